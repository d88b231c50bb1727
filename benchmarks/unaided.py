"""The MINLP search with no help from the exact method, which only marks its answers."""

import math
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo

import jels
from benchmarks.harness import print_table
from benchmarks.pairs import MODELS, generate_pairs
from jels.programs.gdp.monomial import build_monomial
from jels.proofs.closed_form.search import NO_POLICY
from jels.proofs.closed_form.shape import Shape
from jels.proofs.ranges import Ranges
from jels.solvers.engines import has_ipopt
from jels.solvers.minlp import MonomialTree

SHIPMENTS, CYCLE_TIME, DEFECT_RATE_CUT = (1, 1000), (1e-4, 20.0), 1e6


def _cases_only(pair: jels.Pair) -> Any:
    """A stand-in for the pair's `Shape` that has its cases, but no optimum and no upper bounds.

    It has no other attributes, so a search that asks the exact method for more fails.
    """
    shape = Shape(pair)
    return SimpleNamespace(
        pair=pair,
        fix=shape.fix,
        combinations=shape.combinations,
        regions=shape.regions,
        snap_policies=shape.snap_policies,
        # Any outcome but FOUND says that no optimum is known, so none is used to scale the model.
        best=SimpleNamespace(outcome=[NO_POLICY]),
        upper_bound=lambda *node: math.inf,
    )


def solve_unaided(pair: jels.Pair, engine: str) -> tuple[dict[str, Any] | None, int]:
    """One pass over every combination of cases, and how often the engine broke down."""
    shape = _cases_only(pair)
    lowest, initial = map(float, pair.defect_rate_range())
    rates = max(lowest, initial / DEFECT_RATE_CUT), initial
    ranges = Ranges(SHIPMENTS, CYCLE_TIME, (0.0, math.inf), rates)
    model = pyo.ConcreteModel()
    form = build_monomial(model, shape, ranges, None, optional=False, margin=0.0)
    tree = MonomialTree(model, form, engine)
    policy = tree.search(thorough=False)
    return policy, tree.fallbacks.total() + len(tree.failures)


def _row(model: str, engine: str, count: int, seed: int) -> list[Any]:
    breakdowns = []

    def search(problem: Any, seed: int) -> dict[str, Any] | None:
        policy, broken = solve_unaided(problem.pair, engine)
        breakdowns.append(broken)
        return policy

    runs = jels.benchmark(search, generate_pairs(model, count, seed))
    optimal, worst = (runs["status"] == "optimal").sum(), runs["loss"].max(skipna=False)
    return [model, engine, f"{optimal} of {count}", f"{worst:,.2f}", sum(breakdowns)]


def unaided(count: int, seed: int) -> None:
    header = ["Model", "Engine", "Optimal", "Worst loss", "Breakdowns"]
    engines = ("ipopt", "slsqp") if has_ipopt() else ("slsqp",)
    rows = (_row(model, engine, count, seed) for model in MODELS for engine in engines)
    print_table("The MINLP unaided", header, rows)
