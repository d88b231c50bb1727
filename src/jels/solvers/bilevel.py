"""`objective="retailer"` for one pair: a bilevel problem with the retailer as the leader.

`jels.proofs.bilevel` proves the answer. The methods `minlp` and `scip` then solve the leader's
stage and the follower's in turn, each as a Pyomo model. That is possible only if the leader's best
policy can be found without anticipating the follower's reply.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jels.errors import InputError
from jels.modelling.book import Account, Book, Decisions
from jels.modelling.decisions import declared_decisions
from jels.modelling.evaluation import result_at
from jels.modelling.numeric_book import NumericBook
from jels.modelling.result import OPTIMAL_GAP, Result, with_bound, with_notes
from jels.modelling.variants import variant
from jels.proofs.bilevel.proof import Uncoordinated, policy_for, solve_uncoordinated
from jels.proofs.bilevel.stages import Stages
from jels.proofs.certification import certify
from jels.proofs.limits import Limits
from jels.proofs.prover import Prover
from jels.proofs.question import Answer, Question

#: Solves a prover's pair in Pyomo, given the limits and the proved answer.
SolveModel = Callable[[Prover, Limits, Answer], Result]
_PROFITS = ("supplier_profit", "retailer_profit", "joint_profit")
#: A stage may fall short of the proof by this fraction of the stake, on top of `OPTIMAL_GAP`.
_STAKE_TOLERANCE = 1e-9


def solve_bilevel(
    prover: Prover, limits: Limits, deadline: float, method: str, solve_model: SolveModel
) -> Result:
    """Return the uncoordinated policy. It is the proof's own if the Pyomo stages fall short."""
    pair, question = prover.pair, Question(limits=limits, deadline=deadline)
    proved = solve_uncoordinated(pair, prover.fix, question, general=method == "intervals")
    if proved.failures:
        raise proved.failures[0].error(_coordination_hint(prover, proved))

    def result_of(policy: Mapping[str, Any], solver: str | None, *notes: str) -> Result:
        found = result_at(pair, policy, method=method, solver=solver)
        found = dataclasses.replace(found, objective="retailer")
        return with_notes(found, *notes, *proved.notes_of(0))

    def with_status(result: Result) -> Result:
        return certify(result, dataclasses.replace(proved, pair=proved.stages.pair))

    def proofs_result(*notes: str) -> Result:
        return with_status(result_of(proved.policy_of(0), "numpy", *notes))

    if method not in ("minlp", "scip"):
        return proofs_result()
    if proved.rows_with_cuts:
        cause = "the retailer must foresee the supplier's reply, which no single MINLP states"
        if method == "scip":
            raise InputError(f"method 'scip' cannot solve this pair for the retailer: {cause}")
        return proofs_result(f"{cause}, so this is the proof's own policy")

    first, policy, is_best_reply = _solve_stages(proved, solve_model)
    result = result_of(policy, first.solver)
    value, stake = proved.value[0], proved.stake[0]
    if (
        not is_best_reply
        or value - result.retailer_profit > OPTIMAL_GAP * abs(value) + _STAKE_TOLERANCE * stake
    ):
        solver = "SCIP" if method == "scip" else "the MINLP"
        return proofs_result(f"{solver} fell short, so this is the proof's own policy")
    if method != "scip":
        result = with_status(result)
    elif first.upper_bound is not None:
        result = with_bound(result, max(first.upper_bound, result.retailer_profit))
    return with_notes(result, *(note for note in first.notes if note not in result.notes))


def _solve_stages(
    proved: Uncoordinated, solve_model: SolveModel
) -> tuple[Result, dict[str, Any], bool]:
    """Solve the retailer's stage and then the supplier's.

    Return the retailer's result, the policy after both, and whether the supplier's reply matches
    its proved optimum.
    """
    stages, proofs_policy = proved.stages, proved.stage_answer.policy_of(0)
    fixed = {name: proofs_policy[name] for name in proved.ties_to_supplier.get(0, [])}
    first, _ = _solve_stage(stages, "retailer", {**stages.placeholder_values, **fixed}, solve_model)
    policy = {name: first.policy[name] for name in declared_decisions(stages.pair)}
    is_best_reply = True
    if stages.free_decisions("supplier") and any(map(np.any, proved.book.supplier.lines.values())):
        fixed = {name: policy[name] for name in stages.free_decisions("retailer")}
        reply, best = _solve_stage(stages, "supplier", fixed, solve_model)
        policy |= {name: reply.policy[name] for name in stages.free_decisions("supplier")}
        shortfall = best.value[0] - NumericBook(stages.pair, policy).supplier.profit
        allowed = OPTIMAL_GAP * abs(best.value[0]) + _STAKE_TOLERANCE * best.stake[0]
        is_best_reply = shortfall <= allowed
    arrays = {name: np.array([value]) for name, value in policy.items()}
    own = policy_for(proved.pair, dataclasses.replace(proved.stage_answer, policy=arrays))
    return first, {name: values.item(0) for name, values in own.items()}, is_best_reply


def _solve_stage(
    stages: Stages, party: str, fixed: Mapping[str, Any], solve_model: SolveModel
) -> tuple[Result, Answer]:
    """Maximise one party's profit, and return the solver's result and the proof's answer.

    The other party's account is emptied, so that the joint profit is this party's. A limit on a
    profit then moves to a reported copy of its true value, `whole_<name>`.
    """
    renamed = {name: f"whole_{name}" for name in _PROFITS if name in stages.question.limits}

    def keep_one_account(_: Decisions, book: Book) -> None:
        supplier, retailer = book.supplier.profit, book.retailer.profit
        profits = dict(zip(_PROFITS, (supplier, retailer, supplier + retailer), strict=True))
        book.reports(**{new: profits[name] for name, new in renamed.items()})
        setattr(book, "supplier" if party == "retailer" else "retailer", Account())

    limits = {renamed.get(name, name): ends for name, ends in stages.question.limits.items()}
    prover = Prover(variant(stages.pair, keep_one_account), {**stages.fix, **fixed})
    proved = prover.ask(dataclasses.replace(stages.question, limits=limits))
    if proved.failures:
        raise proved.failures[0].prefixed(f"in the {party}'s stage, ").error()
    return solve_model(prover, limits, proved), proved


def _coordination_hint(prover: Prover, proved: Uncoordinated) -> str:
    """Return the end of an error message, naming what only a joint plan may choose.

    That can be why the limits or the fixed decisions cannot be met.
    """
    if proved.value[0] > -np.inf or not (prover.fix or proved.stages.question.limits):
        return ""
    simple = {"shipment_size", *declared_decisions(proved.stages.pair)}
    if joint_only := [name for name in declared_decisions(prover.pair) if name not in simple]:
        return f"; {' and '.join(joint_only)} can be chosen only in a joint plan"
    if "defect_rate" in proved.stages.fix and "defect_rate" not in prover.fix:
        return "; nobody invests in quality"
    return ""
