"""`solve_host`: read a user's MILP with pairs in it, search it, and load and check the plan."""

import dataclasses
import math
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from jels.decomposition.hosts.postsolve import values
from jels.decomposition.hosts.postsolve.caveats import caveats_by_block, tiny_coefficient_note
from jels.decomposition.hosts.postsolve.duals import shadow_prices
from jels.decomposition.hosts.postsolve.no_plan import no_plan_error
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.plans import Plan, polish_plan
from jels.decomposition.hosts.search.progress import Reporter
from jels.decomposition.hosts.search.restarts import search_host
from jels.decomposition.hosts.search.state import LEAST_GAP, SearchState
from jels.decomposition.hosts.search.warm_start import WarmStart
from jels.decomposition.hosts.translation.reader import HostTranslation
from jels.decomposition.hosts.verification import violations
from jels.decomposition.pricing import PricingProblem, stacks_of
from jels.decomposition.stopping import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Report, StoppingRule
from jels.errors import InputError, SolveError, first_few
from jels.modelling.result import status_of

#: Why a search that has a plan stopped.
Stop = Literal["solved", "unproved", "time_limit", "interrupted"]
#: Constraints, each with its shadow price.
Duals = list[tuple[Any, float]]
#: With no plan at the time limit, the search for a first one may take this many seconds more. The
#: duals get at least as long.
_GRACE = 10.0
#: The constraints that a message names.
_MOST_NAMED = 5


@dataclass(frozen=True)
class HostOutcome:
    """What a host's plan is worth, as `solve_host` returns it.

    The plan itself is in the model's variables.

    Attributes:
        status: `"optimal"` if the gap is within 1e-6, the search was not interrupted, no
            model's search range binds or keeps a block off, and no cycle or number of shipments
            lacks a best value. Otherwise `"feasible"`.
        objective: The model's objective at the plan, or 0 if it has none.
        bound: No plan is better: an upper bound when maximising, and a lower one when minimising.
            It is infinite if none was proved.
        gap: The distance from the objective to the bound, as a share of the objective.
        seconds: How long the call took, by the clock.
        notes: Sentences on anything that needs attention, such as a search that stopped early.
    """

    status: str
    objective: float
    bound: float
    gap: float
    seconds: float
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Convert the outcome to plain data, ready for JSON.

        Returns:
            Each attribute by name, with None for one that is infinite.
        """
        return {k: None if v in (math.inf, -math.inf) else v for k, v in vars(self).items()}

    def _repr_html_(self) -> str:
        from jels.reporting.notebook import host_outcome_html

        return host_outcome_html(self)


def solve_host(
    model: Any,
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float = DEFAULT_TIME_LIMIT,
    tee: bool | None = None,
    progress: Report | None = None,
    warmstart: bool = False,
) -> HostOutcome:
    """Solve a Pyomo model that is linear in its own variables and in its blocks' ports.

    The method is outer approximation with column generation, on HiGHS. Each `PairBlock` is left
    with the exact ports of a real policy, which `block.result()` gives. An imported suffix `dual`
    gets the shadow prices at the plan's integer choices. Ctrl-C stops the search and returns the
    best plan so far, if there is one.

    Args:
        model: The host. It may have integer variables, disjunctions and logical constraints.
        gap: Stop once the plan is proved to be within this share of the best.
        time_limit: Seconds after which the best plan so far is returned, with its gap. With no plan
            by then, the search goes on for up to 10 seconds more. None means no limit.
        tee: Print the search's progress. By default it is shown if stderr is a terminal and there
            is no `progress`.
        progress: Called with the best objective so far (None before the first plan) and the bound.
        warmstart: Start from the values that the model's variables hold.

    Returns:
        The plan's objective, its proved bound and its gap. The plan is loaded into the model.

    Raises:
        InputError: The host has something that is not supported, such as a nonlinear constraint,
            or an argument is wrong. The model is untouched.
        NoPlanError: The host is infeasible or unbounded, or no plan was found in time. This is a
            `SolveError`. The model's variables are left with no values.
        SolveError: The host's figures differ too much in size for HiGHS, or the plan failed the
            last check, against the model as Pyomo evaluates it.

    Example:
        >>> import jels, pyomo.environ as pyo
        >>> m = pyo.ConcreteModel()
        >>> m.pair = jels.PairBlock()
        >>> _ = m.pair.build(jels.example("two-warehouse"), form="ports")
        >>> m.room = pyo.Constraint(expr=m.pair.shipment_size <= 500)
        >>> m.profit = pyo.Objective(expr=m.pair.joint_profit, sense=pyo.maximize)
        >>> jels.solve_host(m, tee=False).status, round(m.pair.shipment_size.value)
        ('optimal', 500)
    """
    require_model(model)
    return solve_with_details(model, gap, time_limit, tee, progress, warmstart)[0]


def solve_with_details(
    model: Any,
    gap: float = DEFAULT_GAP,
    time_limit: float = DEFAULT_TIME_LIMIT,
    tee: bool | None = None,
    progress: Report | None = None,
    warmstart: bool = False,
    wants_duals: bool = False,
) -> tuple[HostOutcome, Stop, Duals]:
    """Do `solve_host`, and also return why it stopped and the duals.

    With `wants_duals`, the duals are found even if the model has no suffix for them.
    """
    rule = _stopping_rule(gap, time_limit)
    suffix = _dual_suffix(model)
    translation = HostTranslation(model)
    pricing = _pricing_problem(translation)
    start = WarmStart.from_model(translation, pricing) if warmstart else None

    values.clear(translation)
    if suffix is not None:
        suffix.clear()
    report = Reporter(translation.sense, rule.started, tee, progress)
    blocks, state = search_host(pricing, translation.host, rule, report, start)
    if state.incumbent is None or state.is_unbounded:
        raise no_plan_error(translation, blocks, state, rule)
    state.incumbent = plan = polish_plan(blocks, state.incumbent, state.precision)

    caveats, is_unproved = caveats_by_block(blocks, plan)
    x = blocks.presolved.unscaled(plan.x) + blocks.presolved.original.origin
    values.load(translation, pricing, x, plan.policies, caveats)
    _verify(model, translation, plan.value * state.money, state.precision * state.money)
    status = "feasible" if is_unproved or state.was_interrupted else status_of(state.gap)
    stop, notes = _stop_and_notes(translation, state, rule, status, caveats)

    duals: Duals = []
    if suffix is not None or wants_duals:
        duals, missing = _duals(translation, blocks, state, plan, rule)
        notes += missing
        if suffix is not None:
            suffix.update(duals)
    objective = (
        float(pyo.value(translation.objective)) if translation.objective is not None else 0.0
    )
    bound = objective + translation.sense * state.absolute_gap * state.money
    seconds = time.monotonic() - rule.started
    return HostOutcome(status, objective, bound, state.gap, seconds, notes), stop, duals


def require_model(model: Any) -> None:
    """Raise `InputError` unless this is a Pyomo model or block that has been constructed."""
    if not isinstance(model, BlockData):
        raise InputError(f"expected a Pyomo model, not a {type(model).__name__}")
    if not model.parent_component().is_constructed():
        raise InputError(f"{model.name} is abstract: solve model.create_instance(data)")


def _stopping_rule(gap: object, time_limit: object) -> StoppingRule:
    """Read the user's arguments, and start the clock."""
    faults: list[str] = []
    rule = StoppingRule.read(gap, time_limit, time.monotonic(), faults, may_be_unlimited=True)
    if faults:
        raise InputError(*faults)
    return dataclasses.replace(rule, grace=_GRACE)


