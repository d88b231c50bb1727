"""A pair's proved optimum, and each answer held against it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from jels.errors import InputError, ModelError
from jels.modelling.accounts import Accounts
from jels.modelling.decisions import declared
from jels.modelling.evaluation import result_at
from jels.modelling.pair import Pair
from jels.proofs.prover import Prover
from jels.proofs.verdicts import judged
from jels.studies.benchmarking.space import Space, space_of
from jels.studies.benchmarking.trials import Trial

# Of the sum of a profit's lines, for what rounding does to it.
_NOISE = 1e-14


@dataclass
class Optimum:
    #: None if the pair has no best policy.
    space: Space | None = None
    policy: dict[str, Any] = field(default_factory=dict)
    cases: dict[str, str] = field(default_factory=dict)
    profit: float = math.nan
    bound: float = math.nan
    stake: float = math.nan
    noise: float = 0.0
    #: Why it is not proved, if it is not.
    doubt: str = ""


def optimum_of(pair: Pair) -> Optimum:
    prover = Prover(pair)
    try:
        best = prover.best
        if best.failures:
            return Optimum(doubt=f"not run, as for this pair {best.failures[0]}")
        result = judged(result_at(pair, best.policy_of(0), method="exact", solver=None), best)
    except ModelError:
        raise
    except InputError as error:
        return Optimum(doubt=f"not run, as this pair cannot be solved: {error}")
    lines = [abs(amount) for party in result.breakdown.values() for amount in party.values()]
    reasons = best.caveat_notes(0) or [f"the proof leaves a gap of {result.gap or math.inf:.1e}"]
    return Optimum(
        space=space_of(prover),
        policy=result.policy,
        cases=_cases(Accounts(pair, result.policy)),
        profit=result.joint_profit,
        bound=math.inf if result.upper_bound is None else result.upper_bound,
        stake=float(best.stake[0]),
        noise=_NOISE * sum(lines),
        doubt="" if result.status == "optimal" else _unproved("; ".join(reasons)),
    )


def _unproved(reason: str) -> str:
    return f"the loss is against a policy that is not proved the best: {reason}"


def _cases(accounts: Accounts) -> dict[str, str]:
    return {name: cases[at].name for name, (cases, at) in accounts.chosen.items()}


def verdict(pair: Pair, best: Optimum, trial: Trial, tolerance: float) -> dict[str, Any]:
    """A run's columns. Its policy is evaluated here, whatever was claimed for it."""
    row = vars(trial) | {
        "status": "error",
        "model": pair.model,
        "best_profit": best.profit,
        "upper_bound": best.bound,
        "stake": best.stake,
        "best_case": ", ".join(best.cases.values()),
        "proved": not best.doubt,
    }
    if trial.policy is None:
        return row | {"message": trial.message or best.doubt}
    accounts = Accounts(pair, trial.policy)
    earned, cases = float(accounts.figures()["joint_profit"]), _cases(accounts)
    loss, doubt = best.profit - earned, best.doubt
    if earned > best.bound + best.noise:
        doubt = _unproved("this one beats the bound, so widen the model's search ranges")
    elif abs(loss) <= best.noise or (loss < 0 and not doubt):
        loss = 0.0  # It lies between the proof's own policy and its bound.
    if best.stake:
        share = loss / best.stake
    elif loss:
        share = math.copysign(math.inf, loss)
    else:
        share = 0.0
    is_optimal = share <= tolerance
    return row | {
        "status": "optimal" if is_optimal and not doubt else "feasible",
        "joint_profit": earned,
        "loss": loss,
        "loss_share": share,
        "case": ", ".join(cases.values()),
        "missed": "" if is_optimal else _missed(pair, best, trial.policy, cases),
        "proved": not doubt,
        "message": "; ".join(filter(None, [trial.message, doubt])),
    }


def _missed(pair: Pair, best: Optimum, policy: Mapping[str, Any], cases: Mapping[str, str]) -> str:
    """The cases and whole decisions that differ, or else the decision that is furthest off."""
    decisions = declared(pair)
    smooth = [name for name, d in decisions.items() if not (d.integer or d.is_listed)]
    wrong = [(name, case, cases[name]) for name, case in best.cases.items() if case != cases[name]]
    wrong += [
        (name, _text(best.policy[name]), _text(policy[name]))
        for name in decisions
        if name not in smooth and policy[name] != best.policy[name]
    ]
    for things, parameter in pair.size_units().items():
        right, taken = (
            round(own["shipment_size"] / getattr(pair, parameter)) for own in (best.policy, policy)
        )
        if right != taken:
            wrong.append((things, str(right), str(taken)))

    def distance(name: str) -> float:
        return float(abs(policy[name] - best.policy[name]) / (abs(best.policy[name]) or 1))

    if smooth and not wrong:
        name = max(smooth, key=distance)
        wrong.append((name, _text(best.policy[name]), _text(policy[name])))
    return "; ".join(f"{name} {right}, not {taken}" for name, right, taken in wrong)


def _text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
