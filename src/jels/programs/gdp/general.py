"""The general GDP formulation, which states any model as its economics are written.

It serves models without the closed form, and solves with limits. Each decision is a variable, and
each option of a listed decision has a binary. Bounds come from interval arithmetic on the
decisions' ranges, and scales from the best policy.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from jels.errors import SolveError
from jels.modelling.book import Span, Value, at_least, at_most
from jels.modelling.decisions import declared_decisions, own_ports
from jels.modelling.measures import PORTS, STANDARD_MEASURES, standard_measures
from jels.modelling.numeric_book import fill_book, requirements
from jels.modelling.pair import Pair
from jels.modelling.reference import Reference, sample_at
from jels.programs.gdp.book import Scales, chosen_case, padded
from jels.programs.gdp.general_book import GeneralBook
from jels.programs.gdp.term_writer import ConstraintSet, Ramp, finite_bounds
from jels.programs.gdp.terms import Term, as_term
from jels.programs.ports import row_unit
from jels.proofs.general_ranges import GeneralRanges
from jels.proofs.guard import needs_guard
from jels.proofs.intervals.proof import Problem
from jels.proofs.limits import Limits
from jels.proofs.question import Answer, Question

#: The share of profit that scales the objective where the stake is 0.
_FALLBACK_STAKE = 1e-3
#: A port's row is scaled for values up to this many times its typical size. Scaled for the whole
#: of a wide range, the row would be too loose at typical values.
_PORT_SPAN = 1e2
#: A port whose typical value is 0 takes its range, divided by this, as its size.
_RANGE_OVER_SIZE = 1e3


@dataclass(frozen=True)
class GeneralForm:
    """What a block in this formulation needs for reading a policy back, and for local search."""

    pair: Pair
    fix: Mapping[str, Any]
    limits: Limits
    window: GeneralRanges
    scales: Scales
    #: Each decision that is not listed, as (variable, unit): the decision is their product.
    variables: dict[str, tuple[Any, float]]
    #: For each listed decision that is not fixed, a binary for each option.
    binaries: dict[str, list[Any]]
    #: The names of each disjunction's cases, including those that got no disjunct.
    cases: dict[str, list[str]]
    #: The constraints that always apply, and those that each (disjunction, case) adds.
    unconditional: ConstraintSet
    by_case: dict[tuple[str, str], ConstraintSet]
    ramps: list[Ramp]
    #: The bounds of each port while the pair is on.
    port_bounds: dict[str, Span]
    #: The functions in the block that Pyomo cannot pass to another solver.
    special_functions: frozenset[str]
    tolerance: float = 0.0

    @property
    def ports(self) -> tuple[str, ...]:
        return tuple(self.port_bounds)

    @property
    def spans(self) -> dict[str, Span]:
        return self.window.spans

    def policies(self, block: Any) -> list[dict[str, Any]]:
        """Return the policy in the block's variables, moved into the cases the solver chose."""
        cases = {name: names.index(chosen_case(block, name)) for name, names in self.cases.items()}
        options = {
            name: int(np.argmax([binary.value or 0.0 for binary in binaries]))
            for name, binaries in self.binaries.items()
        }
        policy = self.policy(cases, options, pyo.value(block.gain, exception=False))
        if policy is None:
            raise SolveError(
                f"{block.name} holds values that are near no policy of its cases: "
                "solve the host again, with a tighter feasibility tolerance"
            )
        return [policy]

    def policy(
        self, cases: Mapping[str, int], options: Mapping[str, int], gain: float | None
    ) -> dict[str, Any] | None:
        """Return a feasible policy next to the variables' values, or None if there is none.

        `cases` and `options` give the chosen positions, and `gain` is the solver's value of the
        block's `gain`.
        """
        point = {name: unit * variable.value for name, (variable, unit) in self.variables.items()}
        claimed_profit = self.scales.joint_profit + self.scales.stake * (gain or 0.0)
        with np.errstate(all="ignore"):
            return self._problem().nearest_policy(cases, options, point, claimed_profit)

    def noise(
        self, cases: Mapping[str, int], options: Mapping[str, int], policy: Mapping[str, Any]
    ) -> float:
        """Return how far rounding errors may have moved a policy's joint profit."""
        with np.errstate(all="ignore"):
            return self._problem().noise(cases, options, policy)

    def _problem(self) -> Problem:
        return Problem(self.pair, self.fix, self.window.domain, Question(limits=self.limits))


