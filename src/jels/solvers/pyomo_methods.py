"""The methods `minlp` and `scip`: solve a pair's Pyomo model, and compare with the proof.

The proof has always run first. Where the solver's policy is worse than the proof's, the result has
the proof's policy, and a note that says so.
"""

import time
from collections import Counter
from typing import Any

from jels.modelling.decisions import declared_decisions
from jels.modelling.evaluation import result_at
from jels.modelling.numeric_book import NumericBook
from jels.modelling.result import OPTIMAL_GAP, Result, with_bound, with_notes
from jels.programs.block import standalone_model
from jels.programs.export import refuse_special_functions
from jels.programs.gdp.general import GeneralForm
from jels.proofs.intervals.proof import noise_note
from jels.proofs.limits import Limits
from jels.proofs.prover import Prover
from jels.proofs.question import Answer
from jels.solvers.engines import resolve_engine
from jels.solvers.minlp import GeneralTree, MonomialTree
from jels.solvers.scip import NoSolutionError, solve_with_scip

#: The general search stops at a policy whose `gain`, in stakes over the proof's, is at least this.
_TARGET_GAIN = -1e-9
#: A larger relative gain over an unfinished proof is checked against the policy's rounding error.
_REAL_GAIN = 1e-7
#: A policy may earn less than the proof's by the sum of three allowances. Smaller ones would repeat
#: searches for nothing, and larger ones accept a worse policy. The first is this fraction of the
#: stake or of the profit, whichever is less.
_MAX_SHORTFALL = 3e-8
#: The second is twice the proof's own gap, up to this fraction of the profit.
_MAX_PROOF_GAP = 1e-8
#: The third is this fraction of the stake, which remains when the profit is 0.
_STAKE_TIE = 1e-10


def solve_by_minlp(
    prover: Prover, limits: Limits, proved: Answer, solver: str | None, deadline: float
) -> Result:
    """Return the MINLP's policy, or the proof's if that is better. The caller adds the bound."""
    engine = resolve_engine(solver)
    model = standalone_model(prover, {}, limits, proved)
    if isinstance(model.pair._form, GeneralForm):
        return _solve_general(model.pair, limits, proved, engine, deadline)
    return _solve_monomial(model.pair, proved, engine)


def _solve_monomial(block: Any, proved: Answer, engine: str) -> Result:
    """Search the monomial formulation, and again by multistart if that falls short of the proof."""
    tree = MonomialTree(block, block._form, engine)

    def attempt(*, thorough: bool) -> Result | None:
        policy = tree.search(thorough=thorough)
        if policy is None:
            return None
        return result_at(proved.pair, policy, method="minlp", solver=tree.engine)

    result = attempt(thorough=False)
    if _is_worse_than_proof(result, proved):
        result = attempt(thorough=True)
    notes = *_fallback_notes(engine, tree.fallbacks), *tree.failures
    if result is None or _is_worse_than_proof(result, proved):
        result = _proofs_result(proved, "minlp", _describe_shortfall("the MINLP", result, proved))
    return with_notes(result, *notes)


def _proofs_result(proved: Answer, method: str, cause: str) -> Result:
    """Return the proof's own policy as the result of `method`, with a note that gives the cause."""
    own = result_at(proved.pair, proved.policy_of(0), method=method, solver="numpy")
    return with_notes(own, f"{cause}, so this is the proof's own policy")


def _describe_shortfall(search: str, result: Result | None, proved: Answer) -> str:
    if result is None:
        return f"{search} found no policy"
    return f"{search} stopped {proved.value[0] - result.joint_profit:,.3g} a year short"


