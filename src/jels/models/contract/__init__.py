"""The contract that a buyer has: the papers' features and a price list's terms, in any mix.

Start with `Contract.economics` in `model`, which calls a module for each group of features:
`price`, `payment`, `shipping`, `stock`, `quality`, `interest` and `supplier`. Their functions take
the contract `c`, the `Flow` of goods and the book. `formulations/contract.md` has the equations.

The same code runs on one pair and on a stack. `c.name is None` means that no row has a parameter,
so its term is skipped. Otherwise some rows may still lack it, so read it with `filled`, test it
with `given`, and never branch on its value.

RECIPE
"""

from jels.models.contract.model import Contract

__all__ = ["Contract"]
