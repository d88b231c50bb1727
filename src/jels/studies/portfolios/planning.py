"""`solve_portfolio`: many pairs under shared limits."""

import json
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from jels.decomposition.portfolios.branch_and_price import BranchAndPrice, Report
from jels.decomposition.portfolios.column_generation import Problem
from jels.decomposition.portfolios.items import RESOURCES, Items, Plan
from jels.decomposition.pricing import Stack
from jels.errors import InputError, SolveError, not_one_of
from jels.modelling.book import Array
from jels.modelling.measures import PROFITS, USAGE
from jels.modelling.parameters import AMOUNT, POSITIVE, SHARE, shown
from jels.modelling.policy import name_among
from jels.modelling.result import check_objective, relative_gap, status_of
from jels.proofs.bilevel.stages import stage_failure
from jels.proofs.prover import Prover
from jels.sheets.frames import read_frame
from jels.studies.portfolios.rivals import item_numbers
from jels.studies.portfolios.today import items_against_today
from jels.studies.portfolios.uncoordinated import Retailer
from jels.studies.tables.batches import Rows, blanks, column_named, read_rows
from jels.studies.tables.cells import numbers
from jels.studies.tables.results import assembled, beside, evaluated

DEFAULT_GAP, DEFAULT_TIME_LIMIT = 1e-5, 120.0
_MOST_FAULTS = 50


@dataclass(frozen=True)
class Portfolio:
    """A plan within the limits. Money is per year."""

    #: `optimal` if the gap is within 1e-6, else `feasible`.
    status: str
    joint_profit: float
    upper_bound: float
    gap: float
    limits: dict[str, float]
    usage: dict[str, float]
    #: The rate at which profit would rise with each limit.
    shadow_prices: dict[str, float]
    notes: list[str]
    #: The input's rows with their results. A rival that is not `chosen` has zeros.
    plan: pd.DataFrame = field(repr=False)
    #: Whose profit `status`, `upper_bound`, `gap` and `shadow_prices` are about.
    objective: str = "joint"
    supplier_profit: float = math.nan
    retailer_profit: float = math.nan

    def to_dict(self) -> dict[str, Any]:
        """The portfolio as plain data, ready for JSON."""
        plan = self.plan.astype(object).where(self.plan.notna(), None)
        rows = [dict(zip(map(str, plan), row, strict=True)) for row in plan.to_numpy().tolist()]
        return vars(self) | {"plan": json.loads(json.dumps(rows, default=str))}

    def _repr_html_(self) -> str:
        from jels.reporting.notebook import portfolio_html

        return portfolio_html(self)


def solve_portfolio(
    frame: pd.DataFrame,
    limits: Mapping[str, Any] | None = None,
    *,
    objective: str = "joint",
    model: str | None = None,
    defaults: Mapping[str, Any] | None = None,
    gap: float = DEFAULT_GAP,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Report | None = None,
    columns: Mapping[str, str] | None = None,
) -> Portfolio:
    """The plan with the highest total joint profit that keeps within the limits.

    Args:
        frame: One pair to a row, as for `solve_table`. Rows that share an `item` value are rival
            suppliers, of which exactly one is chosen. `unit_volume` is the space that a unit takes.
        limits: Any of `space`, `deliveries`, `investment` and `credit_outstanding`, and any figure
            that a row's model reports.
        objective: `"retailer"` plans for the retailer's profit with no coordination, as in `solve`.
        model: The model of each row that does not name one in a `model` column.
        defaults: Values for the parameters that a row leaves blank or the table lacks.
        gap: Stop once the plan is proved to be within this share of the best.
        time_limit: Seconds after which the best plan so far is returned, with its gap.
        progress: Called with the best profit so far (None before the first plan) and the bound.
        columns: What columns hold, as for `read_table`, whose rules for headers and rows apply.

    Raises:
        InputError: A row or an argument is wrong. A plan without that row would mislead.
        SolveError: The limits cannot be met, or a pair has no best policy.
    """
    limits = {} if limits is None else limits
    frame, table = read_frame(frame, model, defaults, columns)
    numbers = table.row_numbers
    found = plan_rows(
        table.values,
        limits,
        model,
        defaults,
        gap,
        time_limit,
        progress,
        numbers,
        objective=objective,
    )
    return replace(found, plan=beside(frame, found.plan))


