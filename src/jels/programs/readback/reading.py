"""Every block's result, from one reading of the solved host."""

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
from jels.programs.readback.choice import Choice, Entry
from jels.programs.readback.feasibility import Ledger
from jels.programs.readback.planned import own_values, plan_of
from jels.programs.readback.range_diagnostics import Room, ranges_in_the_way, ranges_priced_out
from jels.programs.readback.rows import Row, bounds_row, rows_of
from jels.programs.readback.solution import SOLVE_AGAIN, TRANSFORM, if_infeasible, is_on
from jels.programs.readback.survey import Standing, Survey

# A row that the solver's own values miss by this share was not in the model that it solved.
_OUTDATED = 1e-4


def _is_planned(entry: Entry) -> bool:
    form = entry.contents.form
    return isinstance(form, PortsForm) or plan_of(entry.block, entry.contents) is not None


def reading_for(block: Any) -> "Reading":
    """The reading of a block's host, which is kept on the host until anything in it changes."""
    model = block
    while model.parent_block() is not None:
        model = model.parent_block()
    store = model.private_data("jels")
    reading: Reading | None = store.get("reading")
    if reading is None or not reading.is_current(block):
        reading = store["reading"] = Reading(model)
    return reading


class Reading:
    """The policies of all of a host's blocks, chosen together and judged by the user's rows."""

    def __init__(self, model: Any) -> None:
        self._survey = survey = Survey(model)
        self._entries = {
            id(block): Entry(block, contents, standing, own_values(contents))
            for block, contents, standing in survey.pairs
        }
        self._in_force = [e for e in self._entries.values() if e.standing is Standing.IN_FORCE]
        self._rows = [*rows_of(survey.constraints[Standing.IN_FORCE]), *self._limits_on_variables()]
        self._outdated = dict.fromkeys(row for row in self._rows if row.is_broken(_OUTDATED))
        self._ledger = Ledger(
            self._rows,
            [port for entry in self._in_force for port in entry.contents.ports.values()],
            [v for v in survey.variables if v.is_continuous() and not v.fixed],
        )
        for entry in self._in_force:
            entry.rows = self._ledger.reached_from(entry.ports)
            try:
                entry.results = self._candidates(entry)
            except SolveError as error:
                entry.error = str(error)
        # What `solve_host` left is exact, so there is nothing to choose or to judge.
        self._in_force = [entry for entry in self._in_force if not _is_planned(entry)]
        self._choice = Choice(self._in_force, self._ledger, self._rows)

    def __reduce__(self) -> tuple[Any, ...]:
        """A clone or a pickle of the host gets None in place of this, and reads itself afresh."""
        return type(None), ()

    def is_current(self, block: Any) -> bool:
        entry = self._entries.get(id(block))
        return (
            entry is not None
            and self._survey.is_current()
            and entry.values == own_values(entry.contents)
        )

    def _limits_on_variables(self) -> list[Row]:
        limits = [(v, *v.bounds) for v in self._survey.variables if not v.fixed]
        for entry in self._in_force:
            limits.append((entry.block.switch, *entry.block.switch.bounds))
            for name, port in entry.contents.ports.items():
                ends = zip(port.bounds, entry.contents.bounds[name], strict=True)
                low, high = (None if end == own else end for end, own in ends)
                limits.append((port, low, high))
                if port.fixed:
                    limits.append((port, port.value, port.value))
        return [bounds_row(*limit) for limit in limits if limit[1:] != (None, None)]

    def _candidates(self, entry: Entry) -> list[Result]:
        block, contents = entry.block, entry.contents
        planned = plan_of(block, contents)
        if planned is None and isinstance(contents.form, PortsForm):
            raise contents.form.unsolved(block)
        on = is_on(block, contents) if planned is None else planned.policy is not None
        for row in self._ledger.rows_with(entry.ports):
            if row in self._outdated and (on or not block.switch.fixed):
                raise SolveError(
                    f"{block.name} holds no solution of the host as it stands: the values break "
                    f"the host's {row.name}. The last solve failed or the host has changed since, "
                    f"so {SOLVE_AGAIN}{'' if planned else if_infeasible(block, contents)}"
                )
        pair = contents.form.pair
        policies = contents.form.policies(block) if on and planned is None else []
        return [result_at(pair, policy, method="block", solver=None) for policy in policies]

    def result(self, block: Any) -> Result | None:
        """A block's result with its notes, or None. Raises SolveError if neither would be true."""
        entry = self._entries[id(block)]
        if entry.error is not None:
            raise SolveError(entry.error)
        if entry.standing is Standing.UNDECIDED:
            raise SolveError(
                f"{block.name} holds no solution: it stands in a Disjunct that is neither chosen "
                f"nor ruled out. Keep the indicators whole, and {TRANSFORM}"
            )
        if entry in self._unheld:
            raise SolveError(notes.unheld(block))
        if entry.standing is not Standing.IN_FORCE:
            return None
        if planned := plan_of(block, entry.contents):
            found = planned.result(entry.contents)
            return found and with_notes(found, *self._doubts)
        if not entry.results:
            for doubt in self._doubts_when_off(entry):
                warnings.warn(doubt, stacklevel=3)
            return None
        result, contents = entry.results[0], entry.contents
        limited = bool(self._rows_of_users)
        return with_notes(
            result,
            *notes.on_ranges(block, contents, result, self._survey.objectives, limited=limited),
            *self._doubts,
            *notes.on_currency(contents.form),
            *notes.on_breaches(contents, self._choice.breaches(entry)),
            *notes.on_profit(contents, result, floored=self._choice.floors_a_profit(entry)),
        )

    @cached_property
    def _rows_of_users(self) -> list[Row]:
        switches = {id(entry.block.switch) for entry in self._in_force}
        return [row for row in self._rows if id(row.source) not in switches]

    @cached_property
    def _unheld(self) -> list[Entry]:
        """The deactivated blocks whose ports the host still uses, as free variables."""
        idle = [e for e in self._entries.values() if e.standing is Standing.DEACTIVATED]
        if not idle:
            return []
        used = {id(v) for row in self._rows for v in row.variables}
        used |= {id(v) for goal in self._survey.objectives for v in identify_variables(goal.expr)}
        return [e for e in idle if any(id(port) in used and not port.fixed for port in e.ports)]

    @cached_property
    def _doubts(self) -> list[str]:
        """Why the host's values as a whole may not be a solution."""
        return [
            *notes.on_outdated(list(self._outdated)),
            *notes.on_undecided(self._survey.undecided),
            *(notes.unheld(entry.block) for entry in self._unheld[:1]),
        ]

    def _doubts_when_off(self, entry: Entry) -> list[str]:
        block, contents = entry.block, entry.contents
        if block.switch.fixed:
            return []
        general = [*self._doubts, *notes.on_currency(contents.form)]
        doubts = [f"{block.name} reads as switched off, but {doubt}" for doubt in general]
        others = self._rows_beyond_room.rows_with(contents.ports.values())
        names = ranges_priced_out(contents, self._prices)
        if others or self._ledger.rows_with(contents.ports.values()):
            names = ranges_in_the_way(block, contents, self._room, others) or names
        return doubts + ([notes.off_by_range(block, contents, names)] if names else [])

    @cached_property
    def _prices(self) -> dict[int, float]:
        """What the objective's linear terms gain from a unit of each variable."""
        prices = {}
        for goal in self._survey.objectives:
            sign = 1 if goal.sense == pyo.maximize else -1
            parts = generate_standard_repn(goal.expr, quadratic=False)
            for variable, factor in zip(parts.linear_vars, parts.linear_coefs, strict=True):
                prices[id(variable)] = sign * factor
        return prices

    @cached_property
    def _room(self) -> Room:
        room = Room(self._rows, [entry.contents for entry in self._in_force if entry.results])
        room.narrow([v for v in self._survey.variables if not v.fixed])
        return room

    @cached_property
    def _rows_beyond_room(self) -> Ledger:
        """The nonlinear rows, and those of disjuncts that may have lost for want of a range."""
        lost = rows_of(self._survey.constraints[Standing.UNCHOSEN])
        return Ledger([*(row for row in self._rows if row.nonlinear), *lost], [], [])
