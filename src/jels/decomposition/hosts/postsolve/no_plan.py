"""Word the error for a host that has no plan: it is unbounded, infeasible or was not solved."""

import math
from itertools import compress

from jels.decomposition.hosts.postsolve.caveats import tiny_coefficient_note
from jels.decomposition.hosts.postsolve.iis import find_iis
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.plans import Plan
from jels.decomposition.hosts.search.state import SearchState
from jels.decomposition.hosts.search.unbounded import diverging_decisions
from jels.decomposition.hosts.translation.reader import HostTranslation
from jels.decomposition.stopping import StoppingRule
from jels.errors import NoPlanError, first_few

#: The names that a message lists: of its causes, and of the blocks in a remark beside them.
_MOST_CAUSES, _MOST_BLOCKS = 20, 3
#: The search for an IIS may run past the deadline, by this share of the grace for a first plan.
_SHARE_OF_GRACE = 0.5


def no_plan_error(
    translation: HostTranslation, blocks: Blocks, state: SearchState, rule: StoppingRule
) -> NoPlanError:
    """Return the error for a search that ended unbounded, or with no incumbent."""
    if state.incumbent is not None:
        return _unbounded_error(translation, blocks, state.incumbent)
    if state.dual_bound == -math.inf:
        return _infeasible_error(translation, blocks, rule.deadline + _SHARE_OF_GRACE * rule.grace)
    if state.ran_out_of_time:
        limit = f"the time limit of {rule.time_limit:g} s"
        return NoPlanError(f"no plan was found within {limit}; give it longer", "time_limit")
    advice = "loosen the host's tightest limits"
    if state.tiny_coefficient:
        advice = tiny_coefficient_note(translation, *state.tiny_coefficient)
    return NoPlanError(f"no plan was found, though none was ruled out: {advice}", "unsolved")


def _unbounded_error(translation: HostTranslation, blocks: Blocks, plan: Plan) -> NoPlanError:
    """Name the decisions that diverge in the plan, if it is not the host's own variables."""
    diverging = diverging_decisions(blocks, plan)
    names = [f"{translation.members[block].block.name}.{name}" for block, name in diverging]
    where = "in the host's own variables"
    if names:
        goes = "goes" if len(names) == 1 else "go"
        where = f"as {first_few(names, _MOST_CAUSES)} {goes} ever further"
    message = f"the host is unbounded: its objective improves without end {where}; add a limit"
    return NoPlanError(message, "unbounded")


def _infeasible_error(translation: HostTranslation, blocks: Blocks, deadline: float) -> NoPlanError:
    """Name an IIS, the blocks that have no policy, and the ranges that the proof assumed."""
    pricing, pairs = blocks.pricing, [member.block.name for member in translation.members]
    iis, causes = find_iis(pricing, translation.host, translation.sources, deadline), []
    if iis:
        told = [f"the limit on {c.name}" if c.is_variable_type() else c.name for c in iis]
        cannot = "cannot hold" if len(iis) == 1 else "cannot all hold"
        causes.append(f"{first_few(told, _MOST_CAUSES)} {cannot}, within the variables' bounds")
    causes += [f"for {pairs[at]}, {why}" for at, why in blocks.presolved.infeasible_blocks.items()]
    message = f"the host is infeasible: {'; '.join(causes) or 'the bounds of a variable cross'}"
    if ranged := [m.block.name for m in translation.members if m.contents.given_ranges]:
        message += f". The ranges given to {first_few(ranged, _MOST_BLOCKS)} apply"
    if general := list(compress(pairs, pricing.uses_general_proof())):
        message += (
            f". For {first_few(general, _MOST_BLOCKS)} that is proved only within the model's "
            "search ranges, which build(..., ranges=) can widen"
        )
    return NoPlanError(message, "infeasible", [component.name for component in iis])
