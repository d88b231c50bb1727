"""After the search: put its outcome in the user's terms.

With a plan, `values.py` loads it into the Pyomo model, `duals.py` finds its shadow prices, and
`caveats.py` says why it may not be optimal. With none, `no_plan.py` words the error, for which
`iis.py` finds the constraints in conflict.
"""
