"""`solve_host`: a user's MILP with pairs in it, solved by outer approximation to a proved gap.

The programmes hold only each block's ports and its binary switch. A *region* is a set of one
block's policies, and each block starts as one region. `solving.py` runs these steps:

1. `translation/` reads the Pyomo model into the matrices of `problem.py`.
2. `presolve/` tightens the bounds, scales the host, and leaves out its loose limits.
3. `search/cuts.py` prices each region, which gives a cut `prices · ports <= bound × binary`.
4. `search/outer_approximation.py` solves the host with those cuts: a dual bound and an assignment.
5. `search/column_generation.py` solves the LP over real policies, with that assignment fixed.
6. Its duals give new cuts, so that the MILP cannot overstate that assignment again.
7. `search/plans.py` and `search/rounding.py` recover a plan from it, which may be the incumbent.
8. `search/branching.py` splits each region whose convex combination beats any one policy.
9. `search/loop.py` repeats from step 4 until the gap closes, and `milp/checked.py` checks HiGHS.
10. `postsolve/` loads the plan and finds its duals or an IIS, and `verification.py` checks it.

To add a new kind of cut, see `search/cuts.py`.
"""
