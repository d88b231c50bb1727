"""Why a host has no plan: it is unbounded, infeasible or was not solved."""

import math

from jels.decomposition.hosts.postsolve.caveats import tiny_coefficient_note
from jels.decomposition.hosts.postsolve.iis import find_iis
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.state import SearchState
from jels.decomposition.hosts.translation.reader import HostReading
from jels.errors import NoPlanError

_MOST_NAMES = 20


def no_plan_error(
    reading: HostReading, blocks: Blocks, state: SearchState, time_limit: float, deadline: float
) -> NoPlanError:
    """The search for an infeasible host's conflict stops at the `deadline`."""
    pricing, pairs = blocks.pricing, [member.block.name for member in reading.members]
    if state.incumbent is not None:
        policies = state.incumbent.policies
        far = [
            f"{pairs[policies.block[at]]}.{n}"
            for at, n in blocks.diverging_decisions(state.incumbent.x, policies)
        ]
        go = "goes" if len(far) == 1 else "go"
        what = f" as {listed(far)} {go} ever further" if far else " in the host's own variables"
        message = f"the host is unbounded: its objective improves without end{what}; add a limit"
        return NoPlanError(message, "unbounded")
    if state.dual_bound > -math.inf:
        if state.ran_out_of_time:
            message = f"no plan was found within the time limit of {time_limit:g} s; give it longer"
            return NoPlanError(message, "time_limit")
        advice = "loosen the host's tightest limits"
        if state.tiny_coefficient:
            advice = tiny_coefficient_note(reading, *state.tiny_coefficient)
        return NoPlanError(f"no plan was found, though none was ruled out: {advice}", "unsolved")

    parts = find_iis(pricing, reading.host, reading.sources, deadline)
    names = [part.name for part in parts]
    told = [f"{'the limit on ' * part.is_variable_type()}{part.name}" for part in parts]
    together = "cannot hold" if len(names) == 1 else "cannot all hold"
    causes = [f"{listed(told)} {together}, within the variables' bounds"] * bool(names)
    causes += [f"for {pairs[row]}, {why}" for row, why in blocks.faults.items()]
    message = f"the host is infeasible: {'; '.join(causes) or 'the bounds of a variable cross'}"
    if ranged := [m.block.name for m in reading.members if m.contents.given_ranges]:
        message += f". The ranges given to {listed(ranged, 3)} apply"
    if searched := [
        name for name, own in zip(pairs, pricing.uses_general_proof(), strict=True) if own
    ]:
        message += (
            f". For {listed(searched, 3)} that is proved only within the model's search ranges, "
            "which build(..., ranges=) can widen"
        )
    return NoPlanError(message, "infeasible", names)


def listed(names: list[str], most: int = _MOST_NAMES) -> str:
    more = f" and {len(names) - most:,} more" * (len(names) > most)
    return ", ".join(names[:most]) + more
