"""A Pyomo host's objective and constraints as the rows of a MILP. The model itself is only read.

A block contributes only its switch and the ports that the host uses. A constraint inside a
Disjunct becomes an indicator row, which applies while the Disjunct's binary is 1.
"""

import math
from collections import defaultdict
from itertools import islice
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables, replace_expressions
from pyomo.gdp import Disjunction
from pyomo.repn import generate_standard_repn

from jels.decomposition.hosts.problem import ALWAYS, UNUSED
from jels.decomposition.hosts.translation import constants, fixed
from jels.decomposition.hosts.translation.alterations import alterations, substituted_variables
from jels.decomposition.hosts.translation.builder import MatrixBuilder
from jels.decomposition.hosts.translation.columns import Columns, ancestors, no_value_fault
from jels.decomposition.hosts.translation.components import Components
from jels.decomposition.hosts.translation.logic import LogicLineariser
from jels.errors import InputError
from jels.programs.readback.rows import NO_VALUE, numeric_bounds

#: The coefficient of each column in a row.
Terms = dict[int, float]
#: The most faults that an error lists. The others are counted.
_MOST_FAULTS = 10
_LINEARISE = (
    "Write a product with a binary as a Disjunction, and a curve as a Piecewise with pw_repn='CC' "
    "(first give its port bounds, with setlb and setub). For a function of one pair's policy, use "
    "a port such as deliveries for 1/cycle_time, or let its model report the figure with "
    "book.reports(). Or solve form='gdp' blocks with SCIP"
)