def plan_rows(
    frame: pd.DataFrame,
    limits: Mapping[str, Any],
    model: str | None,
    defaults: Mapping[str, Any] | None,
    gap: float,
    time_limit: float,
    progress: Report | None,
    row_numbers: Sequence[int] | None = None,
    *,
    objective: str = "joint",
    total_loss: bool = False,
) -> Portfolio:
    """A portfolio whose plan has the result columns alone.

    `total_loss` notes what the retailer loses in every item, and not only by a choice of supplier.
    """
    check_objective(objective)
    started = time.monotonic()
    rows = read_rows(frame, model, defaults)
    stacks = [Stack(batch.as_pair(), batch.positions) for batch in rows.batches]
    reported = list(dict.fromkeys(name for s in stacks for name in Prover(s.pair).reported))
    resources = list(dict.fromkeys([*RESOURCES, *reported]))
    given, gap, time_limit = _read_arguments(limits, resources, gap, time_limit)
    labels = range(1, len(frame) + 1) if row_numbers is None else row_numbers
    volume, notes = _volumes(frame, rows.faults)
    if rows.faults or frame.empty:
        faults = [f"row {labels[at]}: {fault}" for at, fault in sorted(rows.faults.items())]
        more = [f"and {len(faults) - _MOST_FAULTS:,} more rows"] * (len(faults) > _MOST_FAULTS)
        raise InputError(*(faults[:_MOST_FAULTS] + more or ["the portfolio has no rows"]))

    item_of_row = item_numbers(frame, rows.batches, notes)
    retailer, is_joint = Retailer(rows, item_of_row, volume, given, labels), objective == "joint"
    aim = f"{objective}_profit"
    items = Items(
        stacks if is_joint else retailer.stacks(), item_of_row, volume, list(given), {aim: 1.0}
    )
    notes += _absent(items, given)
    free = items.best(np.zeros(len(given)), items.root_domain())
    for row, failure in free.failures.items():
        reason = failure if is_joint else stage_failure("retailer", failure)
        raise reason.prefixed(f"row {labels[row]}: ").error()
    plan = free.plan
    assert plan is not None
    caps, used = np.array(list(given.values())), plan.use.sum(axis=1)
    problem = Problem(
        items=items,
        limits=caps,
        smooth=np.array([name != "credit_outstanding" for name in given], dtype=bool),
        units=np.maximum(caps, np.where(used > 0, 1e-3 * used, 1.0)),
        free=plan,
        stake=free.stake,
    )
    report = progress or (lambda profit, bound: None)
    tree = BranchAndPrice(problem, free.bound, gap, started + time_limit, report)
    tree.run()
    if tree.plan is None:
        raise SolveError(_why_no_plan(problem, tree, list(given)))

    results = _results(frame, rows, items, tree.plan, reported, None if is_joint else retailer)
    profit, bound = math.fsum(results[aim]), tree.bound
    hoped = math.fsum(tree.plan.profit)
    is_let_down = not is_joint and relative_gap(hoped, profit) > 1e-9
    if is_let_down:
        bound = min(bound, retailer.ceiling())
    reached = max(relative_gap(bound, profit), 0.0)
    edges = items.pricing.edge_notes(tree.plan.policies)
    for at in sorted(edges)[:_MOST_FAULTS]:
        notes += [f"row {labels[tree.plan.policies.block[at]]}: {note}" for note in edges[at]]
    notes += retailer.caveats[:_MOST_FAULTS]
    status = "feasible" if edges or retailer.caveats else status_of(reached)
    results["status"] = np.where(results["chosen"], status, "not chosen")
    if reached > gap and is_let_down:
        notes.append(
            "the bound assumes that suppliers reply as the retailer would like, and some do not, "
            f"which leaves a gap of {reached:.2g}"
        )
    elif reached > gap:
        cause = f"the time limit of {time_limit:g} s" if tree.late else "the limit of its precision"
        notes.append(f"the search stopped at {cause}, with a gap of {reached:.2g}")
    if tree.late and given:
        notes.append("time ran out, so the shadow prices are rough")
    if is_joint:
        notes += retailer.losses(frame, results, in_all=total_loss)
    else:
        results.insert(list(results).index("case"), "objective", objective)
    space = math.fsum(results["shipment_size"].to_numpy() * volume)
    return Portfolio(
        status=status,
        objective=objective,
        joint_profit=math.fsum(results["joint_profit"]),
        supplier_profit=math.fsum(results["supplier_profit"]),
        retailer_profit=math.fsum(results["retailer_profit"]),
        upper_bound=max(bound, profit),
        gap=reached,
        limits=given,
        usage={
            name: space if name == "space" else math.fsum(results.get(name, pd.Series()).dropna())
            # Other figures, such as a reorder point, may mean nothing as a sum.
            for name in dict.fromkeys([*RESOURCES, *given])
        },
        shadow_prices=dict(zip(given, tree.prices.tolist(), strict=True)),
        notes=notes,
        plan=items_against_today(frame, rows, results, item_of_row, labels, objective),
    )


