"""Solving one pair: `solve`, the MINLP search, and the NLP solvers under it.

Start at `methods.py`, which gets a proved bound from `jels.proofs` and runs the chosen method. The
default goes on to the branch and bound in `minlp.py`. That calls `local.py` at each node, which
runs an engine from `engines.py` until `kkt.py` accepts its point. `nlp.py`, `tape.py` and
`derivatives.py` turn Pyomo expressions into functions with exact derivatives. `bilevel.py` handles
`objective="retailer"`.
"""
