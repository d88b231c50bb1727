"""A pair with no coordination, as a bilevel problem with the retailer as leader.

The retailer chooses its decisions for its own profit. The supplier, as follower, then chooses its
own in reply, and nobody invests in quality. Start with `proof.py`. `stages.py` solves each party's
problem, and `influence.py` finds whether the reply can affect the retailer. If it can,
`value_function_cuts.py` may be needed.
"""
