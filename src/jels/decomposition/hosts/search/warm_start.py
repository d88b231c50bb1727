"""A warm start: the values that a host's variables hold, as integers to keep and policies."""

from dataclasses import dataclass

import numpy as np

from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.translation.reader import HostReading
from jels.decomposition.pricing import PricingProblem
from jels.decomposition.regions import Policies
from jels.modelling.accounts import Accounts
from jels.modelling.book import Array
from jels.programs.readback.planned import plan_of


@dataclass(frozen=True)
class WarmStart:
    """NaN stands for a value that was not given."""

    #: By column of the host.
    x: Array
    #: By block and by the market's measure.
    measures: Array

    @classmethod
    def of(cls, reading: HostReading, pricing: PricingProblem) -> "WarmStart":
        x = np.full(len(reading.host.cost), np.nan)
        for variable, column in reading.variables.values():
            x[column] = np.nan if variable.value is None else variable.value
        measures = np.full((pricing.pair_count, len(pricing.names)), np.nan)
        for row, member in enumerate(reading.members):
            given = {name: port.value for name, port in member.contents.ports.items()}
            planned = plan_of(member.block, member.contents)
            if planned is not None and planned.policy is not None:
                given = Accounts(member.contents.form.pair, planned.policy).measures()
            measures[row] = [given.get(name) for name in pricing.names]
            # `active` starts at 1, which says nothing while no port has a value.
            is_on = member.block.switch.value
            if is_on is not None and (is_on < 0.5 or np.isfinite(measures[row]).any()):
                x[member.switch] = is_on > 0.5 and given["cycle_time"] != 0
        return cls(x, measures)

    def integers(self, blocks: Blocks) -> tuple[Array, Array]:
        """The integer columns that have a value, and their values."""
        host = blocks.original
        columns = np.flatnonzero(host.integer & np.isfinite(self.x))
        return columns, np.clip(np.round(self.x), host.low, host.high)[columns]

    def policies(self, blocks: Blocks) -> Policies:
        """For the blocks that start on. Decisions with no value are the best for the pair."""
        pricing = blocks.pricing
        rows = np.flatnonzero(self.x[blocks.host.switch] == 1)
        given, decides = self.measures[rows], pricing.is_decision[rows]
        is_whole = np.all(np.isfinite(given) | ~decides, axis=1)
        whole, valid = pricing.evaluate(rows[is_whole], np.nan_to_num(given[is_whole]))
        valid &= blocks.root_regions.take(whole.block).contain(whole)

        regions, given = blocks.root_regions.take(rows[~is_whole]), given[~is_whole]
        # The size stands in for a cycle that has no value.
        is_size = np.isin(pricing.names, ["shipment_size"])
        lacks_cycle = np.isnan(given[:, np.isin(pricing.names, ["cycle_time"])]).all(axis=1)
        held = np.isfinite(given) & (decides[~is_whole] | is_size & lacks_cycle[:, None])
        regions.low[held] = regions.high[held] = np.clip(given, regions.low, regions.high)[held]
        priced_columns = blocks.price(regions, np.zeros((len(regions), blocks.host.port.shape[1])))
        return Policies.concatenate(
            [whole.take(valid), priced_columns.policies.take(priced_columns.found)]
        )