def _solve_general(
    block: Any, limits: Limits, proved: Answer, engine: str, deadline: float
) -> Result:
    """Search the general formulation within the proof's cases, as it has ruled the others out.

    The search starts independently of the proof's policy, and restarts from that policy only if it
    falls short.
    """
    pair, form, best = proved.pair, block._form, proved.policy_of(0)
    cases = {name: int(at[0]) for name, at in proved.cases.items()}
    options = {
        name: declared_decisions(pair)[name].listed(pair).index(best[name])
        for name in form.binaries
    }
    tree = GeneralTree(block, form, engine, cases, options, deadline, fix_ramps=not proved.caveats)

    def result_of(policy: dict[str, Any] | None) -> Result | None:
        if policy is None:
            return None
        policy = _with_proofs_tied_integers(policy, limits, proved)
        found = result_at(pair, policy, method="minlp", solver=tree.engine)
        gain = found.joint_profit - proved.value[0]
        if proved.caveats and gain > _REAL_GAIN * abs(proved.value[0]):
            # The policy beats an unfinished proof, unless its gain is only rounding error.
            noise = form.noise(cases, options, policy)
            if not noise < gain:
                return None
            if noise > OPTIMAL_GAP * abs(found.joint_profit):
                found = with_notes(found, noise_note(noise))
        return with_notes(found, *_fallback_notes(engine, tree.fallbacks))

    first = result_of(tree.search(target_gain=_TARGET_GAIN))
    if first is not None and not _is_worse_than_proof(first, proved):
        return first
    missed = _describe_shortfall("the local search", first, proved)
    second = result_of(tree.polish_proofs_policy())
    if second is not None and not _is_worse_than_proof(second, proved):
        return with_notes(second, f"{missed}, so it was started again from the proof's best box")
    cause = f"{missed}, and fell short when started again from the proof's best box"
    if time.monotonic() > deadline:
        cause = "the local search ran out of time"
    return _proofs_result(proved, "minlp", cause)


def _with_proofs_tied_integers(
    policy: dict[str, Any], limits: Limits, proved: Answer
) -> dict[str, Any]:
    """Take the proof's value of each integer decision that changes no other measure.

    The proof has already broken such ties, but only in its own policy. The local search starts
    elsewhere and stops wherever its relaxation does, so the two methods would otherwise report
    different policies. Only `run_time` may change too, and within its limits.
    """
    pair, best = proved.pair, proved.policy_of(0)
    for name, decision in declared_decisions(pair).items():
        if decision.integer and policy[name] != best[name]:
            moved = policy | {name: best[name]}
            book = NumericBook(pair, moved)
            before, after = NumericBook(pair, policy).measures(), book.measures()
            changed = {key for key in before if before[key] != after[key]}
            if (
                changed <= {name, "run_time"}
                and book.is_valid()
                and all(limits[k][0] <= after[k] <= limits[k][1] for k in changed & limits.keys())
            ):
                policy = moved
    return policy


def _fallback_notes(engine: str, counts: Counter[str]) -> list[str]:
    return [
        f"{engine} broke down on {count} of the subproblems, and {other} took over there"
        for other, count in counts.items()
    ]


def _is_worse_than_proof(result: Result | None, proved: Answer) -> bool:
    """Whether the result is missing, or earns less than the proof's policy beyond the tolerances.

    These are relative to the stake too, as a fraction of profit can hide a wrong number of
    shipments.
    """
    if result is None:
        return True
    value, stake = proved.value[0], proved.stake[0]
    proof_gap = min(2 * (proved.bound[0] - value), _MAX_PROOF_GAP * abs(value))
    allowed = _MAX_SHORTFALL * min(stake, abs(value)) + proof_gap + _STAKE_TIE * stake
    return bool(value - result.joint_profit > allowed)


def solve_by_scip(prover: Prover, limits: Limits, proved: Answer, time_limit: float) -> Result:
    """Return SCIP's policy, or the proof's if that is better, with SCIP's bound if it is valid."""
    model = standalone_model(prover, {}, limits, proved)
    form = model.pair._form
    refuse_special_functions(form, "SCIP")
    try:
        bound, ending = solve_with_scip(model, form.scales, time_limit)
    except NoSolutionError as error:
        return with_notes(_proofs_result(proved, "scip", str(error)), *proved.caveat_notes(0))
    result = result_at(proved.pair, form.policies(model.pair)[0], method="scip", solver="scip")
    value = proved.value[0]
    if _is_worse_than_proof(result, proved) and value - result.joint_profit > OPTIMAL_GAP * abs(
        value
    ):
        result = _proofs_result(proved, "scip", _describe_shortfall("SCIP", result, proved))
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
