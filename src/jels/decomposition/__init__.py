"""Dantzig-Wolfe decomposition of problems in which many pairs share constraints.

Each pair is a block, each of its policies is a column, and the proofs solve the pricing
subproblem to global optimality, so every bound is proved. There are two searches:

- `portfolios/` is branch and price, for a table of pairs under shared upper limits.
- `hosts/` is outer approximation with column generation, for a user's own MILP around the pairs.

They share the modules here. Start with `regions.py` (columns, and sets of them) and `pricing.py`.
`primal_recovery.py` turns a convex combination of columns into one policy, `branching.py` splits a
region, `stopping.py` has the target gap and the deadline, and `highs.py` wraps HiGHS.
"""
