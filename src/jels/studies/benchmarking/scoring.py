"""Prove a pair's optimum, and score each heuristic's answer against it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from jels.errors import InputError, ModelError
from jels.modelling.decisions import declared_decisions
from jels.modelling.evaluation import result_at
from jels.modelling.numeric_book import NumericBook
from jels.modelling.pair import Pair
from jels.proofs.certification import certify
from jels.proofs.prover import Prover
from jels.studies.benchmarking.search_space import SearchSpace, search_space_of
from jels.studies.benchmarking.trials import Trial

#: The rounding error of a profit, as a fraction of the sum of its lines' absolute amounts.
_ROUNDING = 1e-14


@dataclass
class Optimum:
    """The best policy that the proof found for a pair, as the reference for its runs."""

    #: None if the pair has no best policy.
    space: SearchSpace | None = None
    policy: dict[str, Any] = field(default_factory=dict)
    #: The name of the active case of each disjunction.
    cases: dict[str, str] = field(default_factory=dict)
    profit: float = math.nan
    #: The proved upper bound on the joint profit.
    bound: float = math.nan
    stake: float = math.nan
    #: Profits that differ by no more than this, in money per year, count as equal.
    rounding_error: float = 0.0
    #: Why there is no proved optimum, or "" if there is one.
    why_unproved: str = ""


def prove_optimum(pair: Pair) -> Optimum:
    """Solve a pair by the exact method. A failure is recorded, unless it is a `ModelError`."""
    prover = Prover(pair)
    try:
        best = prover.best
        if best.failures:
            return Optimum(why_unproved=f"not run, as for this pair {best.failures[0]}")
        result = certify(result_at(pair, best.policy_of(0), method="exact", solver=None), best)
    except ModelError:
        raise
    except InputError as error:
        return Optimum(why_unproved=f"not run, as this pair cannot be solved: {error}")
    lines = [abs(amount) for party in result.breakdown.values() for amount in party.values()]
    reasons = best.caveat_notes(0) or [f"the proof leaves a gap of {result.gap or math.inf:.1e}"]
    return Optimum(
        space=search_space_of(prover),
        policy=result.policy,
        cases=_active_cases(NumericBook(pair, result.policy)),
        profit=result.joint_profit,
        bound=math.inf if result.upper_bound is None else result.upper_bound,
        stake=float(best.stake[0]),
        rounding_error=_ROUNDING * sum(lines),
        why_unproved="" if result.status == "optimal" else _unproved_note("; ".join(reasons)),
    )


def _unproved_note(reason: str) -> str:
    return f"the loss is against a policy that is not proved the best: {reason}"


def _active_cases(book: NumericBook) -> dict[str, str]:
    return {name: cases[at].name for name, (cases, at) in book.chosen.items()}


def score_trial(pair: Pair, best: Optimum, trial: Trial, tolerance: float) -> dict[str, Any]:
    """Return a run's columns. Its policy is evaluated again, whatever profit was claimed for it.

    `loss` is the best profit minus the run's. The run is optimal if the optimum is proved and the
    loss is at most `tolerance` times the stake.
    """
    row = vars(trial) | {
        "status": "error",
        "model": pair.model,
        "best_profit": best.profit,
        "upper_bound": best.bound,
        "stake": best.stake,
        "best_case": ", ".join(best.cases.values()),
        "proved": not best.why_unproved,
    }
    if trial.policy is None:
        return row | {"message": trial.message or best.why_unproved}
    book = NumericBook(pair, trial.policy)
    earned, cases = float(book.figures()["joint_profit"]), _active_cases(book)
    loss, why_unproved = best.profit - earned, best.why_unproved
    if earned > best.bound + best.rounding_error:
        why_unproved = _unproved_note(
            "this one beats the bound, so widen the model's search ranges"
        )
    elif abs(loss) <= best.rounding_error or (loss < 0 and not why_unproved):
        loss = 0.0  # It lies between the proof's own policy and its bound.
    share = _share_of_stake(loss, best.stake)
    is_optimal = share <= tolerance
    return row | {
        "status": "optimal" if is_optimal and not why_unproved else "feasible",
        "joint_profit": earned,
        "loss": loss,
        "loss_share": share,
        "case": ", ".join(cases.values()),
        "missed": "" if is_optimal else _differences(pair, best, trial.policy, cases),
        "proved": not why_unproved,
        "message": "; ".join(filter(None, [trial.message, why_unproved])),
    }


def _share_of_stake(loss: float, stake: float) -> float:
    """Return loss / stake. With a stake of 0, any loss but 0 is an infinite share."""
    if stake:
        return loss / stake
    return math.copysign(math.inf, loss) if loss else 0.0


def _differences(
    pair: Pair, best: Optimum, policy: Mapping[str, Any], cases: Mapping[str, str]
) -> str:
    """Describe how a policy differs from the optimum, as in `shipments 12, not 3`.

    It names each case, discrete decision and count of packs that differs, with the optimum's value
    first. If none does, it names the continuous decision with the largest relative error.
    """
    decisions = declared_decisions(pair)
    continuous = [name for name, d in decisions.items() if not (d.integer or d.is_listed)]
    wrong = [(name, case, cases[name]) for name, case in best.cases.items() if case != cases[name]]
    wrong += [
        (name, _text(best.policy[name]), _text(policy[name]))
        for name in decisions
        if name not in continuous and policy[name] != best.policy[name]
    ]
    for things, parameter in pair.size_units().items():
        right, taken = (
            round(own["shipment_size"] / getattr(pair, parameter)) for own in (best.policy, policy)
        )
        if right != taken:
            wrong.append((things, str(right), str(taken)))

    def distance(name: str) -> float:
        return float(abs(policy[name] - best.policy[name]) / (abs(best.policy[name]) or 1))

    if continuous and not wrong:
        name = max(continuous, key=distance)
        wrong.append((name, _text(best.policy[name]), _text(policy[name])))
    return "; ".join(f"{name} {right}, not {taken}" for name, right, taken in wrong)


def _text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
