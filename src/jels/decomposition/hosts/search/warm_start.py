"""A warm start: the values in a host's variables, read as integers to fix and as policies."""

from dataclasses import dataclass

import numpy as np

from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.translation.reader import HostTranslation
from jels.decomposition.pricing import PricingProblem
from jels.decomposition.regions import Policies
from jels.modelling.book import Array
from jels.modelling.numeric_book import NumericBook
from jels.programs.readback.stored_policies import stored_policy_of


@dataclass(frozen=True)
class WarmStart:
    """The values that the model held before the solve, with NaN for each that it lacked."""

    #: By column of the host.
    x: Array
    #: By block and by the pricing problem's measure.
    measures: Array

    @classmethod
    def from_model(cls, translation: HostTranslation, pricing: PricingProblem) -> "WarmStart":
        """Read the values. A block that was solved before gives every measure of its policy."""
        x = np.full(len(translation.host.cost), np.nan)
        for variable, column in translation.variables.values():
            x[column] = np.nan if variable.value is None else variable.value
        measures = np.full((pricing.pair_count, len(pricing.names)), np.nan)
        for block, member in enumerate(translation.members):
            given = {name: port.value for name, port in member.contents.ports.items()}
            stored = stored_policy_of(member.block, member.contents)
            if stored is not None and stored.policy is not None:
                given = NumericBook(member.contents.form.pair, stored.policy).measures()
            measures[block] = [given.get(name) for name in pricing.names]
            # `active` starts at 1, which says nothing while no port has a value.
            is_on = member.block.switch.value
            if is_on is not None and (is_on < 0.5 or np.isfinite(measures[block]).any()):
                x[member.switch] = is_on > 0.5 and given["cycle_time"] != 0
        return cls(x, measures)

    def integers(self, blocks: Blocks) -> tuple[Array, Array]:
        """Return the integer columns that have a value, and those values, rounded into bounds."""
        host = blocks.presolved.original
        columns = np.flatnonzero(host.integer & np.isfinite(self.x))
        return columns, np.clip(np.round(self.x), host.low, host.high)[columns]

    def policies(self, blocks: Blocks) -> Policies:
        """Return a policy for each block that starts on, if its values allow one.

        The decisions that have no value are set to the best for the pair's joint profit.
        """
        pricing = blocks.pricing
        on = np.flatnonzero(self.x[blocks.host.switch] == 1)
        given, is_decision = self.measures[on], pricing.is_decision[on]
        is_complete = np.all(np.isfinite(given) | ~is_decision, axis=1)
        complete, valid = pricing.evaluate(on[is_complete], np.nan_to_num(given[is_complete]))
        valid &= blocks.root_regions.take(complete.block).contain(complete)

        regions, given = blocks.root_regions.take(on[~is_complete]), given[~is_complete]
        # The size stands in for a cycle that has no value.
        is_size = np.isin(pricing.names, ["shipment_size"])
        lacks_cycle = np.isnan(given[:, np.isin(pricing.names, ["cycle_time"])]).all(axis=1)
        fixed = np.isfinite(given) & (is_decision[~is_complete] | is_size & lacks_cycle[:, None])
        regions.low[fixed] = regions.high[fixed] = np.clip(given, regions.low, regions.high)[fixed]
        priced = blocks.price(regions, np.zeros((len(regions), blocks.host.port.shape[1])))
        return Policies.concatenate([complete.take(valid), priced.policies.take(priced.found)])
