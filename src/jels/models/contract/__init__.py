"""The contract that a buyer has: the papers' features and a price list's terms, in any mix.

Start with `Contract.economics` in `model`, which calls a module for each group of features:
`price`, `payment`, `shipping`, `stock`, `quality`, `interest` and `supplier`. Their functions take
the contract `c`, the `Flow` of goods and the book. `formulations/contract.md` has the equations.

The same code runs on one pair and on a stack. `c.name is None` means that no row has a parameter,
so its term is skipped. Otherwise some rows may still lack it, so read it with `filled`, test it
with `given`, and never branch on its value.

**Adding a term.** `inspection_cost` is a small one to follow, and `rented_surcharge` has cases.

1. Add its parameters to `parameters.py`, each with a symbol of its own and the default None.
   Files, tables, sweeps and the command line then accept them. List one of the supplier's in
   `supplier.PARAMETERS` too.
2. Enter its line, requirement or disjunction in the module of its feature, and call any new
   function from `Contract.economics`. A row that lacks the term must be unaffected, so fill a
   cost with 0 and a limit with `NO_LIMIT`. For a disjunction or a reported figure, put the mask
   of the rows that have it in `book.only_for`. If rows need different code or decisions, add
   that trait to `Contract.layout`.
3. In `rules.py`, say which parameters it needs or excludes. If it can bound the shipment size or
   the length of a run, count it in `missing_cost_advice`.
4. Keep it within the closed form of `docs/language.md` if you can. Otherwise such contracts take
   the slower interval proof, and have no linear form.
5. Describe it in `formulations/contract.md`, and run `make docs` for the tables of symbols and
   rules. `tests/test_docs.py` requires that page to list the lines in the order in which
   `economics` enters them for a generated contract. Give the new parameter to that contract there.
6. Test it in `tests/models/test_contract.py` against a known value or `tests/simulation.py`, and
   its rules in `test_contract_figures.py`. Do not add it to the recipe of `jels.generate`, whose
   seeded draws must never change.
7. If buyers have other names for its column, list them in `data/headers.toml`. A report's wording
   of a limit is in `reporting/advice.py`.
"""

from jels.models.contract.model import Contract

__all__ = ["Contract"]
