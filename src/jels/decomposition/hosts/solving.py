"""`solve_host`: a user's own MIP with pairs in it, solved to a proved gap."""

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
from jels.decomposition.hosts.postsolve.no_plan import listed, no_plan_error
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.plans import Plan, polish_plan
from jels.decomposition.hosts.search.progress import Reporter
from jels.decomposition.hosts.search.restarts import search_host
from jels.decomposition.hosts.search.state import Report, SearchState
from jels.decomposition.hosts.search.warm_start import WarmStart
from jels.decomposition.hosts.translation.reader import HostReading
from jels.decomposition.hosts.verification import violations
from jels.decomposition.pricing import PricingProblem, stacks_of
from jels.errors import InputError, SolveError
from jels.modelling.parameters import POSITIVE, SHARE, shown
from jels.modelling.result import status_of

#: Why a search that has a plan stopped.
Stop = Literal["solved", "unproved", "time_limit", "interrupted"]
Duals = list[tuple[Any, float]]
DEFAULT_GAP, DEFAULT_TIME_LIMIT = 1e-5, 120.0
# With no plan at the time limit, the search for a first one may take this many seconds more.
_GRACE = 10.0


@dataclass(frozen=True)
class HostOutcome:
    """What a plan for a host is worth. The plan itself is in the model's variables."""

    #: `optimal` if the gap is within 1e-6 and no model's search range binds, else `feasible`.
    status: str
    objective: float
    #: No plan is better: an upper bound when maximising, and a lower one when minimising.
    bound: float
    gap: float
    seconds: float
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """The outcome as plain data, ready for JSON. What is infinite is None."""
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
    """Solve a Pyomo model that is linear in its own variables and in its `PairBlock`s' ports.

    Each port is left at the exact value of a real policy, which `block.result()` gives. An
    imported suffix `dual` gets the shadow prices at the plan's integer choices. Ctrl-C stops the
    search and returns the best plan so far, if there is one.

    Args:
        model: It may have whole variables, disjunctions and logical constraints.
        gap: Stop once the plan is proved to be within this share of the best.
        time_limit: Seconds after which the best plan so far is returned, with its gap.
        tee: Print the search's progress. By default it is shown if stderr is a terminal.
        progress: Called with the best objective so far (None before the first plan) and the bound.
        warmstart: Start from the values that the model's variables hold.

    Raises:
        InputError: The host has something that is not supported, such as a nonlinear constraint,
            or an argument is wrong. The model is untouched.
        NoPlanError: The host is infeasible or unbounded, or no plan was found in time. This is a
            `SolveError`. The model's variables are left with no values.
        SolveError: The plan failed the last check, against the model as Pyomo evaluates it.
    """
    require_model(model)
    return solved(model, gap, time_limit, tee, progress, warmstart)[0]


def solved(
    model: Any,
    gap: float = DEFAULT_GAP,
    time_limit: float = DEFAULT_TIME_LIMIT,
    tee: bool | None = None,
    progress: Report | None = None,
    warmstart: bool = False,
    wants_duals: bool = False,
) -> tuple[HostOutcome, Stop, Duals]:
    """`solve_host`, with why it stopped and the duals, which may be wanted without a suffix."""
    started = time.monotonic()
    gap, time_limit = _read_arguments(gap, time_limit)
    suffix = _dual_suffix(model)
    reading = HostReading(model)
    pricing, deadline = _pricing_problem(reading), started + time_limit
    start = WarmStart.of(reading, pricing) if warmstart else None

    values.clear(reading)
    if suffix is not None:
        suffix.clear()
    report = Reporter(reading.sense, started, tee, progress)
    blocks, state = search_host(
        pricing, reading.host, gap, deadline, deadline + _GRACE, report, start
    )
    if state.incumbent is None or state.is_unbounded:
        raise no_plan_error(reading, blocks, state, time_limit, deadline + _GRACE / 2)
    state.incumbent = plan = polish_plan(blocks, state.incumbent, state.precision)

    caveats, is_unproved = caveats_by_block(blocks, plan)
    x = blocks.unscaled(plan.x) + blocks.original.origin
    values.load(reading, pricing, x, plan.policies, caveats)
    money = blocks.scaling.money
    _verify(model, reading, plan.value * money, state.precision * money)
    notes = [
        f"{reading.members[row].block.name}: {note}" for row in caveats for note in caveats[row]
    ]
    notes += (
        [tiny_coefficient_note(reading, *state.tiny_coefficient)] if state.tiny_coefficient else []
    )
    status = "feasible" if is_unproved or state.was_interrupted else status_of(state.gap)
    stop: Stop = "solved" if status == "optimal" or not notes else "unproved"
    if state.was_interrupted or state.gap > max(gap, 1e-9):
        stop, cause = _cause(state, time_limit, status)
        notes.append(f"the search stopped at {cause}, with a gap of {state.gap:.2g}")

    duals: Duals = []
    if suffix is not None or wants_duals:
        duals, missing = _duals(reading, blocks, state, plan)
        notes += missing
        if suffix is not None:
            suffix.update(duals)
    objective = float(pyo.value(reading.objective)) if reading.objective is not None else 0.0
    bound = objective + reading.sense * (state.dual_bound - plan.value) * money
    seconds = time.monotonic() - started
    return HostOutcome(status, objective, bound, state.gap, seconds, notes), stop, duals