def _read_arguments(
    limits: Mapping[str, Any], resources: Sequence[str], gap: object, time_limit: object
) -> tuple[dict[str, float], float, float]:
    if not isinstance(limits, Mapping):
        raise InputError(f"limits are a mapping such as {{'space': 50000}}, not {shown(limits)}")
    faults, given = [], {}
    wanted = [("gap", gap, SHARE), ("time_limit", time_limit, POSITIVE)]
    for key, value in limits.items():
        name = name_among(key, resources)
        if name is None:
            faults.append(not_one_of("the limit", key, resources))
        elif name in (entry[0] for entry in wanted):
            faults.append(f"the limit {name} is given twice; keep one")
        else:
            wanted.append((name, value, AMOUNT))
    for name, value, kind in wanted:
        try:
            given[name] = kind.read(value)
        except ValueError as reason:
            faults.append(f"{name} = {shown(value)} {reason}")
    if faults:
        raise InputError(*faults)
    return given, given.pop("gap"), given.pop("time_limit")


def _volumes(frame: pd.DataFrame, faults: dict[int, str]) -> tuple[Array, list[str]]:
    volume = np.ones(len(frame))
    column = column_named(frame, "unit_volume")
    if column is None:
        return volume, []
    empty = blanks(column)
    volume[~empty] = numbers(column[~empty], AMOUNT)
    for at in np.flatnonzero(np.isnan(volume)).tolist():
        try:
            AMOUNT.read(column.iloc[at])
        except ValueError as reason:
            faults.setdefault(at, f"unit_volume = {shown(column.iloc[at])} {reason}")
    note = f"unit_volume is blank in {empty.sum():,} rows, and is taken as 1 there"
    return volume, [note] if empty.any() else []


def _absent(items: Items, limits: Mapping[str, float]) -> list[str]:
    pricing = items.pricing
    return [
        f"{lacking:,} rows are of a model that reports no {name}, and count as using none"
        for name in limits
        if name not in RESOURCES
        and (lacking := np.sum(~pricing.has_measure[:, pricing.names.index(name)]))
    ]


def _results(
    frame: pd.DataFrame,
    rows: Rows,
    items: Items,
    plan: Plan,
    reported: list[str],
    retailer: Retailer | None,
) -> pd.DataFrame:
    home = {
        position: (batch, at)
        for batch in rows.batches
        for at, position in enumerate(batch.positions.tolist())
    }
    parts = []
    for at, _, policy in items.pricing.decisions(plan.policies.block, plan.policies.values):
        positions = plan.policies.block[at]
        batches, places = zip(*map(home.__getitem__, positions.tolist()), strict=True)
        batch = batches[0].take(np.array(places))
        if retailer is not None:
            spare = np.maximum([*retailer.limits.values()] - plan.use.sum(axis=1), 0) / items.count
            allowed = plan.use[:, at] * (1 + 1e-13) + spare[:, None]
            policy = retailer.replied(
                batch, policy, dict(zip(retailer.limits, allowed, strict=True))
            )
        parts.append((positions, evaluated(batch, policy)))
    results = assembled(parts, rows.models, frame.index).drop(columns=["upper_bound", "gap"])
    results.insert(2, "chosen", chosen := results["joint_profit"].notna())
    figures = [name for name in reported if name in results]
    idle = [*PROFITS, "shipments", "cycle_time", "shipment_size", *USAGE, *figures]
    results.loc[~chosen.to_numpy(), idle] = 0
    return results


def _why_no_plan(problem: Problem, tree: BranchAndPrice, names: list[str]) -> str:
    items, limits = problem.items, problem.limits

    def least(prices: Array) -> float:
        """A proved floor under `prices @ use`, over all plans."""
        return -items.best(prices, items.root_domain(), profit_counts=False).bound

    def over(at: int, use: float) -> str:
        excess = use - limits[at]
        share = f" ({excess / limits[at]:.2%})" if limits[at] else ""
        return f"{use:,.7g}, which is {excess:,.6g}{share} over its limit of {limits[at]:,.7g}"

    floors = [least(alone) for alone in np.eye(len(names))]
    alone = [
        f"the limit on {name} cannot be met: the least possible is {over(at, floor)}"
        if floor > 1e-6 * problem.units[at]
        else f"the limit on {name} cannot be met: every plan needs more than {limits[at]:g}"
        for at, (name, floor) in enumerate(zip(names, floors, strict=True))
        if floor > limits[at]
    ]
    if alone:
        return "; ".join(alone)
    root = tree.root
    if root.mix is None or not root.exceeds:
        cause = "before the time limit" if tree.late else "although a mixture of policies would fit"
        return f"no plan was found that meets {' and '.join(names)} together, {cause}"
    # The limits that clash are priced at the penalty, and the others only at their worth.
    weight = root.prices * problem.units
    prices = np.where(weight > 1e-5 * weight.max(), root.prices, 0.0)
    proved = least(prices) > prices @ limits
    clashing = [name for name, price in zip(names, prices, strict=True) if price > 0]
    nearest = "; ".join(
        f"{names[at]} of {over(at, limits[at] + root.mix.excess[at])}"
        for at in np.flatnonzero(root.mix.excess).tolist()
    )
    verdict = "cannot be met" if proved else "could not be met"
    return f"the limits on {' and '.join(clashing)} {verdict} together: the nearest needs {nearest}"
