"""Portfolios: a table of pairs planned together, under shared limits and with rival suppliers.

Start with `planning.py`, which reads the table, runs the branch and price of
`jels.decomposition.portfolios`, and writes the results. `rivals.py` groups the rows into items,
`uncoordinated.py` plans for the retailer alone, and `retailer_losses.py` says what it loses by a
joint plan. `infeasibility.py` explains limits that cannot be met, and `today.py` compares a plan
with today's policies.
"""
