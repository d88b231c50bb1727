"""The four papers' own algorithms, for `method="paper"` and as a check on the solvers.

Each is written from its paper's closed forms, in the paper's symbols, and shares no formula with
the model's `economics`. None is sure to find the optimum. Start with `run`, which picks a pair's
algorithm, and `search`, which has the loop that they share.
"""
