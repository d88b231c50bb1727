"""What the host search needs of a MILP solver, beyond what `jels.decomposition.highs` gives.

`checked.py` keeps each dual bound for a second solve to check. `indicators.py` handles indicator
constraints that have no big-M. `components.py` solves a MILP one connected component at a time.
Nothing here knows of policies.
"""
