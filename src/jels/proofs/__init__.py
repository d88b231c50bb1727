"""Global optimisation of a pair: the best policy, with a proved upper bound.

Start with `question.py`, which defines what is asked and answered, and `prover.py`, which chooses
between two spatial branch-and-bound methods:

- `closed_form/` is fast, and needs a profit of the form c - a/T - b·T in the cycle time T.
- `intervals/` takes any model, and bounds it with Taylor models. It is the "general proof".

`bilevel/` builds on `Prover` to solve a pair with no coordination. `guard.py` checks that a user's
model means the same to the proofs as on plain numbers. `ranges.py` and `general_ranges.py` derive
the finite bounds that a Pyomo model needs.

Everything works on a stack of pairs at once, and a *row* is one pair of the stack. Nothing here
imports Pyomo or a solver. `docs/methods.md` has the mathematics.
"""
