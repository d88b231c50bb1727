"""A user's model with every kind of decision, as text, and its optimum in closed form."""

import math
import sys
from contextlib import contextmanager
from types import ModuleType

from jels.modelling.registry import REGISTRY

SOURCE = '''\
import math
import numpy as np
from jels.modelling import Case, Decision, Pair

class Depot(Pair):
    """An order quantity, with crews and a carrier."""

    model = "depot"
    decisions = (
        "cycle_time",
        Decision("effort", 1, lambda pair: pair.most_effort),
        Decision("crews", 1, 9, integer=True),
        Decision("carrier", options=["road", "rail"]),
    )
    demand: float
    order_cost: float = 50
    most_effort: float = 4
    wage: float = 4

    def economics(self, x, book):
        T, D = x.cycle_time, self.demand
        road = Case("road", "by road", decides={"carrier": "road"}, cost=0.1 * D)
        rail = Case("rail", "by rail", decides={"carrier": "rail"}, cost=150)
        book.shipment_size = D * T
        book.retailer.pays(orders=self.order_cost / T, stock=D * T, waste=(x.effort - 3) ** 2)
        book.supplier.pays(crews=100 / x.crews + self.wage * x.crews)
        book.supplier.pays(freight=book.choose("freight", road, rail).cost)
        book.reports(emissions=3 / T)

    def search_ranges(self):
        return {"cycle_time": (0.001, 1000 / self.demand)}
'''


def best_profit(demand, order_cost=50, most_effort=4, wage=4):
    crews = min(100 / count + wage * count for count in range(1, 10))
    waste = max(3 - most_effort, 0) ** 2
    return -(2 * math.sqrt(order_cost * demand) + waste + crews + min(0.1 * demand, 150))


def line_of(text):
    return next(n for n, line in enumerate(SOURCE.splitlines(), 1) if text in line)


@contextmanager
def defined(source=SOURCE):
    """The model as a notebook has it: in a module that no other process can import."""
    known, cell = dict(REGISTRY), ModuleType("cell")
    sys.modules["cell"] = cell
    try:
        exec(compile(source, "cell", "exec"), vars(cell))
        del sys.modules["cell"]
        yield cell.Depot
    finally:
        REGISTRY.clear()
        REGISTRY.update(known)
