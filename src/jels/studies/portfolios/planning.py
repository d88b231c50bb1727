"""`solve_portfolio`: plan a table of pairs under shared limits, by branch and price."""

import json
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from jels.decomposition.portfolios.branch_and_price import BranchAndPrice
from jels.decomposition.portfolios.column_generation import Problem
from jels.decomposition.portfolios.items import RESOURCES, Items, Plan
from jels.decomposition.pricing import Stack
from jels.decomposition.stopping import (
    DEFAULT_GAP,
    DEFAULT_TIME_LIMIT,
    Report,
    StoppingRule,
    read_argument,
)
from jels.errors import InputError, SolveError, not_one_of
from jels.modelling.measures import PROFITS, USAGE
from jels.modelling.parameters import AMOUNT, short_repr
from jels.modelling.policy import name_among
from jels.modelling.result import check_objective, relative_gap, status_of
from jels.proofs.bilevel.stages import stage_failure
from jels.proofs.prover import Prover
from jels.sheets.frames import read_frame
from jels.studies.portfolios.infeasibility import why_no_plan
from jels.studies.portfolios.retailer_losses import loss_notes
from jels.studies.portfolios.rivals import item_numbers
from jels.studies.portfolios.rows import PortfolioRows, unit_volumes
from jels.studies.portfolios.today import with_item_today_columns
from jels.studies.portfolios.uncoordinated import Uncoordinated
from jels.studies.tables.reading import Rows, read_rows
from jels.studies.tables.results import assemble_results, join_to_inputs, result_columns

