"""`objective="retailer"` for one pair: the proof of both stages, and each stage in Pyomo."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jels.errors import InputError
from jels.modelling.accounts import Accounts
from jels.modelling.book import Account, Book, Decisions
from jels.modelling.decisions import declared
from jels.modelling.evaluation import result_at
from jels.modelling.result import OPTIMAL_GAP, Result, with_bound, with_notes
from jels.modelling.variants import variant
from jels.proofs.bilevel.answering import Uncoordinated, policy_for, uncoordinated
from jels.proofs.bilevel.stages import Stages
from jels.proofs.limits import Limits
from jels.proofs.prover import Prover
from jels.proofs.question import Answer, Question
from jels.proofs.verdicts import judged

ByPyomo = Callable[[Prover, Limits, Answer], Result]
_PROFITS = ("supplier_profit", "retailer_profit", "joint_profit")


def by_each_party(
    prover: Prover, limits: Limits, deadline: float, method: str, by_pyomo: ByPyomo
) -> Result:
    pair, question = prover.pair, Question(limits=limits, deadline=deadline)
    proved = uncoordinated(pair, prover.fix, question, general=method == "intervals")
    if proved.failures:
        raise proved.failures[0].error(_withheld(prover, proved))

    def result_of(policy: Mapping[str, Any], solver: str | None, *notes: str) -> Result:
        found = result_at(pair, policy, method=method, solver=solver)
        found = dataclasses.replace(found, objective="retailer")
        return with_notes(found, *notes, *proved.notes_of(0))

    def checked(result: Result) -> Result:
        return judged(result, dataclasses.replace(proved, pair=proved.stages.pair))

    def the_proofs(*notes: str) -> Result:
        return checked(result_of(proved.policy_of(0), "numpy", *notes))

    if method not in ("minlp", "scip"):
        return the_proofs()
    if proved.foreseen:
        cause = "the retailer must foresee the supplier's reply, which no single MINLP states"
        if method == "scip":
            raise InputError(f"method 'scip' cannot solve this pair for the retailer: {cause}")
        return the_proofs(f"{cause}, so this is the proof's own policy")

    first, policy, is_best_reply = _in_pyomo(proved, by_pyomo)
    result = result_of(policy, first.solver)
    value, stake = proved.value[0], proved.stake[0]
    if (
        not is_best_reply
        or value - result.retailer_profit > OPTIMAL_GAP * abs(value) + 1e-9 * stake
    ):
        solver = "SCIP" if method == "scip" else "the MINLP"
        return the_proofs(f"{solver} fell short, so this is the proof's own policy")
    if method != "scip":
        result = checked(result)
    elif first.upper_bound is not None:
        result = with_bound(result, max(first.upper_bound, result.retailer_profit))
    return with_notes(result, *(note for note in first.notes if note not in result.notes))


def _in_pyomo(proved: Uncoordinated, by_pyomo: ByPyomo) -> tuple[Result, dict[str, Any], bool]:
    """The retailer's stage, the policy after both, and whether the reply is best."""
    stages, settled = proved.stages, proved.simple.policy_of(0)
    held = {name: settled[name] for name in proved.conceded.get(0, [])}
    first, _ = _stage(stages, "retailer", {**stages.aside, **held}, by_pyomo)
    policy = {name: first.policy[name] for name in declared(stages.pair)}
    is_best_reply = True
    if stages.open_to("supplier") and any(map(np.any, proved.accounts.supplier.lines.values())):
        held = {name: policy[name] for name in stages.open_to("retailer")}
        reply, best = _stage(stages, "supplier", held, by_pyomo)
        policy |= {name: reply.policy[name] for name in stages.open_to("supplier")}
        short = best.value[0] - Accounts(stages.pair, policy).supplier.profit
        is_best_reply = short <= OPTIMAL_GAP * abs(best.value[0]) + 1e-9 * best.stake[0]
    arrays = {name: np.array([value]) for name, value in policy.items()}
    own = policy_for(proved.pair, dataclasses.replace(proved.simple, policy=arrays))
    return first, {name: values.item(0) for name, values in own.items()}, is_best_reply


def _stage(
    stages: Stages, party: str, held: Mapping[str, Any], by_pyomo: ByPyomo
) -> tuple[Result, Answer]:
    """The Pyomo model of a pair whose only account is the party's."""
    renamed = {name: f"whole_{name}" for name in _PROFITS if name in stages.question.limits}

    def keep_one_account(_: Decisions, book: Book) -> None:
        supplier, retailer = book.supplier.profit, book.retailer.profit
        profits = dict(zip(_PROFITS, (supplier, retailer, supplier + retailer), strict=True))
        book.reports(**{new: profits[name] for name, new in renamed.items()})
        setattr(book, "supplier" if party == "retailer" else "retailer", Account())

    limits = {renamed.get(name, name): ends for name, ends in stages.question.limits.items()}
    prover = Prover(variant(stages.pair, keep_one_account), {**stages.fix, **held})
    proved = prover.ask(dataclasses.replace(stages.question, limits=limits))
    if proved.failures:
        raise proved.failures[0].prefixed(f"in the {party}'s stage, ").error()
    return by_pyomo(prover, limits, proved), proved


def _withheld(prover: Prover, proved: Uncoordinated) -> str:
    """What coordination alone would allow, as that can be why the limits cannot be met."""
    if proved.value[0] > -np.inf or not (prover.fix or proved.stages.question.limits):
        return ""
    simple = {"shipment_size", *declared(proved.stages.pair)}
    if lost := [name for name in declared(prover.pair) if name not in simple]:
        return f"; {' and '.join(lost)} can be chosen only in a joint plan"
    if "defect_rate" in proved.stages.fix and "defect_rate" not in prover.fix:
        return "; nobody invests in quality"
    return ""
