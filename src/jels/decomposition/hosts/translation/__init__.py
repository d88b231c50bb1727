"""Translating a Pyomo host into the sparse matrices of `problem.Host`. The model is only read.

Start with `reader.py`, which takes these steps:

1. `components.py` lists the host's components, and refuses the kinds that are not supported.
   `alterations.py` refuses changes inside a built block.
2. `columns.py` gives each variable, port and indicator a column, as it is first used. `fixed.py`
   checks fixed variables, and `domains.py` states a domain with gaps.
3. `reader.py` writes a row for each constraint, with `constants.py` guarding its right-hand side
   against cancellation. `logic.py` linearises logical constraints.

`builder.py` collects the columns and rows. A fault is collected rather than raised, so that the
user sees all of them at once.
"""