#: The rows that an error, or one kind of note, names.
_MOST_NAMED = 50
#: A limit is scaled by its own size, but by at least this share of the unconstrained plan's use,
#: so that a limit near 0 does not give the master huge entries.
_LEAST_UNIT = 1e-3
#: The suppliers' replies have cost the retailer something if its profit falls by over this share.
_REPLY_TOLERANCE = 1e-9
#: A row may use this share more than the search's policy, lest rounding error rule that policy out.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Portfolio:
    """A plan for a table of pairs within shared limits, as `solve_portfolio` returns it.

    Money is per year, and every profit is evaluated exactly at the plan's policies.

    Attributes:
        status: `"optimal"` if the gap is within 1e-6, no model's search range binds, and with
            `objective="retailer"` each supplier's reply is proved. Otherwise `"feasible"`.
        joint_profit: The chosen pairs' total joint profit.
        upper_bound: A proved bound on the objective of any plan within the limits.
        gap: How far the bound lies above the plan's objective, as a share of that objective.
        limits: The limits that were given, by resource.
        usage: The plan's use of `space`, `deliveries`, `investment` and `credit_outstanding`, and
            of any other figure that is limited.
        shadow_prices: By limit, the rate at which the objective would rise with it, while the
            plan's suppliers and discrete choices stay fixed. Credit outstanding moves in steps,
            so its price is that of the relaxation.
        notes: Sentences on anything that needs attention, such as a search that stopped early.
        plan: The input's rows with their results. A rival that is not `chosen` has zeros.
        objective: `"joint"` or `"retailer"`: whose profit `status`, `upper_bound`, `gap` and
            `shadow_prices` are about.
        supplier_profit: The suppliers' part of the joint profit.
        retailer_profit: The retailer's part of the joint profit.
    """

    status: str
    joint_profit: float
    upper_bound: float
    gap: float
    limits: dict[str, float]
    usage: dict[str, float]
    shadow_prices: dict[str, float]
    notes: list[str]
    plan: pd.DataFrame = field(repr=False)
    objective: str = "joint"
    supplier_profit: float = math.nan
    retailer_profit: float = math.nan

    def to_dict(self) -> dict[str, Any]:
        """Convert the portfolio to plain data, ready for JSON.

        Returns:
            Each attribute by name. `plan` is a list with a dict for each row, in which a missing
            value is None.
        """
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
    total_loss: bool = False,
) -> Portfolio:
    """Find the plan with the highest total profit that keeps within shared limits.

    The method is branch and price. For any constraint other than an upper limit on a total, use
    `solve_host`.

    Args:
        frame: One pair to a row, as for `solve_table`. Rows that share an `item` value are rival
            suppliers, of which exactly one is chosen. `unit_volume` is the space that a unit takes.
        limits: Upper limits on the totals of any of `space`, `deliveries`, `investment` and
            `credit_outstanding`, and of any figure that a row's model reports.
        objective: `"joint"` plans for the joint profit. `"retailer"` plans for the retailer's
            profit with no coordination, as in `solve`.
        model: The model of each row that does not name one in a `model` column.
        defaults: Values for the parameters that a row leaves blank or the table lacks.
        gap: Stop once the plan is proved to be within this share of the best.
        time_limit: Seconds after which the best plan so far is returned, with its gap.
        progress: Called with the best profit so far (None before the first plan) and the bound.
        columns: What columns hold, as for `read_table`, whose rules for headers and rows apply.
        total_loss: Add a note on what the retailer loses by the joint plan over all the items, as
            `jels portfolio` does. That solves each row again. It is for the joint objective only.

    Returns:
        The plan, with its proved bound, its use of each resource and the limits' shadow prices.

    Raises:
        InputError: A row or an argument is wrong. A bad row is not skipped, as a plan without it
            would mislead.
        SolveError: The limits cannot be met, no plan was found in time, a pair has no best
            policy, or HiGHS fails on the master problem.

    Example:
        >>> import jels, pandas as pd
        >>> pairs = [jels.example("two-warehouse"), jels.example("two-part-credit")]
        >>> frame = pd.DataFrame([pair.to_dict() for pair in pairs])
        >>> portfolio = jels.solve_portfolio(frame, {"space": 1000})
        >>> portfolio.status, round(portfolio.usage["space"])
        ('optimal', 1000)
    """
    if total_loss and objective == "retailer":
        raise InputError("total_loss is the retailer's loss by a joint plan; use objective='joint'")
    limits = {} if limits is None else limits
    frame, table = read_frame(frame, model, defaults, columns)
    found = plan_rows(
        table.values,
        limits,
        model,
        defaults,
        gap,
        time_limit,
        progress,
        table.row_numbers,
        objective=objective,
        total_loss=bool(total_loss),
    )
    return replace(found, plan=join_to_inputs(frame, found.plan))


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
    """Do `solve_portfolio` on a table whose headers are read. The plan has only result columns.

    `row_numbers` are those by which messages name the rows. With `total_loss`, a note says what
    the retailer loses over all the items, and not only by a choice of supplier.
    """
    check_objective(objective)
    started = time.monotonic()
    rows = read_rows(frame, model, defaults)
    stacks = [Stack(batch.as_pair(), batch.positions) for batch in rows.batches]
    reported = list(dict.fromkeys(name for s in stacks for name in Prover(s.pair).reported))
    resources = list(dict.fromkeys([*RESOURCES, *reported]))
    given, rule = _read_arguments(limits, resources, gap, time_limit, started)
    table, notes = _checked_table(frame, rows, given, row_numbers)

    bilevel = None if objective == "joint" else Uncoordinated(table)
    stacks = stacks if bilevel is None else bilevel.leader_stacks()
    items = Items(stacks, table.item, table.volume, list(given), {f"{objective}_profit": 1.0})
    notes += _unreported_notes(items, given)
    plan, search = _search(table, items, objective, rule, progress)

    results = _results(frame.index, table, items, plan, reported, bilevel)
    profit = math.fsum(results[f"{objective}_profit"])
    caveats = _caveats(table, items, plan, bilevel)
    bound, reached, gap_notes = _final_gap(plan, profit, search.dual_bound, rule, bilevel)
    status = "feasible" if caveats else status_of(reached)
    results["status"] = np.where(results["chosen"], status, "not chosen")
    notes += caveats + gap_notes
    if rule.is_late and given:
        notes.append("time ran out, so the shadow prices are rough")
    if bilevel is None:
        notes += loss_notes(table, frame, results, with_total=total_loss)
    else:
        results.insert(list(results).index("case"), "objective", objective)
    return Portfolio(
        status=status,
        objective=objective,
        joint_profit=math.fsum(results["joint_profit"]),
        supplier_profit=math.fsum(results["supplier_profit"]),
        retailer_profit=math.fsum(results["retailer_profit"]),
        upper_bound=bound,
        gap=reached,
        limits=given,
        usage=_usage(table, results),
        shadow_prices=dict(zip(given, search.shadow_prices.tolist(), strict=True)),
        notes=notes,
        plan=with_item_today_columns(frame, rows, results, table.item, table.labels, objective),
    )


