"""Presolve: turn a host of any units into a relaxation that HiGHS can solve accurately.

Start with `presolved.py`, which takes the steps in order. `reference.py` finds a typical policy for
each block, and `ports.py` the range and the unit of each port. `magnitudes.py` estimates the size
of the host's own variables, `loose_limits.py` leaves out the limits that are far beyond those
sizes, and `scaling.py` rescales the rest. `large_integers.py` relaxes what cannot be rescaled.
"""
