"""`solve`: prove a bound on one pair's profit, run the chosen method, and check its policy."""

import dataclasses
import math
import threading
import time
from collections.abc import Mapping
from functools import partial
from typing import Any

from jels.errors import InputError, SolveError, not_one_of
from jels.heuristics.run import has_algorithm, run_algorithm
from jels.modelling.boundaries import snap_to_boundaries
from jels.modelling.evaluation import evaluate, result_at
from jels.modelling.measures import PROFITS
from jels.modelling.numeric_book import NumericBook
from jels.modelling.pair import Pair, require_pair
from jels.modelling.parameters import positive_argument
from jels.modelling.policy import read_decisions
from jels.modelling.result import Result, check_objective, with_bound, with_notes
from jels.proofs.certification import certify
from jels.proofs.limits import Limits, limit_notes, read_limits
from jels.proofs.prover import Prover
from jels.proofs.question import Answer, Question
from jels.solvers.bilevel import solve_bilevel

METHODS = ("minlp", "exact", "paper", "scip", "intervals")
#: The methods that only run a proof, and so can solve many pairs at once.
PROOFS = ("exact", "intervals")
#: The paper's algorithm agrees if its profit is within this fraction of the result's.
_AGREEMENT = 1e-7
#: SCIP's default time limit.
_SCIP_SECONDS = 60.0
#: Pyomo's expression walkers and MUMPS, Ipopt's linear solver, both keep global state.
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
    """Find the policy with the highest joint profit per year, or the one with no coordination.

    Args:
        pair: The pair to solve.
        method: `"minlp"` solves the Pyomo model, certifies the answer with the exact method's
            bound and checks it against the paper's algorithm. `"exact"` is that global method
            alone, `"paper"` the paper's algorithm and `"scip"` the Pyomo model on SCIP.
            `"intervals"` is interval branch and bound, even where `"exact"` has a closed form.
        objective: `"joint"`, or `"retailer"` for no coordination: nobody invests in quality, the
            retailer picks its decisions for its own profit, and then the supplier picks its own.
        fix: Decisions to fix, such as `{"shipments": 3}`.
        limits: (least, most) for any port or decision, such as `{"shipment_size": (None, 800)}`.
            None leaves that side unlimited.
        solver: The NLP solver for `"minlp"`: `"ipopt"` (the default, if installed) or `"slsqp"`.
        time_limit: Seconds for `"scip"` (60 by default), or else for interval branch and bound
            and the local search that follows it (no limit by default).

    Returns:
        The best policy found, with its profits evaluated exactly. Its `status` is `"optimal"` if a
        proved bound is within a relative 1e-6 of the profit, and otherwise `"feasible"`.

    Raises:
        InputError: An argument is wrong, or the method does not apply to this pair.
        SolveError: The pair has no best policy, the method found none, or the solver that was
            asked for is not installed.

    Example:
        >>> import jels
        >>> result = jels.solve(jels.example("two-warehouse"))
        >>> result.status, round(result.joint_profit, 2)
        ('optimal', 812429.61)
    """
    require_pair(pair)
    check_method(method, objective)
    if solver is not None and method != "minlp":
        raise InputError(f"solver is for method 'minlp', not {method!r}")
    fixed = read_decisions(pair, {} if fix is None else fix, complete=False)
    if method == "paper":
        if fixed:
            raise InputError("the paper's algorithm cannot hold a decision; use another method")
        if limits or time_limit is not None:
            raise InputError("the paper's algorithm takes no limits and no time_limit")
        return _solve_by_paper(pair)
    seconds = math.inf if time_limit is None else positive_argument("time_limit", time_limit)
    prover = Prover(pair, fixed, general=method == "intervals")
    checked_limits = {} if limits is None else read_limits(pair, prover.measures, limits)
    deadline = math.inf if method == "scip" else time.monotonic() + seconds
    scip_seconds = _SCIP_SECONDS if time_limit is None else seconds
    solve_model = partial(
        _solve_in_pyomo, method, solver, scip_seconds if method == "scip" else deadline
    )
    if objective == "retailer":
        result = solve_bilevel(prover, checked_limits, deadline, method, solve_model)
    else:
        proved = prover.ask(Question(limits=checked_limits, deadline=deadline))
        if proved.failures:
            raise proved.failures[0].error()
        if method in PROOFS:
            found = result_at(pair, proved.policy_of(0), method=method, solver="numpy")
        else:
            found = solve_model(prover, checked_limits, proved)
        result = found if method == "scip" else certify(found, proved)
    return _finished(result, pair, checked_limits, fixed)


