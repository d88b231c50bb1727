"""Reading policies back from a host that any solver has solved: what `block.result()` does.

A solver leaves only numbers in variables, and they may be stale, relaxed or approximate. This
package turns them into real policies, and checks those against the user's constraints.

Start with `reading.py`, which takes these steps once for all the blocks of a host:

1. `snapshot.py` lists the host's blocks and constraints, and `rows.py` makes each a sum of terms.
2. `solution.py` checks that a block's variables hold an integer solution of the present model.
3. `selection.py` picks, among the policies that a block's values may stand for, the one that
   `feasibility.py` finds to violate the user's rows least.
4. `range_diagnostics.py` looks for a pair that is off only because of its default ranges, and
   `notes.py` words whatever was found.

`solve_host` stores exact policies through `stored_policies.py`, and those need no selection.
"""
