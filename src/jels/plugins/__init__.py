"""The solvers that jels registers with Pyomo's `SolverFactory`.

`jels` (in `host.py`) is `solve_host`. `jels.ipopt` and `jels.slsqp` (in `nlp.py`) are the local NLP
solvers. Start at `registration.py` for how they get their names, and `base.py` for what they share.
"""
