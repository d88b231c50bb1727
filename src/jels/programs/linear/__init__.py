"""A piecewise-linear MILP approximation of a pair, for any MIP solver, with an error bound.

Start at `form.py`. `grids.py` places the breakpoints, `writer.py` states the ports as weights on
them, and `milp.py` collects the rows and encodes the SOS2 conditions.
"""
