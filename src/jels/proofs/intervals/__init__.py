"""The general proof: spatial branch and bound with interval arithmetic, for any model.

A *box* is a branch-and-bound node: a range of each variable. A *root* is a root node: one row in
one combination of cases and options. *Node* alone means a node of the expression graph, but a
`node_limit` and a `node_count` count boxes.
Arrays have the boxes or points along their last axis, so `low` and `high` are shaped (variables,
boxes), and `root` gives each box's root.

In reading order:

1. `expressions.py` and `tracing.py` record a model's economics as an expression graph.
2. `domain.py`, `root_nodes.py` and `program.py` turn a question into smooth problems on boxes.
3. `enclosures.py` and `taylor.py` enclose the graph on a box, and `floats.py` evaluates it.
4. `bounding.py` gives a Lagrangian bound, with multipliers from `simplex.py`.
5. `search.py` is the branch and bound, and `primal_heuristics.py` finds its incumbents.

`proof.py` is the entry point. See also `docs/methods.md`.
"""
