"""What a buyer asks about a result: the price, the dates, the limits and the alternatives."""

import dataclasses
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from jels.errors import InputError, SolveError
from jels.modelling.accounts import Accounts
from jels.modelling.book import ROUNDING, Book, Decisions
from jels.modelling.decisions import declared
from jels.modelling.pair import Pair, parameters, require_pair
from jels.modelling.parameters import positive_argument
from jels.modelling.policy import read_decisions
from jels.modelling.result import OPTIMAL_GAP, Result, relative_gap
from jels.modelling.tracebacks import described
from jels.modelling.variants import variant
from jels.proofs.limits import Limits, read_limits
from jels.proofs.reasons import Cause, cause_of
from jels.solvers.methods import solve
from jels.studies.comparison import Comparison, compare

#: How long the other solves may take together, unless told.
SECONDS = 5.0
# The decisions that follow the shipment size.
_SIZED = ("shipment_size", "cycle_time", "stock_time")


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """Money is per year. A `gain` or a `cost` is in the profit that is the result's objective."""

    #: What a unit costs the retailer after every discount, if the model says.
    price_paid: float | None
    #: Each `share` of the bill, and the `period` in years from delivery until it is paid.
    payments: list[dict[str, float]]
    #: Each limit that binds: its `name`, its `value`, and its `cost` where that is proved.
    limits: list[dict[str, Any]]
    #: The next price break, free freight and the like: each one's `name` and `quantity`, and the
    #: `shipment_size`, `gain` and `retailer_gain` of the best policy there, if any is allowed.
    offers: list[dict[str, Any]]
    #: From no coordination, as `today`, to the joint plan, as `best`. None with no supplier.
    coordination: Comparison | None
    #: Why any of these is missing or not proved.
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        both = self.coordination and self.coordination.to_dict()
        return dataclasses.asdict(self) | {"coordination": both}


def explain(
    pair: Pair,
    result: Result,
    *,
    fix: Mapping[str, Any] | None = None,
    limits: Mapping[str, tuple[Any, Any]] | None = None,
    coordination: bool = True,
    time_limit: float = SECONDS,
) -> Explanation:
    """The figures that the command's report adds to a result.

    Args:
        fix, limits: As given to `solve`. They hold in every alternative too.
        coordination: Whether to solve the other objective, and compare.
        time_limit: Seconds for all of the alternatives. One that fails or runs out leaves a note.

    >>> import jels
    >>> pair = jels.example("two-warehouse")
    >>> round(jels.explain(pair, jels.solve(pair)).coordination.retailer_gain)
    -4456
    """
    book = _book_of(pair, result)
    others = _Alternatives(
        pair,
        result,
        read_decisions(pair, fix or {}, whole=False),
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
        limits=[*others.own_limits(book), *others.given_limits(book)],
        offers=list(others.offers(book)),
        coordination=others.coordination() if coordination else None,
        notes=[*book.remarks, *others.notes],
    )


def require_same_restrictions(
    pair: Pair,
    result: Result,
    fix: Mapping[str, Any] | None,
    limits: Mapping[str, tuple[Any, Any]] | None,
) -> None:
    """Refuse an optimal result that is not the optimum under this `fix` and these `limits`.

    A result does not record what it was solved with, and a report without those restrictions
    would price alternatives that they rule out. A solve that fails proves nothing, and passes.
    """
    _book_of(pair, result)
    if result.status != "optimal":
        return
    aim = result.objective
    try:
        best = solve(pair, "exact", objective=aim, fix=fix, limits=limits, time_limit=SECONDS)
    except SolveError:
        return
    excess = relative_gap(best.profit_of(aim), result.profit_of(aim))
    if (abs(excess) if best.status == "optimal" else excess) > 2 * OPTIMAL_GAP:
        raise InputError(
            "the result is not the best for this pair; pass the fix and limits that it was "
            "solved with"
        )


def _book_of(pair: Pair, result: Result) -> Accounts:
    """Evaluate a result's policy, and refuse a result that is not this pair's."""
    require_pair(pair)
    if not isinstance(result, Result) or result.model != pair.model:
        raise InputError(f"explain needs a result of this {pair.model} pair, as solve gives it")
    book = Accounts(pair, result.policy)
    if not math.isclose(book.figures()["joint_profit"], result.joint_profit, abs_tol=1e-9):
        raise InputError("the result is not this pair's: its policy earns another profit here")
    return book


class _Unsolved(NamedTuple):
    """Why a side solve gave no result. The cause is None if no proof gave it."""

    text: str
    cause: Cause | None


