"""`solve`: the methods, and how each one's answer is judged."""

import dataclasses
import math
import threading
import time
from collections.abc import Mapping
from functools import partial
from typing import Any

from jels.errors import InputError, SolveError, not_one_of
from jels.heuristics.run import has_algorithm, run_algorithm
from jels.modelling.accounts import Accounts
from jels.modelling.boundaries import on_boundaries
from jels.modelling.evaluation import evaluate, result_at
from jels.modelling.measures import PROFITS
from jels.modelling.pair import Pair, require_pair
from jels.modelling.parameters import positive_argument
from jels.modelling.policy import read_decisions
from jels.modelling.result import Result, check_objective, with_bound, with_notes
from jels.proofs.limits import Limits, limit_notes, read_limits
from jels.proofs.prover import Prover
from jels.proofs.question import Answer, Question
from jels.proofs.verdicts import judged
from jels.solvers.bilevel import by_each_party

METHODS = ("minlp", "exact", "paper", "scip", "intervals")
#: The methods that are a proof alone, and take many pairs at once.
PROOFS = ("exact", "intervals")
# The paper's algorithm agrees if it loses less than this share of the profit.
_AGREEMENT = 1e-7
_SCIP_SECONDS = 60.0
# Pyomo's expression walkers and MUMPS, Ipopt's linear solver, both keep global state.
_PYOMO_LOCK = threading.Lock()


