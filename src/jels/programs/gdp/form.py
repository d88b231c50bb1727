"""The exact, nonlinear form of a pair that has the closed form: a Pyomo.GDP model.

Every disjunct is linear. The nonlinear expressions stand outside, each defining a variable, so
that the hull needs no perspective function and every big-M comes from a finite bound.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from jels.modelling.accounts import Accounts
from jels.modelling.book import Account
from jels.modelling.decisions import as_decisions, declared
from jels.modelling.measures import USAGE, standard_measures
from jels.modelling.running import run_economics
from jels.programs.contents import OnShape
from jels.programs.gdp.book import Scales, chosen_case
from jels.programs.gdp.monomial_book import MonomialBook, count_variable, decisions_in
from jels.proofs.closed_form.settling import open_step, plain_policy
from jels.proofs.closed_form.shape import Shape
from jels.proofs.closed_form.tracing import symbols
from jels.proofs.ranges import Ranges


@dataclass(frozen=True)
class DisjunctiveForm(OnShape):
    """How to read a policy out of a block's variables."""

    shape: Shape
    ranges: Ranges
    scales: Scales
    #: The positions in `shape.combinations` of those that may hold the optimum.
    combinations: list[int]
    tolerance: float = 0.0

    def policies(self, block: Any) -> list[dict[str, Any]]:
        """The policy in the block's variables, placed inside the cases that the solver chose."""
        chosen = {name: chosen_case(block, name) for name in self.shape.combinations[0]}
        return [self.policy(block, self.shape.combinations.index(chosen))]

    def policy(self, block: Any, combination: int) -> dict[str, Any]:
        x = decisions_in(block, self.shape, self.scales.cycle)
        found = round(pyo.value(x.shipments)), x.cycle_time, x.defect_rate, x.stock_time
        count, cycle, rate, stock = (np.array([float(pyo.value(value))]) for value in found)
        region = self.shape.regions.take(np.array([combination]))
        step = open_step(self.scales.joint_profit, self.scales.stake)
        return plain_policy(self.shape.policies_in(region, count, cycle, rate, stock, step))


def build_disjunctive(
    block: Any,
    shape: Shape,
    ranges: Ranges,
    combinations: list[int] | None,
    *,
    optional: bool,
    margin: float,
) -> DisjunctiveForm:
    """Fill a block. Strict conditions hold by the relative `margin`; at 0 they are closed."""
    scales = _scales(shape, ranges)
    book = MonomialBook(block, shape, ranges, scales.cycle, optional=optional, margin=margin)
    x = as_decisions(shape.pair, *symbols(shape.pair))
    run_economics(shape.pair, x, book)

    def gain(party: str, account: Account, usual: float) -> Any:
        scaled = (account.profit - usual) / scales.stake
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
        figures["shipments"] = count_variable(block)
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
    return DisjunctiveForm(shape, ranges, scales, combinations)


def _scales(shape: Shape, ranges: Ranges) -> Scales:
    """Sizes at the middle of the ranges."""
    cycle = math.sqrt(math.prod(ranges.cycle_time))
    policy = dict.fromkeys(declared(shape.pair), False) | {
        "shipments": math.sqrt(math.prod(ranges.shipments)),
        "cycle_time": cycle,
        "defect_rate": math.sqrt(math.prod(ranges.defect_rate)),
        "stock_time": cycle / 2,
    }
    # Where investing costs a fortune, the profit there would swamp the digits that matter.
    thrifty = policy | {"defect_rate": ranges.defect_rate[1]}
    policy, accounts = max(
        ((each, Accounts(shape.pair, each)) for each in (policy, thrifty)),
        key=lambda tried: float(tried[1].supplier.profit + tried[1].retailer.profit),
    )
    supplier, retailer = float(accounts.supplier.profit), float(accounts.retailer.profit)
    if not shape.best.outcome[0]:
        stake = float(shape.best.stake[0])
    else:
        halved = Accounts(shape.pair, policy | {"cycle_time": cycle / 2, "stock_time": cycle / 4})
        stake = sum(
            abs(amount - other.lines[line])
            for one, other in (
                (accounts.supplier, halved.supplier),
                (accounts.retailer, halved.retailer),
            )
            for line, amount in one.lines.items()
        )
    return Scales(cycle, float(stake) or 1.0, supplier, retailer)