def _pricing_problem(reading: HostReading) -> PricingProblem:
    forms = [(member.contents.form, member.contents.given_ranges) for member in reading.members]
    ranges = [{name: form.spans[name] for name in given} for form, given in forms]
    stacks = stacks_of([form.pair for form, _ in forms], [form.fix for form, _ in forms], ranges)
    # A warm start may give a size, whether or not the host uses it.
    return PricingProblem(stacks, [*reading.ports, "shipment_size"])


def _verify(model: Any, reading: HostReading, value: float, tolerance: float) -> None:
    if faults := violations(model, reading.sense * value, tolerance):
        values.clear(reading)
        raise SolveError(
            f"the plan that was found does not hold in the host: {listed(faults, 5)}. "
            "That may come from figures of very different sizes in one constraint"
        )


def _cause(state: SearchState, time_limit: float, status: str) -> tuple[Stop, str]:
    """Why the search stopped short of the gap that was asked for."""
    if state.was_interrupted:
        return "interrupted", "Ctrl-C"
    if state.ran_out_of_time:
        return "time_limit", f"the time limit of {time_limit:g} s"
    return "solved" if status == "optimal" else "unproved", "the limit of its precision"


def _duals(
    reading: HostReading, blocks: Blocks, state: SearchState, plan: Plan
) -> tuple[Duals, list[str]]:
    """Each constraint's shadow price in the user's units, and a note on any that has none."""
    prices = None
    with suppress(KeyboardInterrupt):
        if not state.was_interrupted:
            prices = shadow_prices(
                blocks, plan, max(state.hard_deadline, time.monotonic() + _GRACE)
            )
    if prices is None:
        return [], ["the shadow prices were not found, so the suffix dual is empty"]
    prices = prices * reading.sense * blocks.scaling.money / blocks.scaling.row_unit
    rows = [
        (source, float(price) + 0.0)
        for source, price in zip(reading.sources, prices, strict=False)
        if source is not None and source.ctype is pyo.Constraint
    ]
    kinked = [row.name for row, price in rows if np.isnan(price)]
    note = (
        f"there is no dual for {listed(kinked, 5)}: with the integer choices held, the objective "
        "has a different slope on each side of that limit, or the limit cannot move"
    )
    return [(row, price) for row, price in rows if not np.isnan(price)], [note] * bool(kinked)


def require_model(model: Any) -> None:
    if not isinstance(model, BlockData):
        raise InputError(f"expected a Pyomo model, not a {type(model).__name__}")
    if not model.parent_component().is_constructed():
        raise InputError(f"{model.name} is abstract: solve model.create_instance(data)")


def _read_arguments(gap: object, time_limit: object) -> tuple[float, float]:
    found, faults = [], []
    for name, value, kind in (("gap", gap, SHARE), ("time_limit", time_limit, POSITIVE)):
        try:
            endless = name == "time_limit" and value in (None, math.inf)
            found.append(math.inf if endless else kind.read(value))
        except ValueError as reason:
            faults.append(f"{name} = {shown(value)} {reason}")
    if faults:
        raise InputError(*faults)
    return found[0], found[1]


def _dual_suffix(model: Any) -> Any:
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
