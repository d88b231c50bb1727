"""Pyomo programmes: the disjunctive form, the linear form, the block and export."""
