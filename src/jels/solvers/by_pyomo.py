"""The methods that solve a pair's Pyomo model, and hold their answer against the proof's."""

import time
from collections import Counter
from typing import Any

from jels.modelling.accounts import Accounts
from jels.modelling.decisions import declared
from jels.modelling.evaluation import result_at
from jels.modelling.result import OPTIMAL_GAP, Result, with_bound, with_notes
from jels.programs.block import standalone_model
from jels.programs.export import refuse_own_functions
from jels.programs.gdp.general import GeneralForm
from jels.proofs.intervals.answering import noise_note
from jels.proofs.limits import Limits
from jels.proofs.prover import Prover
from jels.proofs.question import Answer
from jels.solvers.engines import engine_named
from jels.solvers.minlp import GeneralTree, MonomialTree
from jels.solvers.scip import NoSolutionError, solve_with_scip


def by_minlp(
    prover: Prover, limits: Limits, proved: Answer, solver: str | None, deadline: float
) -> Result:
    """The MINLP's policy, or the proof's where that is better. The caller adds the bound."""
    engine = engine_named(solver)
    model = standalone_model(prover, {}, limits, proved)
    if isinstance(model.pair._form, GeneralForm):
        return _in_the_proofs_cases(model.pair, limits, proved, engine, deadline)
    tree = MonomialTree(model.pair, model.pair._form, engine)

    def attempt(*, thorough: bool) -> Result | None:
        policy = tree.search(thorough=thorough)
        if policy is None:
            return None
        return result_at(proved.pair, policy, method="minlp", solver=tree.engine)

    result = attempt(thorough=False)
    if _falls_short(result, proved):
        result = attempt(thorough=True)
    notes = *_rescues(engine, tree.fallbacks), *tree.failures
    if result is None or _falls_short(result, proved):
        result = _the_proofs(proved, "minlp", _shortfall("the MINLP", result, proved))
    return with_notes(result, *notes)


def _the_proofs(proved: Answer, method: str, cause: str) -> Result:
    own = result_at(proved.pair, proved.policy_of(0), method=method, solver="numpy")
    return with_notes(own, f"{cause}, so this is the proof's own policy")


def _shortfall(search: str, result: Result | None, proved: Answer) -> str:
    if result is None:
        return f"{search} found no policy"
    return f"{search} stopped {proved.value[0] - result.joint_profit:,.3g} a year short"


def _in_the_proofs_cases(
    block: Any, limits: Limits, proved: Answer, engine: str, deadline: float
) -> Result:
    """The proof has ruled the other cases out. Within these, the local search starts afresh."""
    pair, form, best = proved.pair, block._form, proved.policy_of(0)
    cases = {name: int(at[0]) for name, at in proved.cases.items()}
    options = {name: declared(pair)[name].listed(pair).index(best[name]) for name in form.binaries}
    tree = GeneralTree(block, form, engine, cases, options, deadline, fix_ramps=not proved.caveats)

    def result_of(policy: dict[str, Any] | None) -> Result | None:
        if policy is None:
            return None
        policy = _with_proofs_tied_integers(policy, limits, proved)
        found = result_at(pair, policy, method="minlp", solver=tree.engine)
        gain = found.joint_profit - proved.value[0]
        if proved.caveats and gain > 1e-7 * abs(proved.value[0]):
            # It beats an unfinished proof, unless all that it has climbed is rounding error.
            noise = form.noise(cases, options, policy)
            if not noise < gain:
                return None
            if noise > OPTIMAL_GAP * abs(found.joint_profit):
                found = with_notes(found, noise_note(noise))
        return with_notes(found, *_rescues(engine, tree.fallbacks))

    first = result_of(tree.search(target_gain=-1e-9))
    if first is not None and not _falls_short(first, proved):
        return first
    missed = _shortfall("the local search", first, proved)
    second = result_of(tree.polish_proofs_policy())
    if second is not None and not _falls_short(second, proved):
        return with_notes(second, f"{missed}, so it was started again from the proof's best box")
    cause = f"{missed}, and fell short when started again from the proof's best box"
    if time.monotonic() > deadline:
        cause = "the local search ran out of time"
    return _the_proofs(proved, "minlp", cause)


def _with_proofs_tied_integers(
    policy: dict[str, Any], limits: Limits, proved: Answer
) -> dict[str, Any]:
    """Take the proof's value of each integer decision that changes no other measure.

    The proof breaks such a tie towards the least value. The local search does not start from the
    proof's policy, and stops wherever its relaxation does, so the two methods would otherwise
    report different policies. Only `run_time` may move too, and within its limits.
    """
    pair, best = proved.pair, proved.policy_of(0)
    for name, decision in declared(pair).items():
        if decision.integer and policy[name] != best[name]:
            moved = policy | {name: best[name]}
            there = Accounts(pair, moved)
            now, then = Accounts(pair, policy).measures(), there.measures()
            changed = {key for key in now if now[key] != then[key]}
            if (
                changed <= {name, "run_time"}
                and there.is_valid()
                and all(limits[k][0] <= then[k] <= limits[k][1] for k in changed & limits.keys())
            ):
                policy = moved
    return policy


def _rescues(engine: str, counts: Counter[str]) -> list[str]:
    return [
        f"{engine} broke down on {count} of the subproblems, and {other} took over there"
        for other, count in counts.items()
    ]


def _falls_short(result: Result | None, proved: Answer) -> bool:
    """Judged against the stake too, as a share of profit can hide a wrong number of shipments."""
    if result is None:
        return True
    value, stake = proved.value[0], proved.stake[0]
    unsure = min(2 * (proved.bound[0] - value), 1e-8 * abs(value))
    allowed = 3e-8 * min(stake, abs(value)) + unsure + 1e-10 * stake
    return bool(value - result.joint_profit > allowed)


def by_scip(prover: Prover, limits: Limits, proved: Answer, time_limit: float) -> Result:
    model = standalone_model(prover, {}, limits, proved)
    form = model.pair._form
    refuse_own_functions(form, "SCIP")
    try:
        bound, ending = solve_with_scip(model, form.scales, time_limit)
    except NoSolutionError as error:
        return with_notes(_the_proofs(proved, "scip", str(error)), *proved.caveat_notes(0))
    result = result_at(proved.pair, form.policies(model.pair)[0], method="scip", solver="scip")
    value = proved.value[0]
    if _falls_short(result, proved) and value - result.joint_profit > OPTIMAL_GAP * abs(value):
        result = _the_proofs(proved, "scip", _shortfall("SCIP", result, proved))
    if caveats := proved.caveat_notes(0):
        return with_notes(result, *caveats)
    if bound is not None:
        if bound < value:
            return with_notes(
                result, "SCIP's bound is wrong: method 'exact' finds a policy above it"
            )
        result = with_bound(result, bound)
    if result.status != "optimal":
        return with_notes(result, f"SCIP has not proved this policy the best ({ending})")
    return result
