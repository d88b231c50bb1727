"""An array type that a user's model can treat as a float, without changing it in place.

It holds a parameter with an entry for each row of a stack, or a term with one for each case.
"""

from typing import Any, NoReturn

import numpy as np

from jels.modelling.book import Value
from jels.modelling.symbolic import refuse


class Column(np.ndarray[Any, Any]):
    """An array on which `cost += 10` makes a new value, as it does on a float.

    If it has several entries, converting it to a bool, a float or an int raises `LanguageError`.
    jels then runs the model on one entry at a time.
    """

    def _not_in_place(self, _: object) -> Any:
        return NotImplemented  # Python then falls back on the plain operator.

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ifloordiv__ = _not_in_place
    __imod__ = __ipow__ = __iand__ = __ior__ = __ixor__ = _not_in_place

    def __add__(self, other: Any) -> Any:
        """Add bools as Python does: True + True is 2, where NumPy would give True."""
        return np.ndarray.__add__(self.astype(int) if self.dtype == bool else self, other)

    def _refuse(self) -> NoReturn:
        refuse("economics() takes the figures of many rows or cases for one number")

    __hash__ = _refuse  # type: ignore[assignment]

    def __bool__(self) -> bool:
        return bool(self._only_entry())

    def __float__(self) -> float:
        return float(self._only_entry())

    def __int__(self) -> int:
        return int(self._only_entry())

    def _only_entry(self) -> Any:
        return self.item() if self.size == 1 else self._refuse()


def read_only(value: Value) -> Value:
    """View an array, or each array in a tuple, as a `Column` that cannot be written to."""
    if isinstance(value, tuple):
        return tuple(map(read_only, value))
    if not isinstance(value, np.ndarray):
        return value
    column = value.view(Column)
    column.flags.writeable = False
    return column