def _read_arguments(
    limits: Mapping[str, Any],
    resources: Sequence[str],
    gap: object,
    time_limit: object,
    started: float,
) -> tuple[dict[str, float], StoppingRule]:
    """Return the limits by resource, and the stopping rule. Raises with every fault found."""
    if not isinstance(limits, Mapping):
        raise InputError(
            f"limits are a mapping such as {{'space': 50000}}, not {short_repr(limits)}"
        )
    faults, named = [], {}
    for key, value in limits.items():
        name = name_among(key, resources)
        if name is None:
            faults.append(not_one_of("the limit", key, resources))
        elif name in named:
            faults.append(f"the limit {name} is given twice; keep one")
        else:
            named[name] = value
    rule = StoppingRule.read(gap, time_limit, started, faults)
    given = {name: read_argument(name, value, AMOUNT, faults) for name, value in named.items()}
    if faults:
        raise InputError(*faults)
    return given, rule


def _checked_table(
    frame: pd.DataFrame, rows: Rows, limits: dict[str, float], row_numbers: Sequence[int] | None
) -> tuple[PortfolioRows, list[str]]:
    """Read each row's volume and item, with notes on them. Raises if any row has a fault."""
    labels = range(1, len(frame) + 1) if row_numbers is None else row_numbers
    volume, notes = unit_volumes(frame, rows.faults)
    faults = [f"row {labels[at]}: {fault}" for at, fault in sorted(rows.faults.items())]
    if len(faults) > _MOST_NAMED:
        faults[_MOST_NAMED:] = [f"and {len(faults) - _MOST_NAMED:,} more rows"]
    if faults or frame.empty:
        raise InputError(*(faults or ["the portfolio has no rows"]))
    item = item_numbers(frame, rows.batches, notes)
    return PortfolioRows(rows, item, volume, limits, labels), notes


def _unreported_notes(items: Items, limits: Mapping[str, float]) -> list[str]:
    """Note each limited figure that some rows' models do not report."""
    names, lacks = items.pricing.names, ~items.pricing.has_measure
    return [
        f"{lacking:,} rows are of a model that reports no {name}, and count as using none"
        for name in limits
        if name not in RESOURCES and (lacking := np.sum(lacks[:, names.index(name)]))
    ]


def _search(
    table: PortfolioRows, items: Items, objective: str, rule: StoppingRule, progress: Report | None
) -> tuple[Plan, BranchAndPrice]:
    """Return the best plan, and the search that found it. Raises `SolveError` if there is none."""
    free = items.price(np.zeros(len(table.limits)), items.root_domain())
    for row, failure in free.failures.items():
        reason = failure if objective == "joint" else stage_failure("retailer", failure)
        raise reason.prefixed(f"{table.label(row)}: ").error()
    assert free.plan is not None
    limits, used = np.array(list(table.limits.values())), free.plan.use.sum(axis=1)
    problem = Problem(
        items=items,
        limits=limits,
        is_continuous=np.array([name != "credit_outstanding" for name in table.limits], dtype=bool),
        units=np.maximum(limits, np.where(used > 0, _LEAST_UNIT * used, 1.0)),
        unconstrained=free.plan,
        stake=free.stake,
    )
    search = BranchAndPrice(problem, free.bound, rule, progress or (lambda profit, bound: None))
    search.run()
    if search.incumbent is None:
        names = list(table.limits)
        raise SolveError(why_no_plan(problem, search.root, names, timed_out=rule.is_late))
    return search.incumbent, search


