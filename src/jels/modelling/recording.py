"""Operator-overloading tapes, to compare a stack's arithmetic with that of each of its rows.

A tape lists the operations that `economics` applies to the decisions, and the constants in them. If
a row's tape on plain floats equals the stack's, the two have the same book at every policy, so no
sampling is needed.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np

from jels.errors import LanguageError
from jels.modelling.book import Book, Case, Value
from jels.modelling.decisions import declared_decisions
from jels.modelling.numeric_book import fill_book
from jels.modelling.pair import Pair
from jels.modelling.registry import is_built_in
from jels.modelling.stacks import each_row
from jels.modelling.symbolic import Symbolic

#: How far two constants may differ, relatively.
#: NumPy's powers and logarithms may differ from Python's in the last digits.
_TOLERANCE = 1e-12


def compare_row_tapes(stack: Pair) -> list[int]:
    """Check each row's tape against the stack's, and return the rows with other steps.

    The caller must compare those rows by value. Only a subclass of a built-in model may have any,
    as its parent skips the parts that no row needs. Any other difference, or an error in a row,
    raises LanguageError.
    """
    skips_parts = any(map(is_built_in, type(stack).__mro__))
    stack_tape, rows = _Tape(stack), []
    expected = np.array(np.broadcast_arrays(*stack_tape.constants), dtype=float).T
    for row, pair in enumerate(each_row(stack)):
        try:
            own = _Tape(pair)
            if own.steps == stack_tape.steps:
                if _agree(own.constants, expected[row] if expected.ndim > 1 else expected):
                    continue
            elif skips_parts:
                rows.append(row)
                continue
        except (ArithmeticError, LookupError, TypeError, ValueError):
            pass  # The row reports it when it is solved alone.
        raise LanguageError(
            f"{stack.model}: economics() computes something else on the parameters of many rows "
            "than on those of one; solve these pairs one at a time"
        )
    return rows


def _agree(found: list[Value], expected: Value) -> bool:
    """Whether a row's constants equal the stack's for that row, exactly or within tolerance."""
    return found == expected.tolist() or np.allclose(
        found, expected, rtol=_TOLERANCE, atol=0, equal_nan=True
    )


class _Tape(Book):
    """A book that records the operations of one run of `economics`, and computes nothing."""

    def __init__(self, pair: Pair) -> None:
        super().__init__()
        #: One tuple for each operation: its name, then its operands. An operand is the position
        #: of an earlier step, a word, or None for the next entry of `constants`.
        self.steps: list[tuple[Any, ...]] = []
        self.constants: list[Value] = []
        decisions = declared_decisions(pair)
        values = {name: self.record(name, *d.listed(pair)) for name, d in decisions.items()}
        rates = pair.defect_rate_range() if "defect_rate" in decisions else ()
        fill_book(self, pair, values, self.record("improvement", *rates))
        for entries in (self.supplier.lines, self.retailer.lines, self.reported):
            self.record(tuple(entries), *entries.values())
        for name, conditions in self.required.items():
            self.record(name, *(part for condition in conditions for part in condition))
        self.record(
            "figures", self.shipment_size, self.cycle_time, self.investment, self.credit_outstanding
        )

    def record(self, operation: object, *operands: Value) -> "_Step":
        """Append an operation, and return the symbol for its result."""
        step = [operation]
        for operand in operands:
            if type(operand) is _Step:
                step.append(operand.position)
            elif isinstance(operand, str):
                step.append(operand)
            else:
                step.append(None)
                self.constants.append(operand)
        self.steps.append(tuple(step))
        return _Step(self, len(self.steps))

    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        for case in cases:
            sides = (part for condition in case.when for part in condition)
            self.record((name, case.name, *case.decides), *case.decides.values(), *sides)
        terms = {k: self.record(k, *(case.terms[k] for case in cases)) for k in cases[0].terms}
        return SimpleNamespace(**terms)


class _Step(Symbolic):
    """A symbol that stands for the result of one step of a tape."""

    __slots__ = ("position", "tape")

    def __init__(self, tape: _Tape, position: int) -> None:
        self.tape, self.position = tape, position

    def apply(self, function: str) -> "_Step":
        return self.tape.record(function, self)

    def __add__(self, other: Any) -> "_Step":
        return self.tape.record("+", self, other)

    def __mul__(self, other: Any) -> "_Step":
        return self.tape.record("*", self, other)

    def __truediv__(self, other: Any) -> "_Step":
        return self.tape.record("/", self, other)

    def __pow__(self, exponent: Any) -> "_Step":
        return self.tape.record("**", self, exponent)

    def __rpow__(self, base: Any) -> "_Step":
        return self.tape.record("**", base, self)

    def __neg__(self) -> "_Step":
        return self.apply("-")