def _dual_suffix(model: Any) -> Any:
    """Return the model's imported suffix `dual`, or None. Any other imported suffix is refused."""
    duals = None
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.import_enabled():
            if suffix.local_name != "dual" or suffix.parent_block() is not model:
                raise InputError(
                    f"solve_host cannot fill the suffix {suffix.name}, only one named dual on the "
                    "model itself: deactivate it"
                )
            duals = suffix
    return duals


def _pricing_problem(translation: HostTranslation) -> PricingProblem:
    """Gather the blocks' pairs, with the decisions and the ranges that each was built with."""
    forms = [(member.contents.form, member.contents.given_ranges) for member in translation.members]
    ranges = [{name: form.spans[name] for name in given} for form, given in forms]
    stacks = stacks_of([form.pair for form, _ in forms], [form.fix for form, _ in forms], ranges)
    # A warm start may give a shipment size, whether or not the host uses it.
    return PricingProblem(stacks, [*translation.ports, "shipment_size"])


def _verify(model: Any, translation: HostTranslation, value: float, tolerance: float) -> None:
    """Have Pyomo evaluate the loaded plan. If it does not hold, clear it and raise `SolveError`."""
    if faults := violations(model, translation.sense * value, tolerance):
        values.clear(translation)
        raise SolveError(
            f"the plan that was found does not hold in the host: {first_few(faults, _MOST_NAMED)}. "
            "That may come from figures of very different sizes in one constraint"
        )


def _stop_and_notes(
    translation: HostTranslation,
    state: SearchState,
    rule: StoppingRule,
    status: str,
    caveats: dict[int, list[str]],
) -> tuple[Stop, list[str]]:
    """Return why the search stopped, and the notes on its plan and its gap."""
    notes = [
        f"{translation.members[at].block.name}: {note}" for at in caveats for note in caveats[at]
    ]
    if state.tiny_coefficient:
        notes.append(tiny_coefficient_note(translation, *state.tiny_coefficient))
    timed_out, interrupted = state.ran_out_of_time, state.was_interrupted
    if interrupted or state.gap > max(rule.gap, LEAST_GAP):
        notes.append(rule.note(state.gap, timed_out=timed_out, interrupted=interrupted))
        if interrupted or timed_out:
            return "interrupted" if interrupted else "time_limit", notes
    return "solved" if status == "optimal" or not notes else "unproved", notes


def _duals(
    translation: HostTranslation, blocks: Blocks, state: SearchState, plan: Plan, rule: StoppingRule
) -> tuple[Duals, list[str]]:
    """Return the constraints' shadow prices in the user's units, and a note on any missing."""
    prices = None
    with suppress(KeyboardInterrupt):
        if not state.was_interrupted:
            deadline = max(rule.hard_deadline, time.monotonic() + rule.grace)
            prices = shadow_prices(blocks, plan, deadline)
    if prices is None:
        return [], ["the shadow prices were not found, so the suffix dual is empty"]
    prices = prices * translation.sense * state.money / blocks.presolved.scaling.row_unit
    rows = [
        (source, float(price) + 0.0)
        for source, price in zip(translation.sources, prices, strict=False)
        if source is not None and source.ctype is pyo.Constraint
    ]
    notes = []
    if kinked := [row.name for row, price in rows if np.isnan(price)]:
        notes.append(
            f"there is no dual for {first_few(kinked, _MOST_NAMED)}: with the integer choices "
            "held, the objective has a different slope on each side of that limit, or the limit "
            "cannot move"
        )
    return [(row, price) for row, price in rows if not np.isnan(price)], notes
