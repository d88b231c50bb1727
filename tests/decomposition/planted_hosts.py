"""Seeded hosts drawn around a plan that sits on price breaks, packs and full trucks.

A host is drawn as plain data, and then written twice: as a Pyomo model with blocks, and as a MILP
over a menu of evaluated policies, in which no proof, cut or scaling of jels has a part.

    python tests/decomposition/planted_hosts.py 0 1000
"""

import contextlib
import math
import sys
from dataclasses import dataclass, field

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import Bounds, LinearConstraint, milp

import jels

INF = math.inf
PORTS = ("shipment_size", "cycle_time", "deliveries", "shipments", "credit_outstanding")
VARIANTS = ("slack limit", "other units", "reordered")


@dataclass
class Spec:
    """A variable is a name, or (block, port). The planted plan gives each a value."""

    pairs: list = field(default_factory=list)
    optional: list = field(default_factory=list)
    menus: list = field(default_factory=list)
    planted: dict = field(default_factory=dict)
    variables: dict = field(default_factory=dict)  # name: (low, high, is_integer)
    rows: list = field(default_factory=list)  # (terms, low, high)
    listed: dict = field(default_factory=dict)  # (block, port): the values allowed
    profit: dict = field(default_factory=dict)

    def total(self, terms):
        return sum(factor * self.planted[key] for key, factor in terms.items())

    def add(self, name, value, price, high=INF, integer=False):
        self.variables[name] = 0, high, integer
        self.planted[name], self.profit[name] = value, price


def _contract(random):
    """A contract, and a size that lies on one of its boundaries."""
    pack = float(random.choice([10, 12, 25, 48, 100]))
    size = pack * int(random.integers(2, 12))
    price = round(random.uniform(5, 40), 2)
    figures = {
        "demand": size * float(random.choice([4, 6, 12, 13, 26, 52, 365 / 30, 7.3])),
        "order_cost": round(10 ** random.uniform(0.5, 2.5), 1),
        "wholesale_price": price,
        "retailer_holding_rate": round(random.uniform(0.1, 0.5), 2),
    }
    features = {
        "breaks": {"break_quantities": [size, 3 * size], "break_discounts": [0.02, 0.03]},
        "packs": {"pack_size": pack},
        "trucks": {"truck_capacity": size / int(random.integers(1, 4)), "truck_cost": 60},
        "freight": {"shipment_cost": 35, "free_freight_quantity": size},
        "least": {"min_shipment": size},
        "credit": {
            "credit_quantities": [0, size],
            "credit_periods": [15 / 365, 60 / 365],
            "retailer_interest_charged": 0.12,
            "retailer_interest_earned": 0.05,
            "retail_price": 1.4 * price,
        },
        "supplier": {
            "production_cost": 0.6 * price,
            "production_rate": 2.5 * figures["demand"],
            "setup_cost": round(10 ** random.uniform(2, 3)),
            "supplier_holding_cost": 0.1 * price,
        },
    }
    for terms, chance in zip(features.values(), (0.6, 0.4, 0.4, 0.2, 0.1, 0.2, 0.3), strict=True):
        figures |= terms if random.random() < chance else {}
    return jels.Contract(**figures), size, pack


def _ports(pair, size, shipments):
    counted = {"shipments": shipments} if pair.setup_cost else {}
    result = jels.evaluate(pair, shipment_size=size, **counted)
    return {"active": 1, "shipments": 1} | vars(result) | result.policy | result.usage


