"""Assembling a MILP of convex-combination weights, with SOS2 by a logarithmic encoding."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from pyomo.gdp.disjunct import DisjunctData

from jels.modelling.book import Array


class MilpBuilder:
    """Collects one block's variables and rows, and then writes them all at once.

    Here a `family` is the name of an indexed Pyomo component, and a `key` is an index in it.
    """

    def __init__(self, block: Any) -> None:
        self._block = block
        # A GDP transformation needs the weights' upper bounds. Elsewhere they only slow HiGHS.
        self._weight_domain = pyo.UnitInterval if _in_disjunct(block) else pyo.NonNegativeReals
        #: By (family, key), a row's coefficients and its variables.
        self._rows: dict[tuple[str, Hashable], tuple[list[float], list[Any]]] = defaultdict(
            lambda: ([], [])
        )
        self._inequalities: set[str] = set()
        #: The continuous variables, by id.
        self._continuous: dict[int, Any] = {}
        #: The (axis, bit) of each binary that the encodings need, in order of first use.
        self._bits: dict[tuple[str, int], None] = {}

    def variables(self, family: str, keys: Sequence[Hashable], domain: Any) -> list[Any]:
        """Return the variables of a family at these keys, creating whichever are new."""
        if self._block.component(family) is None:
            self._block.add_component(family, pyo.Var(pyo.Any, dense=False, domain=domain))
        indexed = self._block.component(family)
        variables = [indexed[key] for key in keys]
        if domain is not pyo.Binary:
            self._continuous.update(zip(map(id, variables), variables, strict=True))
        return variables

    def weights(self, family: str, owner: str, count: int) -> list[Any]:
        """Return `count` nonnegative weights, with the keys (`owner`, position)."""
        return self.variables(family, [(owner, at) for at in range(count)], self._weight_domain)

    def add(self, family: str, key: Hashable, factors: Any, variables: Sequence[Any]) -> None:
        """Add terms to a row. Its terms sum to 0, unless `make_inequalities` names its family."""
        factors = np.broadcast_to(np.ravel(factors), len(variables))
        used = np.flatnonzero(factors)
        coefficients, members = self._rows[family, key]
        coefficients += factors[used].tolist()
        members += (
            variables if len(used) == len(variables) else [variables[at] for at in used.tolist()]
        )

    def divide(self, family: str, key: Hashable, unit: float) -> None:
        """Divide a row's coefficients by `unit`."""
        coefficients = self._rows[family, key][0]
        coefficients[:] = [coefficient / unit for coefficient in coefficients]

    def make_inequalities(self, family: str) -> None:
        """Make every row of a family say that its terms sum to at most 0."""
        self._inequalities.add(family)

    def add_sos2(self, axis: str, weights: Sequence[Any]) -> None:
        """Allow at most two weights, which must be neighbours, to be above 0.

        This takes log2 of the number of intervals in binaries. Lists under one `axis` share their
        binaries, so only one of them may be in use at a time.
        """
        # Neighbouring intervals get Gray codes, which differ in one bit.
        intervals, at = max(len(weights) - 1, 1), np.arange(len(weights))
        left, right = (_gray(np.clip(side, 0, intervals - 1)) for side in (at - 1, at))
        self._encode(axis, weights, left, right, intervals)

    def add_single_group(self, axis: str, weights: Sequence[Any], groups: Array) -> None:
        """Allow the weights of only one group to be above 0. `groups` numbers them from 0."""
        codes = _gray(groups)
        self._encode(axis, weights, codes, codes, groups.max() + 1)

    def _encode(
        self, axis: str, weights: Sequence[Any], left: Array, right: Array, count: int
    ) -> None:
        """Force each weight to 0 unless the binaries spell its `left` or its `right` code."""
        for bit in range(int(count - 1).bit_length()):
            self._bits[axis, bit] = None
            ones, zeros = (left & right) >> bit & 1, ~(left | right) >> bit & 1
            for family, needed in ((f"{axis}_needs_1", ones), (f"{axis}_needs_0", zeros)):
                self.add(family, bit, needed, weights)
                self.make_inequalities(family)

    def _rescale_weights(self, total: float) -> None:
        """Multiply the continuous variables by `total`, and divide their coefficients to match."""
        for variable in self._continuous.values():
            if variable.has_ub():
                variable.domain, variable.bounds = pyo.NonNegativeReals, (0, total)
        for coefficients, members in self._rows.values():
            is_weight = np.array([id(member) in self._continuous for member in members])
            if not is_weight.all():
                coefficients[:] = (coefficients / np.where(is_weight, total, 1)).tolist()

    def finish(self, active: Any, total: float) -> None:
        """Write every row to the block. Weights that summed to 1 then sum to `total`."""
        for axis, bit in self._bits:
            binary = self.variables(f"{axis}_bit", [bit], pyo.Binary)
            self.add(f"{axis}_needs_1", bit, -1, binary)
            self.add(f"{axis}_needs_0", bit, [1, -1], [*binary, active])
        if total != 1:
            self._rescale_weights(total)
        for (family, key), (coefficients, members) in self._rows.items():
            if family in self._inequalities and max(coefficients, default=0) <= 0:
                continue  # It always holds, and gdp.mbigm would misread it.
            if self._block.component(family) is None:
                self._block.add_component(family, pyo.Constraint(pyo.Any))
            body = LinearExpression(constant=0, linear_coefs=coefficients, linear_vars=members)
            lower = None if family in self._inequalities else 0
            self._block.component(family)[key] = (lower, body, 0)


def _in_disjunct(block: Any) -> bool:
    parent = block.parent_block()
    return parent is not None and (isinstance(parent, DisjunctData) or _in_disjunct(parent))


def _gray(numbers: Array) -> Array:
    """Return the reflected binary Gray code of each number."""
    return np.asarray(numbers ^ numbers >> 1)
