"""Every block's result, from one reading of the solved host.

Blocks that share a row must have their policies selected together. So the first call of
`block.result()` reads all the blocks, and later calls use that reading until the host changes.
"""

import warnings
from functools import cached_property
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from jels.errors import SolveError
from jels.modelling.evaluation import result_at
from jels.modelling.result import Result, with_notes
from jels.programs.ports_form import PortsForm
from jels.programs.readback import notes
from jels.programs.readback.feasibility import FeasibilityCheck
from jels.programs.readback.range_diagnostics import (
    ImpliedBounds,
    ranges_excluded_by_objective,
    ranges_excluded_by_rows,
)
from jels.programs.readback.rows import Row, bounds_row, rows_of
from jels.programs.readback.selection import BlockReading, PolicySelection
from jels.programs.readback.snapshot import BlockStatus, HostSnapshot
from jels.programs.readback.solution import SOLVE_AGAIN, TRANSFORM, infeasibility_hint, is_on
from jels.programs.readback.stored_policies import own_values, stored_policy_of

#: A row that the solver's own values violate by this share was not in the model that it solved.
_STALE = 1e-4


def _needs_no_selection(reading: BlockReading) -> bool:
    """Whether the block has a policy stored by `solve_host`, or a form that can have no other."""
    form = reading.contents.form
    return (
        isinstance(form, PortsForm) or stored_policy_of(reading.block, reading.contents) is not None
    )


def reading_for(block: Any) -> "SolvedHost":
    """The reading of a block's host, which is cached on the host until anything in it changes."""
    model = block
    while model.parent_block() is not None:
        model = model.parent_block()
    store = model.private_data("jels")
    host: SolvedHost | None = store.get("reading")
    if host is None or not host.is_current(block):
        host = store["reading"] = SolvedHost(model)
    return host


