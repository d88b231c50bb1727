"""The base class of the symbols on which readers trace `economics` by operator overloading.

It reduces Python's operators and NumPy's ufuncs to a few primitives, which each reader implements.
What cannot be traced, such as an `if` on a decision, raises a `LanguageError` that says what to
write instead.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NoReturn

import numpy as np

from jels.errors import LanguageError

#: Those that an error offers. `exprel` and `exprel2` replace nothing that a user would have called.
_FUNCTIONS = "exp, log, sqrt, ceil, floor, maximum, minimum, normal_cdf and normal_loss"
_BRANCHING = (
    "economics() cannot branch on a decision with if, max(), min() or a comparison: write "
    "book.choose(name, Case(..., when=[at_most(a, b)]), ...) for cases, book.require(name, "
    "at_most(a, b)) for a constraint, or maximum(a, b) and minimum(a, b) from jels.modelling. "
    "scipy.stats branches too: write normal_cdf or normal_loss. So does scipy.integrate: write "
    "an integral in its closed form, as a series, or as a sum over Gauss's nodes"
)
_ARRAYS = (
    "economics() combines a decision with a NumPy array, which jels cannot follow: take the "
    "entries one by one, as in sum(d * x.cycle_time for d in self.demands)"
)
_LOOKING_UP = (
    "economics() looks a decision or a case's term up in a dict or a set, or passes it to a cached "
    "function: write book.choose(name, Case(..., decides={...}), ...) with a case for each option "
    "and the value as a term, and call the function without its cache"
)
#: The errors that `refuse` has raised during the current run of `economics`.
_REFUSALS: ContextVar[list[LanguageError]] = ContextVar("refusals")


def refuse(reason: str) -> NoReturn:
    """Raise a LanguageError, and record it so that a model's own `except` cannot hide it."""
    error = LanguageError(reason)
    _REFUSALS.get([]).append(error)
    raise error


@contextmanager
def reraising_refusals() -> Iterator[None]:
    """On leaving the block, raise the first error from `refuse` that was caught in it.

    A model that catches one takes a branch that it would not take on plain numbers.
    """
    refusals: list[LanguageError] = []
    token = _REFUSALS.set(refusals)
    try:
        yield
    finally:
        _REFUSALS.reset(token)
    if refusals:
        raise refusals[0]


def no_number(value: object) -> LanguageError:
    """Return the error for an operand that is neither a number nor an expression."""
    if isinstance(value, np.ndarray):
        return LanguageError(_ARRAYS)
    return LanguageError(f"economics() gives {value!r} where a number belongs")


