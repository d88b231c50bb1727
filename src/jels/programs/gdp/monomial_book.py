"""The book of the monomial formulation, which gives each monomial one variable.

The economics run on polynomials in the number of shipments n, the cycle time T, the stock time t,
the defect rate λ and the improvement ln(λ₀/λ). Each monomial, such as 1/T or nT, becomes one scaled
variable with one defining equation. Gains and costs in the same monomial then cancel in a global
solver's relaxation, which is nearly convex once the binaries are fixed.
"""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import polynomial_degree

from jels.modelling.book import Case, Condition, Decisions, Span, Value, holds
from jels.modelling.decisions import declared_decisions, defect_rate_bounds
from jels.programs.gdp.book import GdpBook, at_most_zero, padded
from jels.programs.ports import row_unit
from jels.proofs.closed_form import forms
from jels.proofs.closed_form.polynomial import ONE, Key, Polynomial, is_monomial
from jels.proofs.closed_form.shape import Shape
from jels.proofs.ranges import Ranges

#: Monomials by their powers of n, T, t and the improvement, and the names of their variables.
_RUN, _SETUPS = (1, 1, 0, 0), (-1, -1, 0, 0)
_STOCK_RATIOS: dict[Key, str] = {
    (0, -1, 1, 0): "stock_share",
    (0, -1, 2, 0): "scaled_stock_squared",
}
_NAMES: dict[Key, str] = {
    (0, -1, 0, 0): "scaled_deliveries",
    _RUN: "scaled_run",
    _SETUPS: "scaled_setups",
} | _STOCK_RATIOS
#: A term's scale is its typical size, but at least its range divided by this.
_MAX_SCALED_RANGE = 100


def bounds_of(expression: Value) -> Span:
    """Return an expression's bounds, by interval arithmetic on its variables' bounds."""
    if pyo.is_constant(expression):
        return float(expression), float(expression)
    low, high = compute_bounds_on_expr(expression)
    return low, high


def shipments_variable(block: Any) -> Any:
    """Return the integer variable for n, which is the port itself unless the block is optional."""
    inner = block.component("shipments_if_active")
    return block.shipments if inner is None else inner


def decision_expressions(block: Any, shape: Shape, time_scale: float) -> Decisions:
    """Return the decisions, in their own units, as expressions in a block's scaled variables."""
    initial = float(shape.pair.defect_rate_range()[1])
    invests = "defect_rate" in declared_decisions(shape.pair) and initial > 0
    return Decisions(
        shipments=shipments_variable(block),
        cycle_time=time_scale * block.scaled_cycle,
        defect_rate=initial * pyo.exp(-block.improvement) if invests else 0.0,
        improvement=block.improvement if invests else 0.0,
        stock_time=time_scale * block.scaled_stock
        if "stock_time" in declared_decisions(shape.pair)
        else 0.0,
    )


