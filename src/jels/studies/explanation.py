"""Answer a buyer's questions about a result: its price, payments, limits and alternatives.

The price and the payments are read off the policy's book. The rest is sensitivity analysis by
solving again with one change: a limit relaxed, the size moved to the next offer, or the other
objective.
"""

import dataclasses
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from jels.errors import InputError, SolveError
from jels.modelling.book import ROUNDING, Book, Decisions
from jels.modelling.decisions import declared_decisions
from jels.modelling.measures import PROFITS
from jels.modelling.numeric_book import NumericBook
from jels.modelling.pair import Pair, require_pair
from jels.modelling.parameter_lookup import parameters
from jels.modelling.parameters import positive_argument
from jels.modelling.policy import read_decisions
from jels.modelling.result import OPTIMAL_GAP, Result, relative_gap
from jels.modelling.tracebacks import describe_error
from jels.modelling.variants import variant
from jels.proofs.limits import Limits, read_limits
from jels.proofs.reasons import Cause, cause_of
from jels.solvers.methods import solve
from jels.studies.comparison import Comparison, compare

#: The default time for all of an explanation's extra solves. A longer time solves more of a hard
#: pair's alternatives, and delays its report.
EXPLAIN_SECONDS = 5.0
#: The relative distance within which a policy counts as being at a limit.
_ACTIVE_TOLERANCE = 1e-7
#: The share by which a relaxed optimum must pass the result's upper bound to be more than rounding.
_BOUND_TOLERANCE = 1e-12
#: The share by which an offer's range of sizes ends short of the next offer, to exclude that one.
_OFFER_MARGIN = 1e-9
#: The decisions that change with the shipment size.
_SIZE_DECISIONS = ("shipment_size", "cycle_time", "stock_time")


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """The figures that a report adds to a result.

    Money is per year. A `gain` or a `cost` is in the profit that is the result's objective.

    Attributes:
        price_paid: What a unit costs the retailer after every discount, or None if the model does
            not say.
        payments: Each `share` of the bill, and its `period`: the years from delivery to payment.
        limits: Each limit that binds: its `name`, its `value`, and its `cost`, which is what
            lifting it alone would gain, or None if no gain is proved. One that was given in
            `limits` also has its `side`. For a requirement that is no parameter, `value` is None.
        offers: The next price break, free freight and the like: each one's `name` and `quantity`,
            and the `shipment_size`, `gain` and `retailer_gain` of the best policy on those terms.
            The last three are None if the limits allow no such policy.
        coordination: The comparison from no coordination, as `today`, to the joint plan, as `best`.
            It is None if the supplier has no account, the result is from `evaluate`, it was not
            asked for, or the other objective could not be solved.
        notes: The model's remarks, and why any of these figures is missing or not proved.
    """

    price_paid: float | None
    payments: list[dict[str, float]]
    limits: list[dict[str, Any]]
    offers: list[dict[str, Any]]
    coordination: Comparison | None
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Convert the explanation to plain data.

        Returns:
            The attributes by name, ready for JSON.
        """
        both = self.coordination and self.coordination.to_dict()
        return dataclasses.asdict(self) | {"coordination": both}


def explain(
    pair: Pair,
    result: Result,
    *,
    fix: Mapping[str, Any] | None = None,
    limits: Mapping[str, tuple[Any, Any]] | None = None,
    coordination: bool = True,
    time_limit: float = EXPLAIN_SECONDS,
) -> Explanation:
    """Compute the figures that the report of `jels solve` adds to a result.

    Args:
        pair: The pair that was solved or evaluated.
        result: Its result.
        fix: The `fix` that was given to `solve`. It applies to every alternative too.
        limits: The `limits` that were given to `solve`. They apply likewise.
        coordination: Whether to solve the other objective too, and compare the two.
        time_limit: Seconds for all of the extra solves. One that fails or runs out of time leaves
            its figure out, and raises nothing.

    Returns:
        The price, the payments, the binding limits, the next offers and the gain from coordination.

    Raises:
        InputError: The result is not this pair's, or another argument is wrong.

    Example:
        >>> import jels
        >>> pair = jels.example("two-warehouse")
        >>> round(jels.explain(pair, jels.solve(pair)).coordination.retailer_gain)
        -4456
    """
    book = _book_of(pair, result)
    alternatives = _Alternatives(
        pair,
        result,
        read_decisions(pair, fix or {}, complete=False),
        read_limits(pair, list(book.measures()), limits or {}),
        positive_argument("time_limit", time_limit),
    )
    return Explanation(
        price_paid=None if book.price_paid is None else float(book.price_paid),
        payments=[
            {"share": float(share), "period": float(period) + 0.0}
            for share, period in book.payments
            if share > ROUNDING
        ],
        limits=[*alternatives.binding_requirements(book), *alternatives.binding_limits(book)],
        offers=list(alternatives.offers(book)),
        coordination=alternatives.coordination() if coordination else None,
        notes=[*book.remarks, *alternatives.notes],
    )


def require_same_restrictions(
    pair: Pair,
    result: Result,
    fix: Mapping[str, Any] | None,
    limits: Mapping[str, tuple[Any, Any]] | None,
) -> None:
    """Refuse an optimal result that is not the optimum under this `fix` and these `limits`.

    A result does not record what it was solved with, and a report without those restrictions
    would offer alternatives that they rule out. A solve that fails proves nothing, and passes.
    """
    _book_of(pair, result)
    if result.status != "optimal":
        return
    aim = result.objective
    try:
        best = solve(
            pair, "exact", objective=aim, fix=fix, limits=limits, time_limit=EXPLAIN_SECONDS
        )
    except SolveError:
        return
    excess = relative_gap(best.profit_of(aim), result.profit_of(aim))
    if (abs(excess) if best.status == "optimal" else excess) > 2 * OPTIMAL_GAP:
        raise InputError(
            "the result is not the best for this pair; pass the fix and limits that it was "
            "solved with"
        )


def _book_of(pair: Pair, result: Result) -> NumericBook:
    """Evaluate a result's policy, and refuse a result that is not this pair's."""
    require_pair(pair)
    if not isinstance(result, Result) or result.model != pair.model:
        raise InputError(f"explain needs a result of this {pair.model} pair, as solve gives it")
    book = NumericBook(pair, result.policy)
    figures = book.figures()
    if not all(math.isclose(figures[n], getattr(result, n), abs_tol=1e-9) for n in PROFITS):
        raise InputError("the result is not this pair's: its policy earns another profit here")
    return book


class _Unsolved(NamedTuple):
    """Why an extra solve gave no result. The cause is None unless a proof or the clock gave it."""

    text: str
    cause: Cause | None


class _Alternatives:
    """Solves a result's problem again with one thing changed, within a shared time limit."""

    def __init__(
        self, pair: Pair, result: Result, fix: dict[str, Any], limits: Limits, seconds: float
    ) -> None:
        self._pair, self._result, self._fix, self._limits = pair, result, fix, limits
        # Half of the time is kept for `coordination`, however long the limits and offers take.
        self._seconds, self._deadline = seconds / 2, time.monotonic() + seconds / 2
        self.notes: list[str] = []

    def _solve(self, pair: Pair, **changed: Any) -> Result | _Unsolved:
        """Solve with the result's arguments except those `changed`, or say why that failed.

        It raises nothing, because an extra figure must not make the whole report fail.
        """
        seconds = self._deadline - time.monotonic()
        if seconds <= 0:
            return _Unsolved("the time for it ran out", Cause.TIME_LIMIT)
        asked: dict[str, Any] = {"fix": self._fix, "limits": self._limits}
        asked["objective"] = self._result.objective
        try:
            return solve(pair, "exact", time_limit=seconds, **asked | changed)
        except (SolveError, InputError) as error:
            return _Unsolved(str(error), cause_of(error))
        except Exception as error:  # A user's economics may raise anything, away from the result.
            return _Unsolved(describe_error(error, None), None)

    def _gain(self, other: Result, party: str | None = None) -> float:
        """What `other` gains on the result for a party, by default that of the objective."""
        party = party or self._result.objective
        return other.profit_of(party) - self._result.profit_of(party)

    def _if_binding(
        self, name: str, value: float, is_reached: bool, pair: Pair, limits: Limits
    ) -> Iterator[dict[str, Any]]:
        """Yield a limit's entry for `Explanation.limits` if it binds, and otherwise nothing.

        `pair` and `limits` are the problem without that limit. The limit binds if the policy is at
        it, which `is_reached` says, or if that relaxation is better or unbounded.
        """
        cost = None
        if self._result.status == "optimal":
            free = self._solve(pair, limits=limits)
            if isinstance(free, _Unsolved):
                is_reached |= free.cause is Cause.UNBOUNDED
            elif free.status == "optimal":
                best = self._result.upper_bound or 0.0
                if free.profit_of(free.objective) > best + _BOUND_TOLERANCE * abs(best):
                    cost = self._gain(free)
        if is_reached or cost is not None:
            yield {"name": name, "value": value, "cost": cost}

    def binding_requirements(self, book: NumericBook) -> Iterator[dict[str, Any]]:
        """The model's requirements that bind.

        One with a parameter's name and value is a limit that the user set, so its cost is found
        by relaxing it. One that is named for no parameter is only listed, if the policy is at it.
        """
        for name, conditions in book.required.items():
            reached = [
                c for c in conditions if math.isclose(c.left, c.right, rel_tol=_ACTIVE_TOLERANCE)
            ]
            if name not in parameters(type(self._pair)):
                yield from ({"name": name, "value": None, "cost": None} for _ in reached[:1])
            elif any((value := getattr(self._pair, name)) in c[:2] for c in conditions):
                free = _without_requirement(self._pair, name)
                yield from self._if_binding(name, value, bool(reached), free, self._limits)

    def binding_limits(self, book: NumericBook) -> Iterator[dict[str, Any]]:
        """The sides of the given `limits` that bind. A limit with equal ends is left out."""
        for name, (least, most) in self._limits.items():
            now = float(book.measures()[name])
            sides = {"at least": (least, (-math.inf, most)), "at most": (most, (least, math.inf))}
            for side, (end, left) in sides.items() if least < most else ():
                if math.isfinite(end):
                    is_reached = math.isclose(now, end, rel_tol=_ACTIVE_TOLERANCE)
                    limits = self._limits | {name: left}
                    for found in self._if_binding(name, end, is_reached, self._pair, limits):
                        yield found | {"side": side}

    def offers(self, book: NumericBook) -> Iterator[dict[str, Any]]:
        """For each kind of offer, the next one above the result's size, and what it gains."""
        policy, fix = self._result.policy, self._fix
        if self._result.method == "evaluate":
            # Fix the other decisions, so that the gain is the offer's alone.
            fix = {
                name: policy[name]
                for name in declared_decisions(self._pair)
                if name not in _SIZE_DECISIONS
            }
        elif {"shipment_size", "cycle_time"} & fix.keys():
            return
        now = policy["shipment_size"] * (1 + ROUNDING)
        ahead = {name: [float(s) for s in sizes if s > now] for name, sizes in book.offers.items()}
        for start, name in sorted((min(sizes), name) for name, sizes in ahead.items() if sizes):
            # Stay short of the next offer, unless no policy is feasible before it.
            later = (size for sizes in ahead.values() for size in sizes if size > start)
            end = min(later, default=math.inf) * (1 - _OFFER_MARGIN)
            there = self._best_between(start, end, fix)
            if there is None and math.isfinite(end):
                there = self._best_between(start, math.inf, fix)
            offer = {"name": name, "quantity": start}
            if isinstance(there, Result) and there.status == "optimal":
                yield offer | {
                    "shipment_size": there.policy["shipment_size"],
                    "gain": self._gain(there),
                    "retailer_gain": self._gain(there, "retailer"),
                }
            elif there is None:
                yield offer | dict.fromkeys(("shipment_size", "gain", "retailer_gain"))
            else:
                cause = (
                    there.text if isinstance(there, _Unsolved) else "its best policy was not proved"
                )
                self.notes.append(f"{name} at {start:,.10g} units is not priced: {cause}")

    def _best_between(
        self, start: float, end: float, fix: dict[str, Any]
    ) -> Result | _Unsolved | None:
        """The best policy with a size from `start` to `end`, or None if none is feasible."""
        least, most = self._limits.get("shipment_size", (0.0, math.inf))
        if (least := max(start, least)) > (most := min(end, most)):
            return None
        found = self._solve(
            self._pair, fix=fix, limits=self._limits | {"shipment_size": (least, most)}
        )
        is_infeasible = isinstance(found, _Unsolved) and found.cause is Cause.INFEASIBLE
        return None if is_infeasible else found

    def coordination(self) -> Comparison | None:
        """Solve the other objective, and compare no coordination with the joint plan."""
        result = self._result
        if result.method == "evaluate" or not any(result.breakdown["supplier"].values()):
            return None
        self._deadline = time.monotonic() + self._seconds
        is_joint = result.objective == "joint"
        other = self._solve(self._pair, objective="retailer" if is_joint else "joint")
        if isinstance(other, _Unsolved):
            self.notes.append(f"the gain from planning together is not known: {other.text}")
            return None
        if other.status != "optimal":
            which = "policy with no coordination" if is_joint else "joint plan"
            self.notes.append("; ".join([f"the {which} is not proved", *other.notes]))
        if self._fix or self._limits:
            self.notes.append("the limits and held decisions apply with and without coordination")
        return compare(other, result) if is_joint else compare(result, other)


def _without_requirement(pair: Pair, requirement: str) -> Pair:
    """A variant of the pair whose economics lack one requirement."""

    def drop(_: Decisions, book: Book) -> None:
        del book.required[requirement]

    return variant(pair, drop)
