"""The monomial GDP formulation: the exact MINLP of a pair that has the closed form.

`monomial_book.py` writes the variables and the disjunctions. This module adds the scaled objective
`gain`, the ports and the remaining constraints, and reads a policy back.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from jels.modelling.book import Account
from jels.modelling.decisions import as_decisions, declared_decisions
from jels.modelling.measures import USAGE, standard_measures
from jels.modelling.numeric_book import NumericBook
from jels.modelling.running import run_economics
from jels.programs.contents import ShapeBasedForm
from jels.programs.gdp.book import Scales, chosen_case
from jels.programs.gdp.monomial_book import MonomialBook, decision_expressions, shipments_variable
from jels.proofs.closed_form.shape import Shape
from jels.proofs.closed_form.snapping import open_step, plain_policy
from jels.proofs.closed_form.tracing import symbols
from jels.proofs.ranges import Ranges


@dataclass(frozen=True)
class MonomialForm(ShapeBasedForm):
    """What a block in this formulation needs for reading a policy back, and for local search."""

    shape: Shape
    ranges: Ranges
    scales: Scales
    #: The positions in `shape.combinations` of those that may hold the optimum.
    combinations: list[int]
    tolerance: float = 0.0

    def policies(self, block: Any) -> list[dict[str, Any]]:
        """Return the policy in the block's variables, moved into the cases the solver chose."""
        chosen = {name: chosen_case(block, name) for name in self.shape.combinations[0]}
        return [self.policy(block, self.shape.combinations.index(chosen))]

    def policy(self, block: Any, combination: int) -> dict[str, Any]:
        """Return the policy in the block's variables, moved into one combination's region."""
        x = decision_expressions(block, self.shape, self.scales.cycle)
        found = round(pyo.value(x.shipments)), x.cycle_time, x.defect_rate, x.stock_time
        count, cycle, rate, stock = (np.array([float(pyo.value(value))]) for value in found)
        region = self.shape.regions.take(np.array([combination]))
        step = open_step(self.scales.joint_profit, self.scales.stake)
        return plain_policy(self.shape.snap_policies(region, count, cycle, rate, stock, step))


def build_monomial(
    block: Any,
    shape: Shape,
    ranges: Ranges,
    combinations: list[int] | None,
    *,
    optional: bool,
    margin: float,
) -> MonomialForm:
    """Fill a block with the monomial formulation.

    `combinations` are those that a search need try, or None for all. `optional` and `margin` are as
    in `build_gdp`. Raises OutsideFormError if a figure is not a sum of monomials.
    """
    scales = _scales(shape, ranges)
    book = MonomialBook(block, shape, ranges, scales.cycle, optional=optional, margin=margin)
    x = as_decisions(shape.pair, *symbols(shape.pair))
    run_economics(shape.pair, x, book)

    def gain(party: str, account: Account, typical: float) -> Any:
        scaled = (account.profit - typical) / scales.stake
        return book.define(f"{party}_gain", book.expression(scaled))

    supplier = gain("supplier", book.supplier, scales.supplier_profit)
    retailer = gain("retailer", book.retailer, scales.retailer_profit)
    block.gain = pyo.Expression(expr=supplier + retailer)
    figures = standard_measures(
        book, ("cycle_time", "shipment_size", *USAGE), cycle_time=x.cycle_time
    ) | {
        "supplier_profit": scales.supplier_profit + scales.stake * supplier,
        "retailer_profit": scales.retailer_profit + scales.stake * retailer,
        "joint_profit": scales.joint_profit + scales.stake * (supplier + retailer),
    }
    if optional:
        figures["shipments"] = shipments_variable(block)
    for name, figure in figures.items():
        label = f"{name}_when_on" if optional else name
        defined = book.define_port(label, book.expression(figure))
        if optional:
            book.add_switched_port(name, defined)

    shortest, longest = (run / scales.cycle for run in ranges.run_time)
    if shortest > 0 or math.isfinite(longest):
        block.run_time_range = pyo.Constraint(expr=(shortest, book.scaled_run(), longest))
    if "shipment_size" in shape.fix:
        size = book.expression(book.shipment_size)
        block.held_size = pyo.Constraint(expr=size / shape.fix["shipment_size"] - 1 == 0)
    if combinations is None:
        combinations = list(range(len(shape.combinations)))
    return MonomialForm(shape, ranges, scales, combinations)


def _scales(shape: Shape, ranges: Ranges) -> Scales:
    """Return magnitudes at the geometric middle of the ranges, and the stake at the optimum."""
    cycle = math.sqrt(math.prod(ranges.cycle_time))
    policy = dict.fromkeys(declared_decisions(shape.pair), False) | {
        "shipments": math.sqrt(math.prod(ranges.shipments)),
        "cycle_time": cycle,
        "defect_rate": math.sqrt(math.prod(ranges.defect_rate)),
        "stock_time": cycle / 2,
    }
    # Where investing costs a fortune, the profit there would swamp the digits that matter.
    no_investment = policy | {"defect_rate": ranges.defect_rate[1]}
    policy, book = max(
        ((each, NumericBook(shape.pair, each)) for each in (policy, no_investment)),
        key=lambda tried: float(tried[1].supplier.profit + tried[1].retailer.profit),
    )
    supplier, retailer = float(book.supplier.profit), float(book.retailer.profit)
    if not shape.best.outcome[0]:
        stake = float(shape.best.stake[0])
    else:
        # With no optimum to measure it at, estimate the stake from halving the cycle.
        halved = NumericBook(
            shape.pair, policy | {"cycle_time": cycle / 2, "stock_time": cycle / 4}
        )
        stake = sum(
            abs(amount - other.lines[line])
            for one, other in (
                (book.supplier, halved.supplier),
                (book.retailer, halved.retailer),
            )
            for line, amount in one.lines.items()
        )
    return Scales(cycle, float(stake) or 1.0, supplier, retailer)