class SolvedHost:
    """The policies of all of a host's blocks, selected together and checked against its rows."""

    def __init__(self, model: Any) -> None:
        self._snapshot = snapshot = HostSnapshot(model)
        self._blocks = {
            id(block): BlockReading(block, contents, status, own_values(contents))
            for block, contents, status in snapshot.pairs
        }
        self._in_force = [
            one for one in self._blocks.values() if one.status is BlockStatus.IN_FORCE
        ]
        self._rows = [*rows_of(snapshot.constraints[BlockStatus.IN_FORCE]), *self._bounds_as_rows()]
        #: The rows that show the values to be stale, as an ordered set.
        self._stale_rows = dict.fromkeys(row for row in self._rows if row.is_violated(_STALE))
        self._check = FeasibilityCheck(
            self._rows,
            [port for reading in self._in_force for port in reading.contents.ports.values()],
            [v for v in snapshot.variables if v.is_continuous() and not v.fixed],
        )
        for reading in self._in_force:
            reading.rows = self._check.rows_depending_on(reading.ports)
            try:
                reading.results = self._candidates(reading)
            except SolveError as error:
                reading.error = str(error)
        # What `solve_host` left is exact, so there is nothing to select or to check.
        self._in_force = [reading for reading in self._in_force if not _needs_no_selection(reading)]
        self._selection = PolicySelection(self._in_force, self._check, self._rows)

    def __reduce__(self) -> tuple[Any, ...]:
        """A clone or a pickle of the host gets None in place of this, and reads itself afresh."""
        return type(None), ()

    def is_current(self, block: Any) -> bool:
        """Whether this reading still holds: the host and the block's values are unchanged."""
        reading = self._blocks.get(id(block))
        return (
            reading is not None
            and self._snapshot.is_current()
            and reading.values == own_values(reading.contents)
        )

    def _bounds_as_rows(self) -> list[Row]:
        """The user's bounds on variables and ports. A port's own default bounds are left out."""
        limits = [(v, *v.bounds) for v in self._snapshot.variables if not v.fixed]
        for reading in self._in_force:
            limits.append((reading.block.switch, *reading.block.switch.bounds))
            for name, port in reading.contents.ports.items():
                ends = zip(port.bounds, reading.contents.bounds[name], strict=True)
                low, high = (None if end == own else end for end, own in ends)
                limits.append((port, low, high))
                if port.fixed:
                    limits.append((port, port.value, port.value))
        return [bounds_row(*limit) for limit in limits if limit[1:] != (None, None)]

    def _candidates(self, reading: BlockReading) -> list[Result]:
        """The policies that a block's values may stand for, evaluated.

        There are none if it is off or has a stored policy. Raises SolveError if it is unsolved.
        """
        block, contents = reading.block, reading.contents
        planned = stored_policy_of(block, contents)
        if planned is None and isinstance(contents.form, PortsForm):
            raise contents.form.no_plan_error(block)
        on = is_on(block, contents) if planned is None else planned.policy is not None
        for row in self._check.rows_with(reading.ports):
            if row in self._stale_rows and (on or not block.switch.fixed):
                raise SolveError(
                    f"{block.name} holds no solution of the host as it stands: the values break "
                    f"the host's {row.name}. The last solve failed or the host has changed since, "
                    f"so {SOLVE_AGAIN}{'' if planned else infeasibility_hint(block, contents)}"
                )
        pair = contents.form.pair
        policies = contents.form.policies(block) if on and planned is None else []
        return [result_at(pair, policy, method="block", solver=None) for policy in policies]

    def result(self, block: Any) -> Result | None:
        """A block's result with its notes, or None if it is off or not in force.

        Raises SolveError if the block holds no solution.
        """
        reading = self._blocks[id(block)]
        if reading.error is not None:
            raise SolveError(reading.error)
        if reading.status is BlockStatus.UNDECIDED:
            raise SolveError(
                f"{block.name} holds no solution: it stands in a Disjunct that is neither chosen "
                f"nor ruled out. Keep the indicators whole, and {TRANSFORM}"
            )
        if reading in self._deactivated_but_used:
            raise SolveError(notes.deactivated_but_used(block))
        if reading.status is not BlockStatus.IN_FORCE:
            return None
        if planned := stored_policy_of(block, reading.contents):
            found = planned.result(reading.contents)
            return found and with_notes(found, *self._caveats)
        if not reading.results:
            for caveat in self._warnings_when_off(reading):
                warnings.warn(caveat, stacklevel=3)
            return None
        result, contents = reading.results[0], reading.contents
        has_constraints = bool(self._user_rows)
        return with_notes(
            result,
            *notes.on_ranges(
                block, contents, result, self._snapshot.objectives, has_constraints=has_constraints
            ),
            *self._caveats,
            *notes.on_currency(contents.form),
            *notes.on_violations(contents, self._selection.violations(reading)),
            *notes.on_profit(contents, result, has_floor=self._selection.has_profit_floor(reading)),
        )

    @cached_property
    def _user_rows(self) -> list[Row]:
        """The rows that the user wrote, which the bounds of the blocks' switches are not."""
        switches = {id(reading.block.switch) for reading in self._in_force}
        return [row for row in self._rows if id(row.source) not in switches]

    @cached_property
    def _deactivated_but_used(self) -> list[BlockReading]:
        """The deactivated blocks whose ports the host still uses, as free variables."""
        deactivated = [
            one for one in self._blocks.values() if one.status is BlockStatus.DEACTIVATED
        ]
        if not deactivated:
            return []
        used = {id(v) for row in self._rows for v in row.variables}
        used |= {
            id(v)
            for objective in self._snapshot.objectives
            for v in identify_variables(objective.expr)
        }
        return [
            one
            for one in deactivated
            if any(id(port) in used and not port.fixed for port in one.ports)
        ]

    @cached_property
    def _caveats(self) -> list[str]:
        """Why the host's values as a whole may not be a solution."""
        return [
            *notes.on_stale_values(list(self._stale_rows)),
            *notes.on_undecided(self._snapshot.undecided),
            *(
                notes.deactivated_but_used(reading.block)
                for reading in self._deactivated_but_used[:1]
            ),
        ]

    def _warnings_when_off(self, reading: BlockReading) -> list[str]:
        """Why a block that the solver switched off might better be on."""
        block, contents = reading.block, reading.contents
        if block.switch.fixed:
            return []
        general = [*self._caveats, *notes.on_currency(contents.form)]
        caveats = [f"{block.name} reads as switched off, but {caveat}" for caveat in general]
        others = self._rows_not_tightened.rows_with(contents.ports.values())
        names = ranges_excluded_by_objective(contents, self._objective_weights)
        if others or self._check.rows_with(contents.ports.values()):
            names = ranges_excluded_by_rows(block, contents, self._implied_bounds, others) or names
        return caveats + ([notes.off_by_range(block, contents, names)] if names else [])

    @cached_property
    def _objective_weights(self) -> dict[int, float]:
        """By `id`, each variable's linear coefficient in the objective, signed to be maximised."""
        weights = {}
        for objective in self._snapshot.objectives:
            sign = 1 if objective.sense == pyo.maximize else -1
            parts = generate_standard_repn(objective.expr, quadratic=False)
            for variable, factor in zip(parts.linear_vars, parts.linear_coefs, strict=True):
                weights[id(variable)] = sign * factor
        return weights

    @cached_property
    def _implied_bounds(self) -> ImpliedBounds:
        return ImpliedBounds(self._rows, self._snapshot.variables, self._in_force)

    @cached_property
    def _rows_not_tightened(self) -> FeasibilityCheck:
        """The rows that bound tightening cannot use, indexed by their variables.

        These are the nonlinear rows, and those of disjuncts that may have lost for want of a range.
        """
        not_chosen = rows_of(self._snapshot.constraints[BlockStatus.NOT_CHOSEN])
        return FeasibilityCheck(
            [*(row for row in self._rows if row.nonlinear), *not_chosen], [], []
        )