def build_general(
    block: Any,
    pair: Pair,
    fix: Mapping[str, Any],
    limits: Limits,
    window: GeneralRanges,
    *,
    optional: bool,
    margin: float,
) -> GeneralForm:
    """Fill a block with the general formulation. Its variables start at the window's best policy.

    `optional` and `margin` are as in `build_gdp`.
    """
    best = window.best
    book = GeneralBook(block, pair, margin, {name: int(at[0]) for name, at in best.cases.items()})
    with np.errstate(all="ignore"):
        values, variables = _add_decisions(book, pair, fix, window, optional)
        fill_book(book, pair, values, _improvement(pair, values))
        _check_at_best(book, pair, best)
        scales = _scales(best)
        measures = _add_measures(block, book, values, scales)
        _add_requirements(book, values, measures)
        # A fixed value or a range of something that is not a decision needs a constraint.
        implied = {name: (value, value) for name, value in fix.items() if name not in values}
        implied |= {name: span for name, span in window.spans.items() if name not in values}
        _add_limits(book, measures, implied, "range")
        _add_limits(book, measures, limits, "limit")
        port_bounds = {}
        for name in dict.fromkeys([*PORTS, *own_ports(pair), *book.reported]):
            size = scales.stake if name.endswith("profit") else 0.0
            port_bounds[name] = finite_bounds(measures[name], size)
            _add_port(book, name, measures[name], port_bounds[name], variables, optional)
    return GeneralForm(
        pair=pair,
        fix=fix,
        limits=limits,
        window=window,
        scales=scales,
        variables=variables,
        binaries=book.binaries,
        cases={name: [case.name for case in cases] for name, cases in book.disjunctions.items()},
        unconditional=book.unconditional,
        by_case=book.by_case,
        ramps=book.ramps,
        port_bounds=port_bounds,
        special_functions=frozenset(book.special_functions),
    )


def _scales(best: Answer) -> Scales:
    """Return the magnitudes at the best policy. With no stake, a share of profit stands in."""
    profits = (float(best.measures[f"{party}_profit"][0]) for party in ("supplier", "retailer"))
    stake = float(best.stake[0]) or _FALLBACK_STAKE * abs(float(best.value[0])) or 1.0
    return Scales(float(best.measures["cycle_time"][0]), stake, *profits)


def _add_requirements(
    book: GeneralBook, values: Mapping[str, Term], measures: Mapping[str, Term]
) -> None:
    """Add the model's own constraints, and link the steps that are used whatever the cases."""
    required = requirements(book, values)
    sides = (side for _, condition in required for side in condition[:2])
    book.link_steps(book.supplier.profit, book.retailer.profit, *measures.values(), *sides)
    for number, (name, condition) in enumerate(required):
        repeated = hasattr(book.block, f"{name}_rule")
        book.add_constraints(f"{name}_rule{number if repeated else ''}", condition)


def _add_limits(
    book: GeneralBook, measures: Mapping[str, Term], limits: Limits, label: str
) -> None:
    """Constrain each measure by its finite limits, in a component named `<measure>_<label>`."""
    for name, (least, most) in limits.items():
        conditions = (at_least(measures[name], least), least), (at_most(measures[name], most), most)
        finite = [condition for condition, end in conditions if np.isfinite(end)]
        book.add_constraints(f"{name}_{label}", *finite)


