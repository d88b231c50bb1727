"""The presolved host, and the maps between its units and the original's."""

import numpy as np

from jels.decomposition.hosts.bound_tightening import column_bounds, implied_limits
from jels.decomposition.hosts.presolve.loose_limits import without_loose_limits
from jels.decomposition.hosts.presolve.magnitudes import demands_on_ports, magnitudes
from jels.decomposition.hosts.presolve.ports import (
    limits_as_regions,
    nonnegative_ports,
    port_ranges,
    port_units,
    profit_ports,
)
from jels.decomposition.hosts.presolve.reference import (
    move_to_policies,
    move_towards_limits,
    own_optima,
)
from jels.decomposition.hosts.presolve.scaling import Scaling
from jels.decomposition.hosts.problem import Host
from jels.decomposition.pricing import PricingProblem
from jels.decomposition.primal_recovery import mark_discrete_cycles
from jels.decomposition.regions import Policies, Regions
from jels.modelling.book import Array


class PresolvedHost:
    """A relaxation of the `original` host, without its loose limits, and scaled.

    The limits under the mask `binding` are kept, however loose they look. The ports' units are
    taken from the `policies` of an earlier search, or else from each block's reference policy.
    """

    def __init__(
        self,
        pricing: PricingProblem,
        original: Host,
        binding: Array,
        deadline: float,
        policies: Policies | None = None,
    ) -> None:
        self.pricing, self.original = pricing, original
        #: By port.
        self.is_profit = is_profit = profit_ports(pricing, original)
        reference = own_optima(pricing, deadline)
        mark_discrete_cycles(pricing, reference.policies.take(reference.value > -np.inf))
        #: By block, why it has no policy at all.
        self.infeasible_blocks = {
            block: why
            for block, why in reference.failures.items()
            if reference.bound[block] == -np.inf
        }

        self._ranges = ranges = port_ranges(pricing, original, deadline)
        bounds, limits = column_bounds(original, *ranges), implied_limits(original, *ranges)
        demand = demands_on_ports(original, *bounds, binding)
        move_towards_limits(pricing, reference, limits, demand, is_profit, deadline)
        if policies is not None:
            move_to_policies(pricing, reference, policies)
        #: A typical policy for every block.
        self.reference = reference.policies
        base = self.reference.values[:, : len(is_profit)] * is_profit
        unit = port_units(pricing, original, reference, limits, ranges)

        size = magnitudes(original, np.maximum(unit, abs(base)), *bounds, binding)
        #: `left_out` is a mask of the original's limits that the relaxation lacks.
        self._relaxed, binding, self.left_out = without_loose_limits(original, size, binding)
        # A loose row says nothing of its variables' magnitudes, so they are found again without.
        size = magnitudes(self._relaxed, unit, *column_bounds(self._relaxed, *ranges), binding)
        self.scaling = Scaling(self._relaxed, base, unit, size)
        #: What the search works on. Its first rows and columns are the original's.
        self.host = self.scaling.host
        #: By block, the limits that the rows put on its ports, in the pair's own units.
        self.implied = limits_as_regions(pricing, *implied_limits(self._relaxed, *ranges))
        self._last_implied: tuple[bytes, Regions] | None = None

    def implied_by(self, assignment: Array) -> Regions:
        """Return `implied` as it is with the integers fixed. The last answer is cached."""
        key = assignment[self.host.integer].tobytes()
        if self._last_implied is None or self._last_implied[0] != key:
            limits = implied_limits(self._relaxed.with_integers_fixed(assignment), *self._ranges)
            self._last_implied = key, limits_as_regions(self.pricing, *limits)
        return self._last_implied[1]

    def unscaled(self, x: Array) -> Array:
        """Map a point of the presolved host to one of the original."""
        return self.scaling.unscaled(x)[: len(self.original.cost)]

    def violated_limits(self, x: Array) -> Array:
        """Return a mask of the original's limits that a point of the presolved host violates."""
        host = self.original
        # A port that can cross 0 is known only to a share of its unit.
        crossing = host.port[host.used & ~nonnegative_ports(self.pricing, host)]
        least_size = np.zeros(len(host.cost))
        least_size[crossing] = self.scaling.column_unit[crossing]
        return host.violated_limits(self.unscaled(x), least_size)