class Symbolic(ABC):
    """An expression in the decisions. Each reader of `economics` has its own subclass.

    A subclass implements `apply` and the abstract operators. The other operators, and NumPy's
    functions, are derived from those.
    """

    __slots__ = ()

    @abstractmethod
    def apply(self, function: str) -> Any:
        """Apply a function by name: a key of `functions.SMOOTH`, "ceil", or "ramp".

        The last is max(x, 0).
        """

    @abstractmethod
    def __add__(self, other: Any) -> Any: ...
    @abstractmethod
    def __mul__(self, other: Any) -> Any: ...
    @abstractmethod
    def __truediv__(self, other: Any) -> Any: ...
    @abstractmethod
    def __pow__(self, exponent: Any) -> Any: ...
    @abstractmethod
    def __rpow__(self, base: Any) -> Any: ...
    @abstractmethod
    def __neg__(self) -> Any: ...

    def larger(self, other: Any) -> Any:
        """Return max(self, other)."""
        return (self - other).apply("ramp") + other

    def __radd__(self, other: Any) -> Any:
        return self.__add__(other)

    def __sub__(self, other: Any) -> Any:
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> Any:
        return (-self).__add__(other)

    def __rmul__(self, other: Any) -> Any:
        return self.__mul__(other)

    def __rtruediv__(self, other: Any) -> Any:
        return (self**-1).__mul__(other)

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return 2 * self.apply("ramp") - self

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **_: Any) -> Any:
        """Rewrite a NumPy call such as `np.exp(x)` in primitives, or refuse it."""
        name = ufunc.__name__
        if method == "__call__" and name in _OPERATORS:
            left, right = inputs
            if isinstance(left, Symbolic):
                return getattr(left, f"__{_OPERATORS[name]}__")(right)
            return getattr(right, f"__r{_OPERATORS[name]}__")(left)
        if method == "__call__" and name in _UFUNCS:
            return _UFUNCS[name](*inputs)
        if method != "__call__":
            raise LanguageError(_ARRAYS)
        if name.startswith(("less", "greater", "equal", "not_equal")):
            self._refuse_branching()
        raise LanguageError(
            f"economics() applies {name} to a decision, which jels cannot follow; "
            f"it has + - * / ** and, in jels.modelling, {_FUNCTIONS}"
        )

    def _refuse_branching(self, *_: object) -> NoReturn:
        refuse(_BRANCHING)

    __bool__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = _refuse_branching

    def __hash__(self) -> int:
        refuse(_LOOKING_UP)

    def __iter__(self) -> NoReturn:
        raise LanguageError(_ARRAYS)

    def __float__(self) -> NoReturn:
        raise LanguageError(
            "economics() passes a decision to float() or to a function of math, such as math.exp, "
            f"which takes only plain numbers: import {_FUNCTIONS} from jels.modelling, "
            "or use NumPy's, and write powers with **"
        )

    def _refuse_integer(self, *_: object) -> NoReturn:
        refuse(
            "economics() passes a decision to range(), int(), round(), // or %, or uses it as an "
            "index: write ceil(x) or floor(x) from jels.modelling, a sum in its closed form, "
            "or a Case(..., decides={...}) for each option"
        )

    __index__ = __int__ = __round__ = rint = _refuse_integer  # np.round calls rint.
    __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = _refuse_integer


class Unusable(Symbolic):
    """A placeholder for a decision that has no numeric value. Any use of it raises `reason`."""

    def __init__(self, reason: str) -> None:
        self._reason = reason

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        refuse(self._reason)

    apply = __add__ = __mul__ = __truediv__ = __pow__ = __rpow__ = __neg__ = _refuse
    __bool__ = __eq__ = __ne__ = __float__ = __array_ufunc__ = _refuse

    def __hash__(self) -> int:
        self._refuse()


def _applying(function: str) -> Callable[[Any], Any]:
    return lambda x: x.apply(function)


#: NumPy's arithmetic ufuncs, and the Python operator that each stands for.
_OPERATORS = {
    "add": "add",
    "subtract": "sub",
    "multiply": "mul",
    "divide": "truediv",
    "power": "pow",
    "float_power": "pow",
}
#: The other ufuncs of NumPy and scipy.special that take a symbol, and how to write each.
_UFUNCS: dict[str, Callable[..., Any]] = {
    **{name: _applying(name) for name in ("exp", "log", "expm1", "log1p", "exprel", "ceil")},
    "ndtr": _applying("normal_cdf"),
    "erf": lambda x: 2 * (math.sqrt(2) * x).apply("normal_cdf") - 1,
    "erfc": lambda x: 2 * (-math.sqrt(2) * x).apply("normal_cdf"),
    "expit": lambda x: 1 / (1 + (-x).apply("exp")),
    "negative": lambda x: -x,
    "positive": lambda x: x,
    "absolute": abs,
    "fabs": abs,
    "sqrt": lambda x: x**0.5,
    "square": lambda x: x**2,
    "reciprocal": lambda x: x**-1,
    "exp2": lambda x: 2.0**x,
    "log2": lambda x: x.apply("log") / math.log(2),
    "log10": lambda x: x.apply("log") / math.log(10),
    "floor": lambda x: -(-x).apply("ceil"),
    "maximum": lambda a, b: _larger(a, b),
    "minimum": lambda a, b: -_larger(-a, -b),
}


def _larger(a: Any, b: Any) -> Any:
    """Return max(a, b), where at least one of them is a symbol."""
    a, b = (a, b) if isinstance(a, Symbolic) else (b, a)
    return a if isinstance(b, float) and b == -math.inf else a.larger(b)