def _results(
    index: "pd.Index[Any]",
    table: PortfolioRows,
    items: Items,
    plan: Plan,
    reported: list[str],
    bilevel: Uncoordinated | None,
) -> pd.DataFrame:
    """Evaluate the plan into a row of results for each row of the table.

    In a `bilevel` plan the suppliers reply first. Each row may then use what the plan gives it,
    and an equal share of what the plan leaves of each limit.
    """
    batch_and_place = {
        position: (batch, at)
        for batch in table.rows.batches
        for at, position in enumerate(batch.positions.tolist())
    }
    spare = np.maximum([*table.limits.values()] - plan.use.sum(axis=1), 0) / items.count
    parts = []
    for at, _, policy in items.pricing.decisions(plan.policies.block, plan.policies.values):
        positions = plan.policies.block[at]
        batches, places = zip(*(batch_and_place[row] for row in positions.tolist()), strict=True)
        batch = batches[0].take(np.array(places))  # The rows of a stack are all of one batch.
        if bilevel is not None:
            use = plan.use[:, at] * (1 + _ROUNDING) + spare[:, None]
            policy = bilevel.with_replies(batch, policy, dict(zip(table.limits, use, strict=True)))
        parts.append((positions, result_columns(batch, policy)))
    results = assemble_results(parts, table.rows.models, index).drop(columns=["upper_bound", "gap"])
    results.insert(2, "chosen", chosen := results["joint_profit"].notna())
    figures = [name for name in reported if name in results]
    zeroed = [*PROFITS, "shipments", "cycle_time", "shipment_size", *USAGE, *figures]
    results.loc[~chosen.to_numpy(), zeroed] = 0
    return results


def _caveats(
    table: PortfolioRows, items: Items, plan: Plan, bilevel: Uncoordinated | None
) -> list[str]:
    """Return the notes that keep a plan from being optimal, whatever its gap."""
    edges, notes = items.pricing.edge_notes(plan.policies), []
    for at in sorted(edges)[:_MOST_NAMED]:
        notes += [f"{table.label(plan.policies.block[at])}: {note}" for note in edges[at]]
    return notes if bilevel is None else notes + bilevel.caveats[:_MOST_NAMED]


def _final_gap(
    plan: Plan, profit: float, bound: float, rule: StoppingRule, bilevel: Uncoordinated | None
) -> tuple[float, float, list[str]]:
    """Return the upper bound, the gap, and a note if that is wider than was asked for.

    `plan` and `bound` are the search's, and `profit` is what is left once suppliers have replied.
    """
    replies_cost = False
    if bilevel is not None and relative_gap(math.fsum(plan.profit), profit) > _REPLY_TOLERANCE:
        replies_cost, bound = True, min(bound, bilevel.upper_bound())
    gap, notes = max(relative_gap(bound, profit), 0.0), []
    if gap > rule.gap and replies_cost:
        notes.append(
            "the bound assumes that suppliers reply as the retailer would like, and some do not, "
            f"which leaves a gap of {gap:.2g}"
        )
    elif gap > rule.gap:
        notes.append(rule.note(gap, timed_out=rule.is_late))
    return max(bound, profit), gap, notes


def _usage(table: PortfolioRows, results: pd.DataFrame) -> dict[str, float]:
    """Total the four resources, and whatever else is limited.

    Other figures, such as a reorder point, may mean nothing as a sum.
    """
    space = math.fsum(results["shipment_size"].to_numpy() * table.volume)
    return {
        name: space if name == "space" else math.fsum(results.get(name, pd.Series()).dropna())
        for name in dict.fromkeys([*RESOURCES, *table.limits])
    }