def _finished(result: Result, pair: Pair, limits: Limits, fixed: Mapping[str, Any]) -> Result:
    """Snap the policy to its boundaries, and add notes on the limits or the paper's check."""
    result = _snapped_to_boundaries(result, pair, limits, fixed)
    if limits:
        return with_notes(result, *limit_notes(limits, NumericBook(pair, result.policy).measures()))
    is_joint_minlp = result.method == "minlp" and result.objective == "joint"
    if is_joint_minlp and has_algorithm(pair) and not fixed:
        return _checked_against_paper(result, pair)
    return result


def _snapped_to_boundaries(
    result: Result, pair: Pair, limits: Limits, fixed: Mapping[str, Any]
) -> Result:
    """Move a policy that is within rounding of a closed boundary exactly onto it.

    The figures are evaluated again there, and the status is kept.
    """
    policy = snap_to_boundaries(pair, result.policy, limits, fixed)
    if policy.items() <= result.policy.items():
        return result
    exact = result_at(pair, policy, method=result.method, solver=result.solver)
    figures = (*PROFITS, "policy", "breakdown", "usage")
    moved = dataclasses.replace(result, **{name: getattr(exact, name) for name in figures})
    if result.upper_bound is not None:
        moved = with_bound(moved, max(result.upper_bound, moved.profit_of(moved.objective)))
    return dataclasses.replace(moved, status=result.status)


def check_method(method: str, objective: str = "joint") -> None:
    """Raise InputError unless the method and the objective exist and go together."""
    if method not in METHODS:
        raise InputError(not_one_of("method", method, METHODS))
    check_objective(objective)
    if method == "paper" and objective != "joint":
        raise InputError(
            f"the paper's algorithm is for joint profit, not objective {objective!r}; "
            "use another method"
        )


def _solve_in_pyomo(
    method: str, solver: str | None, limit: float, prover: Prover, limits: Limits, proved: Answer
) -> Result:
    """Run `minlp` or `scip`, one thread at a time.

    `limit` is SCIP's time limit in seconds, or the local search's deadline.
    """
    from jels.solvers.pyomo_methods import solve_by_minlp, solve_by_scip

    with _PYOMO_LOCK:
        if method == "scip":
            return solve_by_scip(prover, limits, proved, limit)
        return solve_by_minlp(prover, limits, proved, solver, limit)


def _solve_by_paper(pair: Pair) -> Result:
    """Run the paper's algorithm. Raise SolveError if it finds no policy."""
    if not has_algorithm(pair):
        raise InputError(f"{pair.model} has no paper's algorithm; use another method")
    run = run_algorithm(pair)
    if run.policy is None:
        raise SolveError(f"the paper's algorithm finds no candidate: {run.failure}")
    result = result_at(pair, run.policy, method="paper", solver="paper")
    return dataclasses.replace(result, iterations=run.iterations)


def _is_feasible(pair: Pair, result: Result) -> bool:
    try:
        evaluate(pair, **result.policy)
    except InputError:
        return False
    return True


def _with_papers_policy(beaten: Result, paper: Result) -> Result:
    """Replace a result by the paper's better policy. The bound is kept unless that refutes it."""
    gain = paper.joint_profit - beaten.joint_profit
    result = dataclasses.replace(paper, method=beaten.method, iterations=None)
    result = with_notes(
        result, f"the paper's algorithm gains {gain:,.3g} a year, so this is its policy"
    )
    if beaten.upper_bound is None or beaten.upper_bound < paper.joint_profit:
        return with_notes(result, "no bound is given, as the proof has none that this policy keeps")
    return with_bound(result, beaten.upper_bound)


def _checked_against_paper(result: Result, pair: Pair) -> Result:
    """Run the paper's algorithm too, and record the comparison in `paper_check`.

    A disagreement gets a note. If the paper's policy is feasible and better, it is returned.
    """
    try:
        paper = _solve_by_paper(pair)
    except SolveError as failure:
        check = {"agrees": False, "joint_profit": None, "loss": None, "policy": None}
        return with_notes(dataclasses.replace(result, paper_check=check), str(failure))
    loss = result.joint_profit - paper.joint_profit
    agrees = abs(loss) <= _AGREEMENT * abs(result.joint_profit)
    if loss < 0 and not agrees and _is_feasible(pair, paper):
        result, loss, agrees = _with_papers_policy(result, paper), 0.0, True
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