def draw(seed):
    random, spec = np.random.default_rng(seed), Spec()
    for block in range(random.integers(1, 5)):
        pair, size, pack = _contract(random)
        shipments = int(random.choice([1, 2, 4]))
        menu = [_ports(pair, size, shipments)]
        for other in {*(pack * np.arange(1, 13)), *(size * np.array([0.5, 1, 1.5, 2, 3]))}:
            for count in (1, 2, 4) if pair.setup_cost else (1,):
                with contextlib.suppress(jels.InputError):
                    menu.append(_ports(pair, float(other), count))
        optional = block > 0 and random.random() < 0.4
        on = not optional or random.random() < 0.7
        spec.pairs.append(pair)
        spec.optional.append(optional)
        spec.menus.append(menu)
        for port in ("active", "joint_profit", "retailer_profit", *PORTS):
            spec.planted[block, port] = menu[0][port] * on
        spec.profit[block, "joint_profit"] = 1.0
        if optional:  # About what the pair costs, so that it is a close call.
            spec.profit[block, "active"] = -menu[0]["joint_profit"] * random.uniform(0.98, 1.02)
    for number in range(random.integers(1, 5)):
        _add_rule(spec, random, number)
    return spec


def _add_rule(spec, random, number):
    blocks = np.flatnonzero(random.random(len(spec.pairs)) < 0.6).tolist() or [0]
    port = str(random.choice([*PORTS, "retailer_profit"], p=[0.35, 0.25, 0.2, 0.1, 0.05, 0.05]))
    terms = {(block, port): float(random.choice([1, 1, 1, 0.1, 2.5, 12])) for block in blocks}
    used = spec.total(terms)
    kind = random.choice(["<=", ">=", "==", "rent", "bays", "fee", "listed", "flows"])
    if port == "retailer_profit":
        spec.rows.append((terms, used - random.choice([0, 1e-3]) * abs(used), INF))
    elif kind in ("<=", ">=", "==") or used == 0:
        spec.rows.append((terms, -INF if kind == "<=" else used, INF if kind == ">=" else used))
    elif kind == "rent":
        spec.add(f"rent{number}", used, -random.uniform(50, 900) / used, random.choice([used, INF]))
        spec.rows.append((terms | {f"rent{number}": -1}, random.choice([0, -INF]), 0))
    elif kind == "bays":
        count = int(random.integers(1, 5))
        spec.add(f"bays{number}", count, -random.uniform(20, 400), 12, integer=True)
        spec.rows.append((terms | {f"bays{number}": -used / count}, random.choice([0, -INF]), 0))
    elif kind == "fee":
        spec.add(f"waived{number}", 0, -random.uniform(20, 400), 1, integer=True)
        spec.rows.append((terms | {f"waived{number}": -3 * used}, -INF, used))
    elif kind == "listed":
        value = spec.planted[blocks[0], port]
        spec.listed[blocks[0], port] = sorted({0, value, 2 * value, 4 * value, value // 2})
    else:  # A small network of the host's own, which shares only the objective with the pairs.
        first, second, opened = (f"{name}{number}" for name in ("own", "bought", "open"))
        need = round(10 ** random.uniform(0, 4))
        spec.add(first, need, random.uniform(-500, 500) / need)
        spec.add(second, 0, -random.uniform(400, 900) / need)
        spec.add(opened, 1, -random.uniform(100, 600), 1, integer=True)
        spec.rows.append(({first: 1, opened: -2 * need}, -INF, 0))
        spec.rows.append(({first: 1, second: 1}, random.choice([need, 0]), INF))


def build(spec, variant=None, seed=0):
    """The Pyomo host, or one that is written in another way and has the same optimum."""
    random = np.random.default_rng([seed, 1])
    m = pyo.ConcreteModel()
    m.pair = jels.PairBlock(range(len(spec.pairs)))
    for block, pair, optional in zip(m.pair.values(), spec.pairs, spec.optional, strict=True):
        block.build(pair, "ports", optional=optional)
    m.own, stands_for = pyo.Var(list(spec.variables)), {}
    for name, (low, high, integer) in spec.variables.items():
        unit = 10.0 ** random.integers(-9, 10) if variant == "other units" and not integer else 1
        m.own[name].domain = pyo.Integers if integer else pyo.Reals
        m.own[name].bounds = low / unit, high / unit
        stands_for[name] = unit * m.own[name]

    def total(terms):
        return sum(
            factor * (stands_for[key] if key in stands_for else getattr(m.pair[key[0]], key[1]))
            for key, factor in terms.items()
        )

    rows = list(spec.rows)
    if variant == "slack limit":
        for key in [*spec.variables, *((block, "shipment_size") for block in m.pair)]:
            far, way = 10.0 ** random.choice([9, 10, 12, 15, 20, 30]), random.integers(4)
            variable = m.own[key] if key in stands_for else getattr(m.pair[key[0]], key[1])
            if way == 0 and variable.ub is None:
                variable.setub(far)
            elif way == 1:
                rows.append(({key: 1}, -far, far))
            elif way == 2:
                rows.append(({key: 1, (0, "deliveries"): 3}, -INF, far))
            else:  # A big-M whose binary costs nothing.
                m.add_component(f"free_{len(rows)}", free := pyo.Var(domain=pyo.Binary))
                stands_for[free.name] = free
                rows.append(({key: 1, free.name: -far}, -INF, 0))
    if variant == "reordered":
        rows = [(dict(reversed(terms.items())), *ends) for terms, *ends in reversed(rows)]
    m.rules = pyo.ConstraintList()
    for terms, low, high in rows:
        unit = 10.0 ** random.integers(-6, 7) if variant == "other units" else 1
        body = unit * total(terms)
        m.rules.add(body == unit * low if low == high else (unit * low, body, unit * high))
    for (block, port), values in spec.listed.items():
        m.add_component(f"{port}_{block}", allowed := pyo.Set(initialize=values))
        getattr(m.pair[block], port).domain = allowed
    m.profit = pyo.Objective(expr=total(spec.profit), sense=pyo.maximize)
    return m


def best_on_menu(spec):
    """The best plan from the menus, which the planted one is among."""
    picks = [
        (block, policy)
        for block, menu in enumerate(spec.menus)
        for policy in menu
        if all(
            np.isclose(policy[port], values, rtol=1e-14, atol=0).any()
            for (owner, port), values in spec.listed.items()
            if owner == block
        )
    ]

    def vector(terms):
        by_pick = [
            sum(f * policy[key[1]] for key, f in terms.items() if key[0] == block)
            for block, policy in picks
        ]
        return np.array([*by_pick, *(terms.get(name, 0) for name in spec.variables)], dtype=float)

    rows = [({(at, "active"): 1}, 1 - optional, 1) for at, optional in enumerate(spec.optional)]
    terms, row_low, row_high = zip(*rows, *spec.rows, strict=True)
    low, high, integer = np.array([*[(0, 1, 1)] * len(picks), *spec.variables.values()], float).T
    matrix, profit = np.array([vector(each) for each in terms]), vector(spec.profit)
    limits = LinearConstraint(matrix, row_low, row_high)
    options = {"mip_rel_gap": 0}
    x = milp(
        -profit, integrality=integer, bounds=Bounds(low, high), constraints=limits, options=options
    ).x
    planted = spec.total(spec.profit)
    if x is None:
        return planted
    x = np.where(integer, np.round(x), x)
    rounding = 1e-14 * (abs(matrix) @ abs(x))
    holds = np.all((matrix @ x >= row_low - rounding) & (matrix @ x <= row_high + rounding))
    return max(planted, profit @ x) if holds else planted


def check(seed, variants=VARIANTS):
    """The host and each variant of it are proved, with one optimum that the menu does not beat."""
    spec = draw(seed)
    best, first = best_on_menu(spec), None
    for variant in (None, *variants):
        outcome = jels.solve_host(build(spec, variant, seed), gap=1e-6, time_limit=30)
        first = first or outcome
        assert outcome.bound >= best - 1e-9 * abs(best), (variant, "beaten", outcome, best)
        assert outcome.status == "optimal", (variant, "unproved", outcome, best)
        moved = abs(outcome.objective - first.objective)
        assert moved <= 1e-6 * abs(first.objective), (variant, "moved", outcome, first)


if __name__ == "__main__":
    failed = 0
    for seed in range(*map(int, sys.argv[1:])):
        try:
            check(seed)
        except (AssertionError, jels.SolveError) as error:
            failed += 1
            print(seed, repr(error), flush=True)
    sys.exit(f"{failed} failed" if failed else 0)