class HostTranslation:
    """A Pyomo host as matrices, in `host`, with the maps that lead back to its components.

    Raises InputError, with every fault found, for a host that cannot be translated in full.
    """

    def __init__(self, model: Any) -> None:
        parts = Components(model)
        if not parts.pairs:
            raise InputError(
                f"{model.name} has no PairBlock that is built and active, so any MIP solver will do"
            )
        self._builder, self._faults = MatrixBuilder(), parts.faults
        self._columns = columns = Columns(model, self._builder, self._faults)
        self.members, self.variables, self.tied = columns.members, columns.variables, columns.tied
        self.parameters, self.sources = parts.parameters, self._builder.sources
        self.objective = _only_objective(parts)
        #: 1 to maximise and -1 to minimise. The matrices always maximise.
        self.sense = 1 if self.objective is None else -int(self.objective.sense)

        fixed_variables = fixed.fixed_variables(model)
        #: The fixed variables that are read as the nearest integer.
        self.nearly_integral = fixed.nearly_integral(fixed_variables)
        self._has_fixed_reals = not all(variable.is_integer() for variable in fixed_variables)
        with fixed.rounded(self.nearly_integral):
            self._add_blocks(model, parts)
            cost, offset = self._objective_terms()
            self._add_statements(parts)
            own = (variable for variable in fixed_variables if not columns.is_port(variable))
            self._faults += fixed.out_of_bounds_faults(own, (part for part, _ in parts.statements))
        self._raise_faults()

        used = [name for member in self.members for name in member.ports]
        #: The names of the ports that any block has a column for, and `joint_profit`.
        self.ports = list(dict.fromkeys([*used, "joint_profit"]))
        self.host = self._builder.host(
            {column: self.sense * factor for column, factor in cost.items()},
            self.sense * offset,
            np.array([member.switch for member in self.members]),
            np.array([[m.ports.get(name, UNUSED) for name in self.ports] for m in self.members]),
        )

    def _raise_faults(self) -> None:
        faults = list(dict.fromkeys(self._faults))
        if len(faults) > _MOST_FAULTS:
            faults[_MOST_FAULTS:] = [f"and {len(faults) - _MOST_FAULTS:,} more"]
        if faults:
            raise InputError(*faults)

    def _add_blocks(self, model: Any, parts: Components) -> None:
        """Add the pairs' switches and the limits on their ports, unless a block was altered."""
        substituted = substituted_variables([*parts.blocks, *ancestors(model)])
        altered = [
            fault
            for block, contents, _ in parts.pairs
            for fault in islice(alterations(block, contents, substituted), 1)
        ]
        if altered:  # The rows on an altered block would only give misleading faults.
            self._faults += altered
            self._raise_faults()
        for block, contents, scope in parts.pairs:
            self._columns.add_block(block, contents, self._columns.of_disjunct(scope.disjunct))

    def _objective_terms(self) -> tuple[Terms, float]:
        if self.objective is None:
            return {}, 0.0
        return self._linear(self.objective.expr, self.objective)

    def _add_statements(self, parts: Components) -> None:
        """Add the rows of nested disjuncts, fixed Booleans, constraints and disjunctions."""
        columns = self._columns
        for disjunct, outer in parts.disjuncts:
            indicator = columns.of_disjunct(disjunct)
            if outer is not None:
                self._builder.row({indicator: 1, columns.of_disjunct(outer): -1}, high=0)
        for boolean in parts.booleans:
            if boolean.get_associated_binary() is not None:
                self.tied[id(boolean)] = boolean
                if boolean.fixed:
                    columns.of_boolean(boolean)
        for part, disjunct in parts.statements:
            if part.ctype is pyo.Constraint:
                self._add_constraint(part, columns.of_disjunct(disjunct))
            elif part.ctype is not pyo.Objective:
                self._add_logic(part, columns.of_disjunct(disjunct))

    def _linear(self, expression: Any, source: Any) -> tuple[Terms, float]:
        """An expression's coefficients and its constant. `source` names it in a fault."""
        kind = "objective" if source.ctype is pyo.Objective else "constraint"
        try:
            parts = generate_standard_repn(expression, quadratic=False)
        except NO_VALUE as error:
            self._faults.append(_evaluation_fault(kind, source, error))
            return {}, 0.0
        if not parts.is_linear():
            names = ", ".join(v.name for v in list(identify_variables(parts.nonlinear_expr))[:4])
            self._faults.append(f"the {kind} {source.name} is nonlinear in {names}. {_LINEARISE}")
        terms: Terms = defaultdict(float)
        constant = float(parts.constant)
        for variable, factor in zip(parts.linear_vars, parts.linear_coefs, strict=True):
            column, scale, shift = self._columns.affine(variable)
            terms[column] += factor * scale
            if shift:
                constant += factor * shift
        if not all(map(math.isfinite, (constant, *terms.values()))):
            self._faults.append(f"the {kind} {source.name} has a factor that is not finite")
        return terms, constant

    def _add_constraint(self, constraint: Any, indicator: int) -> None:
        """Add a linear constraint as a row that applies while the column `indicator` is 1."""
        try:
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        except NO_VALUE as error:
            self._faults.append(_evaluation_fault("constraint", constraint, error))
            return
        (terms, constant), (low, high) = self._linear(body, constraint), numeric_bounds(low, high)
        if self._faults:
            return
        integers = self._columns.integers
        upper = {column: self._builder.bounds(column)[1] for column in terms if column in integers}
        right_side = min(low - constant, high - constant, key=abs)
        if big_m := constants.big_m_columns(terms, upper, right_side):
            # In b + M*(1 - z), Pyomo's constant b + M has lost digits of b. Setting z = 1 in the
            # user's own expression recovers them, and the row is then written in 1 - z.
            at_upper = {id(integers[column]): upper[column] for column in big_m}
            exact = self._linear(replace_expressions(body, at_upper), constraint)[1]
            if exact != constant + sum(terms[column] * upper[column] for column in big_m):
                constant = exact
                terms |= {self._columns.complement(column): -terms.pop(column) for column in big_m}
        fixed_size = constants.size_of_fixed_terms(body) if self._has_fixed_reals else 0.0
        ends = constants.row_limits(low, high, constant, fixed_size, is_empty=not terms)
        self._builder.row(terms, *ends, constraint, indicator)

    def _add_logic(self, part: Any, indicator: int) -> None:
        """Add a Disjunction or a logical constraint, as a row on the sum of some binaries.

        The sum must reach 1, or inside a Disjunct its `indicator`. For `xor` it equals that.
        """
        if part.ctype is Disjunction:
            binaries = list(map(self._columns.of_disjunct, part.disjuncts))
        else:
            lineariser = LogicLineariser(self._builder, self._columns.of_boolean, part.name)
            binaries = [lineariser.column_for(part.expr)]
        least = float(indicator == ALWAYS)
        most = least if part.ctype is Disjunction and part.xor else math.inf
        terms = dict.fromkeys(binaries, 1.0)
        if indicator != ALWAYS:
            terms[indicator] = terms.get(indicator, 0.0) - 1
        self._builder.row(terms, least, most, part)


def _only_objective(parts: Components) -> Any:
    """The host's one active objective, or None if it has none."""
    objectives = [part for part, _ in parts.statements if part.ctype is pyo.Objective]
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives)
        raise InputError(f"the host has {len(objectives)} active objectives ({names}); keep one")
    return objectives[0] if objectives else None


def _evaluation_fault(kind: str, part: Any, error: Exception) -> str:
    """Why Pyomo cannot evaluate a constraint or the objective, with the variable at fault."""
    blank = [v.name for v in identify_variables(part.expr) if v.fixed and v.value is None]
    if blank:
        return no_value_fault(blank[0])
    return f"the {kind} {part.name} cannot be evaluated: {error}"
