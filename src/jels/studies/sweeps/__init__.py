"""Sensitivity analysis: how the optimum moves with the parameters, or with the shipment size.

Start at `planning.py`, which holds `sweep`. The values to try are read by `parsing.py` into the
types of `variations.py`. The other modules compute what the plots draw: `response.py` the optimum
between a sweep's points, and `size_profile.py` the profit at each shipment size. Both use
`segments.py` to locate the breakpoints of a curve.
"""
