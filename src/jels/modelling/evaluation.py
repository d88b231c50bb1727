"""Evaluating a given policy, and building the `Result` of any policy."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jels.errors import InputError
from jels.modelling.book import ROUNDING, Above, Case, Condition, Value, holds
from jels.modelling.decisions import allowed_range, declared_decisions
from jels.modelling.measures import USAGE
from jels.modelling.numeric_book import NumericBook
from jels.modelling.overlaps import refuse_overlaps
from jels.modelling.pair import Pair, require_pair
from jels.modelling.policy import policy_keys, read_decisions
from jels.modelling.result import Result
from jels.modelling.rules import broken_rules
from jels.modelling.units import DAYS_PER_YEAR
from jels.modelling.validation import warning_rules

#: How near an open boundary a policy must be, relatively, for a note to say so.
_JUST_INSIDE = 1e-6
#: The cycles, in years, among which the one for a given shipment size is sought.
_SHORTEST_CYCLE, _LONGEST_CYCLE = 1e-9, 1e6
#: The size of the grid that brackets that cycle. Two roots between neighbours would be missed.
_GRID_POINTS = 2000
#: How many brackets are bisected. Two roots are enough to refuse, but a bracket may hold a jump.
_MAX_BRACKETS = 8


def evaluate(pair: Pair, /, **policy: Any) -> Result:
    """Compute what a given policy earns.

    Args:
        pair: The pair.
        **policy: Each of the model's decisions, named as in a result's `policy`, as a number or as
            text such as `"45 days"`. `shipment_size` may stand in for `cycle_time`, and so may
            `packs` in a contract with a `pack_size`.

    Returns:
        The policy's result. Its status is `feasible`, and it has no bound.

    Raises:
        InputError: If a decision is unknown, missing, out of range or contradicts another; if the
            policy breaks a requirement or lies in no case; or if its profit is not finite.
        LanguageError: If the model's `economics` does something that jels cannot follow.

    Example:
        >>> import jels
        >>> pair = jels.example("two-warehouse")
        >>> round(jels.evaluate(pair, shipments=3, shipment_size=5000).joint_profit)
        811658
    """
    require_pair(pair)
    given = read_decisions(pair, policy, complete=True)
    if "cycle_time" in declared_decisions(pair) and "cycle_time" not in given:
        given["cycle_time"] = _cycle_for_size(pair, given)
    decisions = {name: given[name] for name in declared_decisions(pair)}
    _check_feasible(pair, NumericBook(pair, decisions), given)
    refuse_overlaps(pair, decisions)
    return result_at(pair, decisions, method="evaluate", solver=None)


def _check_feasible(pair: Pair, book: NumericBook, given: Mapping[str, Any]) -> None:
    """Raise InputError if the given decisions contradict each other or a requirement."""
    for name in ("shipment_size", "cycle_time"):
        implied = float(getattr(book, name))
        if math.isfinite(implied) and not math.isclose(given.get(name, implied), implied):
            raise InputError(
                f"{name} = {given[name]:.10g} contradicts the other decisions, which mean a "
                f"{name} of {implied:.10g}; give only one of them"
            )
    if given.get("stock_time", 0.0) > book.cycle_time * (1 + ROUNDING):
        raise InputError(
            f"stock_time = {given['stock_time']:.10g} is out of range; "
            f"allowed: at most the cycle_time, {book.cycle_time:.10g}"
        )
    faults = []
    for name, condition in book.requirements:
        if not holds(condition):
            violation = _describe_violation(pair, book, name, condition)
            faults.append(f"the policy breaks the requirement {name}: {violation}")
    if faults:
        raise InputError(*faults)


def _describe_violation(pair: Pair, book: NumericBook, name: str, condition: Condition) -> str:
    """Word a broken requirement, with the policy's figure first and the limit second.

    A condition does not record which side is the limit. It is taken to be the right one, unless
    that is the shipment size, or the left one equals the parameter that has the requirement's name.
    """
    left, right, strict = condition
    size, limit = book.shipment_size, getattr(pair, name, None)
    for things, parameter in pair.size_units().items():
        if name == parameter:
            units = getattr(pair, name)
            fewer = math.floor(size / units)
            nearest = " or ".join(f"{n * units:.10g}" for n in (fewer, fewer + 1) if n)
            return f"{size:.10g} units are not whole {things} of {units:.10g}; try {nearest}"
    if right is size or (isinstance(limit, float) and limit == left):
        return f"{right:.10g} must be {'above' if strict else 'at least'} {left:.10g}"
    return f"{left:.10g} must be {'below' if strict else 'at most'} {right:.10g}"


def _cycle_for_size(pair: Pair, given: Mapping[str, Any]) -> float:
    """Find the cycle time that gives the shipment size, at the other given decisions.

    The size is usually proportional to the cycle, so that is tried first. Otherwise roots are
    bracketed on a geometric grid and bisected. Raises InputError unless exactly one is found.
    """
    size = given["shipment_size"]

    def size_at(cycle: Value) -> Value:
        return NumericBook(pair, {**given, "cycle_time": cycle}).shipment_size + 0 * cycle

    least, most = allowed_range(pair, "cycle_time")
    with np.errstate(all="ignore"):
        cycle = float(size / size_at(np.float64(1)))
        if least <= cycle <= most and math.isclose(size_at(cycle), size, rel_tol=ROUNDING / 4):
            return cycle
        grid = np.geomspace(max(least, _SHORTEST_CYCLE), min(most, _LONGEST_CYCLE), _GRID_POINTS)
        sides = np.sign(size_at(grid) - size)
        found = set(grid[sides == 0].tolist())
        for at in np.flatnonzero(sides[1:] * sides[:-1] < 0)[:_MAX_BRACKETS]:
            low, high = grid[at : at + 2]
            while low < (middle := (low + high) / 2) < high:
                crossed = (size_at(middle) - size) * sides[at] <= 0
                low, high = (low, middle) if crossed else (middle, high)
            if math.isclose(size_at(high), size):  # Else the size only jumps past it there.
                found.add(float(high))
    if len(found) != 1:
        raise InputError(
            f"{'more than one' if found else 'no'} cycle_time gives shipment_size = {size:.10g} "
            "with the other decisions; give cycle_time instead"
        )
    return float(found.pop())


def result_at(pair: Pair, policy: Mapping[str, Any], *, method: str, solver: str | None) -> Result:
    """Build the result of a policy that meets the bounds and requirements.

    Raises InputError if some disjunction has no case for it, or an amount is not finite.
    """
    book = NumericBook(pair, policy)
    for name, covered in book.covered.items():
        if not covered:
            raise InputError(f"no case of {name} covers the policy; the model leaves a gap")
    figures = {name: float(value) for name, value in book.figures().items()}
    parties = {"supplier": book.supplier, "retailer": book.retailer}
    breakdown = {
        party: {line: float(amount) + 0.0 for line, amount in account.lines.items()}
        for party, account in parties.items()
    }
    for amounts in (*breakdown.values(), figures):
        _check_finite(amounts)
    decided = {"shipments": 1, **figures, **policy, "shipment_size": figures["shipment_size"]}
    chosen = {name: cases[position] for name, (cases, position) in book.chosen.items()}
    return Result(
        model=pair.model,
        method=method,
        solver=solver,
        joint_profit=figures["joint_profit"],
        supplier_profit=figures["supplier_profit"],
        retailer_profit=figures["retailer_profit"],
        policy={name: decided[name] for name in policy_keys(pair)},
        regime={name: describe_case(case.words, case.terms) for name, case in chosen.items()},
        breakdown=breakdown,
        usage={name: figures[name] for name in (*USAGE, *book.reported)},
        notes=[*_boundary_notes(chosen), *broken_rules(warning_rules(type(pair)), dict(pair))],
    )


def _check_finite(amounts: Mapping[str, float]) -> None:
    for name, amount in amounts.items():
        if not math.isfinite(amount):
            raise InputError(
                f"{name} cannot be computed at this policy: it overflows, divides by zero, or "
                "takes the root or logarithm of a negative number"
            )


class _QuotedTerm(float):
    """A term's value in a case's description. The format `days` shows years as days."""

    def __format__(self, spec: str) -> str:
        if spec == "days":
            return f"{round(self * DAYS_PER_YEAR, 1):g} days"
        return super().__format__(spec or "g")


def describe_case(words: str, terms: Mapping[str, Value]) -> str:
    """Fill a case's description with the values of the terms that it quotes."""
    return words.format(**{term: _QuotedTerm(value) for term, value in terms.items()})


def at_open_boundary(condition: Condition) -> Value:
    """Return whether a condition is strict and holds by less than `_JUST_INSIDE`."""
    left, right, strict = condition
    return strict & (left < right) & (left >= right * (1 - _JUST_INSIDE * np.sign(right)))


def boundary_note(disjunction: str, condition: Condition, left: float, right: float) -> str:
    """Word the note for a policy just inside a strict condition with these sides."""
    over = isinstance(condition, Above)
    where = f"just over {left:,.10g}" if over else f"just under {right:,.10g}"
    return (
        f"the policy stays {where}, an open boundary of {disjunction}: "
        "at that value itself another case applies"
    )


def _boundary_notes(chosen: Mapping[str, Case]) -> list[str]:
    """Return a note for each strict condition of the chosen cases that only just holds."""
    return [
        boundary_note(name, condition, condition.left, condition.right)
        for name, case in chosen.items()
        for condition in case.when
        if at_open_boundary(condition)
    ]