def _check_at_best(book: GeneralBook, pair: Pair, best: Answer) -> None:
    """Check each term's typical value against plain evaluation at the best policy.

    This catches a user's model that computes something else on symbols than on floats.
    """

    def typical(figure: Value) -> list[float] | None:
        value = as_term(book, figure).typical
        return [value] if np.isfinite(value) else None

    if needs_guard(pair):
        Reference(pair, [sample_at(pair, 0, best.policy_of(0))]).check(pair, book, typical)


def _add_decisions(
    book: GeneralBook, pair: Pair, fix: Mapping[str, Any], window: GeneralRanges, optional: bool
) -> tuple[dict[str, Term], dict[str, tuple[Any, float]]]:
    """Add the decisions' variables. Return each decision's term, and `GeneralForm.variables`."""
    values, variables, best = {}, {}, window.best.policy_of(0)
    for name, decision in declared_decisions(pair).items():
        if decision.is_listed:
            values[name] = book.add_listed_decision(name, best[name], fixed=name in fix)
            continue
        (low, high), typical = window.spans[name], float(best[name])
        if decision.integer:
            label, unit = f"{name}_if_active" if optional else name, 1.0
            variable = book.variable(label, int(low), int(high), int(typical), domain=pyo.Integers)
        else:
            unit = (typical if low > 0 else max(abs(typical), (high - low) / 10)) or 1.0
            variable = book.variable(f"scaled_{name}", low / unit, high / unit, typical / unit)
        variables[name] = variable, unit
        if low == high:
            values[name] = as_term(book, low)
        else:
            values[name] = Term(book, unit * variable, low, high, typical)
    return values, variables


def _improvement(pair: Pair, values: Mapping[str, Term]) -> Term | float:
    """Return ln(initial defect rate / defect rate), or 0 if the rate cannot be improved."""
    initial = float(pair.defect_rate_range()[1])
    if "defect_rate" not in values or not initial:
        return 0.0
    return -(values["defect_rate"] / initial).apply("log")


def _add_measures(
    block: Any, book: GeneralBook, values: Mapping[str, Term], scales: Scales
) -> dict[str, Term]:
    """Add each party's scaled gain, and return a term for every port and decision.

    The profits are written through those gains, which are variables near 0.
    """
    gains, profits = [], {}
    for party, account in (("supplier", book.supplier), ("retailer", book.retailer)):
        typical = getattr(scales, f"{party}_profit")
        gain = (as_term(book, account.profit) - typical) / scales.stake
        variable = book.define(f"{party}_gain", gain, size=1.0)
        gains.append(variable)
        scaled = Term(book, variable, *finite_bounds(gain, 1.0), gain.typical)
        profits[f"{party}_profit"] = typical + scales.stake * scaled
    block.gain = pyo.Expression(expr=sum(gains))
    count, cycle = as_term(book, values.get("shipments", 1)), as_term(book, book.cycle_time)
    figures = {**values, **book.reported} | standard_measures(
        book, STANDARD_MEASURES, shipments=count, cycle_time=cycle, **profits
    )
    return {name: as_term(book, figure) for name, figure in figures.items()}


def _add_port(
    book: GeneralBook,
    name: str,
    figure: Term,
    bounds: Span,
    variables: Mapping[str, tuple[Any, float]],
    optional: bool,
) -> None:
    """Add a port in the pair's own units. Its defining row is scaled instead of the variable.

    An integer decision is its own port, unless the block is optional.
    """
    if name in variables and variables[name][0].is_integer():
        defined = variables[name][0]
    else:
        label = f"{name}_when_on" if optional else name
        defined = book.variable(label, *padded(*bounds), figure.typical)
        size = abs(figure.typical) or (bounds[1] - bounds[0]) / _RANGE_OVER_SIZE
        unit = row_unit(max(bounds[0], -_PORT_SPAN * size), min(bounds[1], _PORT_SPAN * size))
        equation = defined / unit == figure.expression / unit
        book.add_definition(defined.local_name, equation)
    if optional:
        book.add_switched_port(name, defined)