def solve(
    pair: Pair,
    method: str = "minlp",
    *,
    objective: str = "joint",
    fix: Mapping[str, Any] | None = None,
    limits: Mapping[str, tuple[Any, Any]] | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """The policy with the highest joint profit per year, or the one with no coordination.

    Args:
        pair: What to solve.
        method: `"minlp"` solves the Pyomo model, certifies the answer with the exact method's
            bound and checks it against the paper's algorithm. `"exact"` is that global method
            alone, `"paper"` the paper's algorithm and `"scip"` the Pyomo model on SCIP.
            `"intervals"` is the general proof, even where `"exact"` has a closed form.
        objective: `"joint"`, or `"retailer"` for no coordination: nobody invests in quality, the
            retailer picks its decisions for its own profit, and then the supplier picks its own.
        fix: Decisions to hold, such as `{"shipments": 3}`.
        limits: (least, most) for any port or decision, such as `{"shipment_size": (None, 800)}`.
        solver: The engine of `"minlp"`: `"ipopt"` (the default, if installed) or `"slsqp"`.
        time_limit: Seconds for `"scip"` (60 by default), or else for the general proof and
            the local search that follows it.

    Raises:
        InputError: An argument is wrong.
        SolveError: The pair has no best policy, or the method found none.

    >>> import jels
    >>> result = jels.solve(jels.example("two-warehouse"))
    >>> result.status, round(result.joint_profit, 2)
    ('optimal', 812429.61)
    """
    require_pair(pair)
    check_method(method, objective)
    if solver is not None and method != "minlp":
        raise InputError(f"solver is for method 'minlp', not {method!r}")
    held = read_decisions(pair, {} if fix is None else fix, whole=False)
    if method == "paper":
        if held:
            raise InputError("the paper's algorithm cannot hold a decision; use another method")
        if limits or time_limit is not None:
            raise InputError("the paper's algorithm takes no limits and no time_limit")
        return _by_paper(pair)
    seconds = math.inf if time_limit is None else positive_argument("time_limit", time_limit)
    prover = Prover(pair, held, general=method == "intervals")
    within = {} if limits is None else read_limits(pair, prover.measures, limits)
    deadline = math.inf if method == "scip" else time.monotonic() + seconds
    for_scip = _SCIP_SECONDS if time_limit is None else seconds
    by_pyomo = partial(_by_pyomo, method, solver, for_scip if method == "scip" else deadline)
    if objective == "retailer":
        result = by_each_party(prover, within, deadline, method, by_pyomo)
    else:
        proved = prover.ask(Question(limits=within, deadline=deadline))
        if proved.failures:
            raise proved.failures[0].error()
        if method in PROOFS:
            found = result_at(pair, proved.policy_of(0), method=method, solver="numpy")
        else:
            found = by_pyomo(prover, within, proved)
        result = found if method == "scip" else judged(found, proved)
    result = _on_boundaries(result, pair, within, held)
    if within:
        return with_notes(result, *limit_notes(within, Accounts(pair, result.policy).measures()))
    if method == "minlp" and objective == "joint" and has_algorithm(pair) and not held:
        return _checked_against_paper(result, pair)
    return result


def _on_boundaries(result: Result, pair: Pair, limits: Limits, held: Mapping[str, Any]) -> Result:
    """The same result, with its last digits those of a policy exactly on its closed boundaries."""
    policy = on_boundaries(pair, result.policy, limits, held)
    if policy.items() <= result.policy.items():
        return result
    exact = result_at(pair, policy, method=result.method, solver=result.solver)
    figures = (*PROFITS, "policy", "breakdown", "usage")
    moved = dataclasses.replace(result, **{name: getattr(exact, name) for name in figures})
    if result.upper_bound is not None:
        moved = with_bound(moved, max(result.upper_bound, moved.profit_of(moved.objective)))
    return dataclasses.replace(moved, status=result.status)


def check_method(method: str, objective: str = "joint") -> None:
    if method not in METHODS:
        raise InputError(not_one_of("method", method, METHODS))
    check_objective(objective)
    if method == "paper" and objective != "joint":
        raise InputError(
            f"the paper's algorithm is for joint profit, not objective {objective!r}; "
            "use another method"
        )


def _by_pyomo(
    method: str, solver: str | None, limit: float, prover: Prover, limits: Limits, proved: Answer
) -> Result:
    """`limit` is SCIP's seconds, or the local search's deadline."""
    from jels.solvers.by_pyomo import by_minlp, by_scip

    with _PYOMO_LOCK:
        if method == "scip":
            return by_scip(prover, limits, proved, limit)
        return by_minlp(prover, limits, proved, solver, limit)


def _by_paper(pair: Pair) -> Result:
    if not has_algorithm(pair):
        raise InputError(f"{pair.model} has no paper's algorithm; use another method")
    run = run_algorithm(pair)
    if run.policy is None:
        raise SolveError(f"the paper's algorithm finds no candidate: {run.failure}")
    result = result_at(pair, run.policy, method="paper", solver="paper")
    return dataclasses.replace(result, iterations=run.iterations)


def _is_allowed(pair: Pair, result: Result) -> bool:
    try:
        evaluate(pair, **result.policy)
    except InputError:
        return False
    return True


def _the_papers(beaten: Result, paper: Result) -> Result:
    """The paper's policy in place of a worse one, whose bound stands unless it is beaten too."""
    gain = paper.joint_profit - beaten.joint_profit
    result = dataclasses.replace(paper, method=beaten.method, iterations=None)
    result = with_notes(
        result, f"the paper's algorithm gains {gain:,.3g} a year, so this is its policy"
    )
    if beaten.upper_bound is None or beaten.upper_bound < paper.joint_profit:
        return with_notes(result, "no bound is given, as the proof has none that this policy keeps")
    return with_bound(result, beaten.upper_bound)


def _checked_against_paper(result: Result, pair: Pair) -> Result:
    try:
        paper = _by_paper(pair)
    except SolveError as failure:
        check = {"agrees": False, "joint_profit": None, "loss": None, "policy": None}
        return with_notes(dataclasses.replace(result, paper_check=check), str(failure))
    loss = result.joint_profit - paper.joint_profit
    agrees = abs(loss) <= _AGREEMENT * abs(result.joint_profit)
    if loss < 0 and not agrees and _is_allowed(pair, paper):
        result, loss, agrees = _the_papers(result, paper), 0.0, True
    result = dataclasses.replace(
        result,
        paper_check={
            "agrees": agrees,
            "joint_profit": paper.joint_profit,
            "loss": loss,
            "policy": paper.policy,
        },
    )
    if agrees:
        return result
    amount = f"{abs(loss):,.2f}" if abs(loss) >= 0.1 else f"{abs(loss):.2g}"
    return with_notes(
        result,
        f"the paper's algorithm would {'lose' if loss > 0 else 'gain'} {amount} a year, with "
        f"shipments = {paper.policy['shipments']} and "
        f"shipment_size = {paper.policy['shipment_size']:,.6g}",
    )
