"""The fast proof: spatial branch and bound for a profit of the form c - a/T - b·T.

Throughout, n is the number of shipments in a production run (`count`), T the cycle time in years
(`cycle`), λ the defect rate (`rate`) and t the stock time (`stock`). For given n and λ the best t
and T have closed forms, so the search branches on n and λ. It branches on T too only for packs,
trucks and incremental price breaks.

In reading order:

1. `polynomial.py` and `tracing.py` run a model's economics on symbols.
2. `forms.py` stores the coefficients as arrays.
3. `conditions.py` turns each combination of cases into one of `regions.py`'s boxes of policies, and
   `pieces.py` eliminates t. `shape.py` holds the result.
4. `bounding.py` and `slicing.py` give upper bounds, and `search.py` is the branch and bound.
5. `snapping.py` puts the policy exactly inside its case.

`proof.py` is the entry point, which answers a `Question` by these steps.
"""