class _Alternatives:
    """The same question as a result's, asked again with one thing changed."""

    def __init__(
        self, pair: Pair, result: Result, fix: dict[str, Any], limits: Limits, seconds: float
    ) -> None:
        self._pair, self._result, self._fix, self._limits = pair, result, fix, limits
        # The comparison keeps half of the time, whatever the others take.
        self._seconds, self._deadline = seconds / 2, time.monotonic() + seconds / 2
        self.notes: list[str] = []

    def _solved(self, pair: Pair, **changed: Any) -> Result | _Unsolved:
        """The best policy, or why there is none. The report must not fail for an aside."""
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
            return _Unsolved(described(error, None), None)

    def _gain(self, other: Result, party: str | None = None) -> float:
        party = party or self._result.objective
        return other.profit_of(party) - self._result.profit_of(party)

    def _binding(
        self, name: str, value: float, is_reached: bool, pair: Pair, limits: Limits
    ) -> Iterator[dict[str, Any]]:
        """A limit binds if the policy is at it, or if the policy without it is better."""
        cost = None
        if self._result.status == "optimal":
            free = self._solved(pair, limits=limits)
            if isinstance(free, _Unsolved):
                is_reached |= free.cause is Cause.UNBOUNDED
            elif free.status == "optimal":
                best = self._result.upper_bound or 0.0
                if free.profit_of(free.objective) > best + 1e-12 * abs(best):
                    cost = self._gain(free)
        if is_reached or cost is not None:
            yield {"name": name, "value": value, "cost": cost}

    def own_limits(self, book: Accounts) -> Iterator[dict[str, Any]]:
        """A requirement that has a parameter's name and value is a limit that the user set."""
        for name, conditions in book.required.items():
            reached = [c for c in conditions if math.isclose(c.left, c.right, rel_tol=1e-7)]
            if name not in parameters(type(self._pair)):
                yield from ({"name": name, "value": None, "cost": None} for _ in reached[:1])
            elif any((value := getattr(self._pair, name)) in c[:2] for c in conditions):
                free = _without(self._pair, name)
                yield from self._binding(name, value, bool(reached), free, self._limits)

    def given_limits(self, book: Accounts) -> Iterator[dict[str, Any]]:
        for name, (least, most) in self._limits.items():
            now = float(book.measures()[name])
            sides = {"at least": (least, (-math.inf, most)), "at most": (most, (least, math.inf))}
            for side, (end, left) in sides.items() if least < most else ():
                if math.isfinite(end):
                    is_reached = math.isclose(now, end, rel_tol=1e-7)
                    limits = self._limits | {name: left}
                    for found in self._binding(name, end, is_reached, self._pair, limits):
                        yield found | {"side": side}

    def offers(self, book: Accounts) -> Iterator[dict[str, Any]]:
        policy, fix = self._result.policy, self._fix
        if self._result.method == "evaluate":  # Only the size moves, so the gain is its own.
            fix = {name: policy[name] for name in declared(self._pair) if name not in _SIZED}
        elif {"shipment_size", "cycle_time"} & fix.keys():
            return
        now = policy["shipment_size"] * (1 + ROUNDING)
        ahead = {name: [float(s) for s in sizes if s > now] for name, sizes in book.offers.items()}
        for start, name in sorted((min(sizes), name) for name, sizes in ahead.items() if sizes):
            # Short of the offer after it, if any policy is allowed there.
            later = (size for sizes in ahead.values() for size in sizes if size > start)
            end = min(later, default=math.inf) * (1 - 1e-9)
            there = self._sized(start, end, fix)
            if there is None and math.isfinite(end):
                there = self._sized(start, math.inf, fix)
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

    def _sized(self, start: float, end: float, fix: dict[str, Any]) -> Result | _Unsolved | None:
        """The best policy between two sizes, or None if none is allowed."""
        least, most = self._limits.get("shipment_size", (0.0, math.inf))
        if (least := max(start, least)) > (most := min(end, most)):
            return None
        found = self._solved(
            self._pair, fix=fix, limits=self._limits | {"shipment_size": (least, most)}
        )
        is_barred = isinstance(found, _Unsolved) and found.cause is Cause.INFEASIBLE
        return None if is_barred else found

    def coordination(self) -> Comparison | None:
        result = self._result
        if result.method == "evaluate" or not any(result.breakdown["supplier"].values()):
            return None
        self._deadline = time.monotonic() + self._seconds
        is_joint = result.objective == "joint"
        other = self._solved(self._pair, objective="retailer" if is_joint else "joint")
        if isinstance(other, _Unsolved):
            self.notes.append(f"the gain from planning together is not known: {other.text}")
            return None
        if other.status != "optimal":
            which = "policy with no coordination" if is_joint else "joint plan"
            self.notes.append("; ".join([f"the {which} is not proved", *other.notes]))
        if self._fix or self._limits:
            self.notes.append("the limits and held decisions apply with and without coordination")
        return compare(other, result) if is_joint else compare(result, other)


def _without(pair: Pair, requirement: str) -> Pair:
    def drop(_: Decisions, book: Book) -> None:
        del book.required[requirement]

    return variant(pair, drop)