class MonomialBook(GdpBook):
    """Writes closed-form economics to a block, with times in units of `time_scale` years."""

    def __init__(
        self,
        block: Any,
        shape: Shape,
        ranges: Ranges,
        time_scale: float,
        *,
        optional: bool,
        margin: float,
    ) -> None:
        super().__init__(block, shape.pair, margin)
        self._fix, self._time_scale = shape.fix, time_scale
        self._initial = float(defect_rate_bounds(shape.pair)[1])
        self._add_decisions(shape, ranges, optional)
        self._decisions = decision_expressions(block, shape, time_scale)

    def _add_decisions(self, shape: Shape, ranges: Ranges, optional: bool) -> None:
        """Add n, and the scaled T, the improvement and the scaled t where they are decided."""
        block, declared = self.block, declared_decisions(shape.pair)
        fewest, most = ranges.shipments
        count = "shipments_if_active" if optional else "shipments"
        self.variable(count, fewest, most, round(math.sqrt(fewest * most)), domain=pyo.Integers)
        shortest, longest = (cycle / self._time_scale for cycle in ranges.cycle_time)
        self.variable("scaled_cycle", shortest, longest, 1.0)
        if "defect_rate" in declared and self._initial:
            most, least = (math.log(self._initial / rate) for rate in ranges.defect_rate)
            self.variable("improvement", least, most, (least + most) / 2)
        if "stock_time" in declared:
            fixed = shape.fix.get("stock_time")
            span = (0.0, longest) if fixed is None else (fixed / self._time_scale,) * 2
            self.variable("scaled_stock", span[0], span[1], 0.5)
            block.stock_within_cycle = pyo.Constraint(expr=block.scaled_stock <= block.scaled_cycle)

    def _case_excesses(self, case: Case) -> list[Value] | None:
        """Return each varying condition's excess, relative to its sides at the starting values.

        Return None if a constant condition fails, or if the case contradicts a fixed option.
        """
        if any(self._fix.get(name, option) != option for name, option in case.decides.items()):
            return None
        excesses = []
        for condition in case.when:
            left, right = map(self.expression, condition[:2])
            if pyo.is_constant(left) and pyo.is_constant(right):
                if not holds(Condition(left, right, condition.strict)):
                    return None
                continue
            size = max(abs(pyo.value(left)), abs(pyo.value(right))) or 1.0
            if math.isinf(size):  # An infinite limit, as at the top of the last tier.
                if pyo.value(left) > pyo.value(right):
                    return None
                continue
            margin = self.margin / 2 if condition.strict else 0.0
            excesses.append((left * (1 + margin) - right * (1 - margin)) / size)
        return excesses

    def _add_conditions(self, disjunction: str, case: Case, excesses: list[Value]) -> None:
        for number, excess in enumerate(excesses, start=1):
            linear = self._linear(f"{disjunction}_{case.name}_test{number}", excess)
            self._add_to_disjunct(disjunction, case, at_most_zero(linear))

    def _add_term(self, disjunction: str, term: str, cases: list[Case]) -> Value:
        """Return a term over the cases, as origin + scale × a variable that each disjunct sets."""
        values = [self.expression(case.terms[term]) for case in cases]
        spans = [bounds_of(value) for value in values]
        low, high = min(span[0] for span in spans), max(span[1] for span in spans)
        if low == high or len(cases) == 1:
            return cases[0].terms[term]
        typical = [float(pyo.value(value)) for value in values]
        width = high - low
        origin = low if low > width else 0.0
        scale = min(max(*map(abs, typical), width / _MAX_SCALED_RANGE), width)
        low, high, start = ((value - origin) / scale for value in (low, high, typical[0]))
        variable = self._padded_variable(f"{disjunction}_{term}", (low, high), start)
        for case, value, span in zip(cases, values, spans, strict=True):
            bounds = (span[0] - origin) / scale, (span[1] - origin) / scale
            name = f"{disjunction}_{term}_if_{case.name}"
            scaled = self._linear(name, (value - origin) / scale, bounds)
            self._add_to_disjunct(disjunction, case, variable == scaled)
        return Polynomial({ONE: origin + scale * variable})

    def _linear(self, name: str, expression: Value, bounds: Span | None = None) -> Value:
        """Return an expression itself if it is linear, or else a variable defined to equal it."""
        if polynomial_degree(expression) in (0, 1):
            return expression
        return self.define(name, expression, bounds)

    def _padded_variable(self, name: str, bounds: Span, start: float) -> Any:
        """Add a variable for a defined quantity, with its bounds widened a little."""
        low, high = bounds
        # A range of one value is padded too, or a presolve fixes the variable at an inexact bound.
        wider = padded(low, high, width=high - low or abs(high))
        return self.variable(name, *wider, min(max(start, low), high))

    def define(self, name: str, expression: Value, bounds: Span | None = None) -> Any:
        """Return the variable of this name, defining it to equal `expression` if it is new."""
        variable = self.block.component(name)
        if variable is None:
            variable = self._padded_variable(
                name, bounds or bounds_of(expression), pyo.value(expression)
            )
            self.add_definition(name, variable == expression)
        return variable

    def define_port(self, name: str, expression: Value) -> Any:
        """Add a port in the pair's own units. Its defining row is scaled, not the variable."""
        bounds = bounds_of(expression)
        port, unit = self._padded_variable(name, bounds, pyo.value(expression)), row_unit(*bounds)
        self.add_definition(name, port / unit == expression / unit)
        return port

    def expression(self, value: Value) -> Value:
        """Return a polynomial as a Pyomo expression in monomial variables, and a number as is.

        Raises OutsideFormError if a term is not a monomial.
        """
        if not isinstance(value, Polynomial):
            return value
        if not all(map(is_monomial, value.terms)):
            raise forms.OutsideFormError
        merged: dict[tuple[Key, tuple[int, int]], Value] = {}
        for key, coefficient in value.terms.items():
            for rate_part, sign in forms.in_basis(key).items():
                slot = key[:4], rate_part
                merged[slot] = merged.get(slot, 0.0) + sign * coefficient
        return sum(
            coefficient * self._monomial(time_part, *rate_part)
            for (time_part, rate_part), coefficient in merged.items()
            if not (pyo.is_constant(coefficient) and coefficient == 0)
        )

    def _monomial(self, powers: Key, defect: int, good: int) -> Value:
        """Return a monomial in the pair's own units, as a multiple of one scaled variable."""
        times, rate = self._time_monomial(powers), self._rate_monomial(defect, good)
        scale = self._time_scale ** (powers[1] + powers[2]) * self._initial**defect
        if pyo.is_constant(times) or pyo.is_constant(rate):
            return scale * times * rate
        return scale * self.define(f"{times.local_name}_times_{rate.local_name}", times * rate)

    def _time_monomial(self, powers: Key) -> Value:
        """Return the variable for a product of powers of n, scaled T and t, and the improvement."""
        block = self.block
        bases = (
            self._decisions.shipments,
            block.scaled_cycle,
            block.component("scaled_stock"),
            self._decisions.improvement,
        )
        product: Value = math.prod(base**p for base, p in zip(bases, powers, strict=True) if p)
        if pyo.is_constant(product) or product.is_variable_type():
            return product
        if powers == _SETUPS:
            product = 1 / self.scaled_run()  # In this form a solver sees that it is convex.
        # The stock time is at most the cycle, which interval arithmetic does not know.
        bounds = (0, block.scaled_cycle.ub ** (powers[2] - 1)) if powers in _STOCK_RATIOS else None
        name = _NAMES.get(powers) or "monomial_" + "_".join(map(str, powers)).replace("-", "m")
        return self.define(name, product, bounds)

    def scaled_run(self) -> Value:
        """Return the variable for the scaled run time nT."""
        return self._time_monomial(_RUN)

    def _rate_monomial(self, defect: int, good: int) -> Value:
        """Return the variable for (λ/λ₀)^defect / (1-λ)^good, or 1 if that is constant."""
        if not (defect or good) or not self._initial:
            return 1.0
        share = self.define("relative_defect_rate", pyo.exp(-self.block.improvement))
        if (defect, good) == (1, 0):
            return share
        # Each further function is a product of bounded variables, which relaxes well.
        if good:
            before = self._rate_monomial(defect, good - 1)
            function = before * self.define("lot_per_good_unit", 1 / (1 - self._initial * share))
        else:
            function = share**defect
        return self.define(f"relative_defect_rate_{defect}_{good}", function)
