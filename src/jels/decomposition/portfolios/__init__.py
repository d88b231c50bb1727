"""Branch and price for a portfolio: one row and one policy for each item, under shared limits.

Read `branch_and_price.py` first. Each of its nodes is solved by `column_generation.py`, which
alternates between the pricing subproblem in `items.py` and the restricted master in `master.py`.
`jels.studies.portfolios` turns a user's table into this problem, and its plan into results.
"""
