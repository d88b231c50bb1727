"""Benchmark heuristics against the proved optimum, and generate the pairs to do it on.

Start at `running.py`, which holds `benchmark`. A heuristic is given a `Problem` (`problem.py`), run
by `trials.py`, scored by `scoring.py` and summarised by `summary.py`. Pairs come from
`generating.py`, or from the stored hard ones of `library.py`.

Users cite generated pairs by their seed. So what `draws.py`, `recipes.py` and `contract_recipe.py`
compute must never change, and that includes the names of the draws.
"""
