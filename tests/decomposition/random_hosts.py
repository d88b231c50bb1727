"""Seeded small hosts of every kind, and the same hosts over a menu of real policies."""

import itertools

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction
from pyomo.repn import generate_standard_repn

import jels
from benchmarks.pairs import generate_pairs
from jels.modelling.measures import PORTS
from jels.modelling.numeric_book import NumericBook
from jels.programs.contents import contents_of

PAPERS = ("advance-cash-credit", "partial-credit", "two-part-credit", "two-warehouse")
KINDS = (
    "upper",
    "lower",
    "equal",
    "floor",
    "cap",
    "ignore",
    "minimise",
    "rivals",
    "disjunction",
    "inside",
)


def pairs_for(seed, count=2, models=PAPERS):
    random = np.random.default_rng(seed)
    return [
        generate_pairs(m, 1, seed * 9 + at)[0] for at, m in enumerate(random.choice(models, count))
    ]


def exact_blocks(form):
    def add(parent, name, pair, optional):
        parent.add_component(name, jels.PairBlock())
        parent.component(name).build(pair, form, optional=optional)
        return parent.component(name)

    return add


class Menu:
    """A choice among policies on a grid, in which no proof and no cut has a part."""

    def __init__(self, parent, name, pair, optional):
        own = jels.solve(pair, "exact").policy
        grid = {
            "shipments": np.unique(
                np.round(own["shipments"] * np.array([0.01, 0.5, 1, 1.6]) + 0.49)
            ),
            "cycle_time": own["cycle_time"] * np.geomspace(0.2, 5, 41),
            "defect_rate": np.unique([own.get("defect_rate", 0), pair.defect_rate_range()[1]]),
            "stock_time": [own.get("stock_time", 0) / own["cycle_time"]],
        }
        axes = [grid.get(name, [False, True]) for name in pair.decisions]
        policy = dict(zip(pair.decisions, np.array(list(itertools.product(*axes))).T, strict=True))
        if "stock_time" in policy:
            policy["stock_time"] = policy["stock_time"] * policy["cycle_time"]
        accounts = NumericBook(pair, policy)
        valid, figures = np.flatnonzero(accounts.is_valid()), accounts.measures()

        # The menu stands outside any Disjunct, and follows its indicator.
        block = pyo.Block()
        parent.model().add_component(f"menu_{name}", block)
        block.take = pyo.Var(valid.tolist(), domain=pyo.Binary)
        self.active = block.on = pyo.Var(domain=pyo.Binary)
        block.rules = pyo.ConstraintList()
        block.rules.add(sum(block.take.values()) == block.on)
        if not optional:
            block.rules.add(block.on == getattr(parent, "binary_indicator_var", 1))
        for port in PORTS:
            values = np.broadcast_to(figures[port], len(policy["cycle_time"])).astype(float)
            variable = pyo.Var(bounds=(min(values.min(), 0), max(values.max(), 0)))
            block.add_component(port, variable)
            block.rules.add(variable == sum(values[at] * block.take[at] for at in valid.tolist()))
            setattr(self, port, variable)


def host(kind, seed, add, pairs=None):
    random, pairs = np.random.default_rng([seed, KINDS.index(kind)]), pairs or pairs_for(seed)
    free = [jels.solve(pair, "exact") for pair in pairs]
    usual = [vars(result) | result.policy | result.usage for result in free]
    m = pyo.ConcreteModel()
    m.rules = pyo.ConstraintList()
    parents = [m] * len(pairs)
    if kind == "inside":
        m.side = Disjunct(range(2))
        m.either = Disjunction(expr=list(m.side.values()))
        parents[:2] = m.side.values()
    optional = kind in ("lower", "rivals", "ignore")
    blocks = [add(parents[at], f"pair{at}", pair, optional) for at, pair in enumerate(pairs)]

    def total(port):
        return sum(getattr(block, port) for block in blocks)

    def share(port, low, high):
        return random.uniform(low, high) * sum(figures[port] for figures in usual)

    # What halving every cycle would cost, as a measure of the money at stake.
    stakes = [
        result.joint_profit
        - jels.solve(
            pair, "exact", fix={"cycle_time": result.policy["cycle_time"] / 2}
        ).joint_profit
        for pair, result in zip(pairs, free, strict=True)
    ]
    goal, sense, first = total("joint_profit"), pyo.maximize, blocks[0]
    party = random.choice(["supplier_profit", "retailer_profit"]).item()
    if kind == "upper":
        m.bays = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, 20))
        m.rules.add(total("shipment_size") <= share("shipment_size", 0.1, 0.2) * m.bays)
        m.rules.add(total("deliveries") <= share("deliveries", 0.8, 1.5))
        m.rules.add(total("investment") <= share("investment", 0.2, 0.9))
        goal -= sum(stakes) * random.uniform(0.1, 0.4) * m.bays
    elif kind == "lower":
        m.rules.add(total("shipment_size") >= share("shipment_size", 1.2, 2.5))
        m.rules.add(total("deliveries") >= share("deliveries", 0.4, 0.9))
        goal -= sum(
            random.uniform(0.9, 1.1) * u["joint_profit"] * b.active
            for u, b in zip(usual, blocks, strict=True)
        )
    elif kind == "equal":
        port = random.choice(["shipment_size", "deliveries", "cycle_time"]).item()
        m.rules.add(total(port) == share(port, 0.5, 1.8))
    elif kind == "floor":
        other = ({"supplier_profit", "retailer_profit"} - {party}).pop()
        m.rules.add(total(party) >= share(party, 1, 1) - random.uniform(-0.05, 0.5) * sum(stakes))
        m.rules.add(total("shipments") <= share("shipments", 1, 2))
        goal = total(other)
    elif kind == "cap":
        m.rules.add(getattr(first, party) <= usual[0][party] - random.uniform(0.2, 1) * stakes[0])
        m.rules.add(total("shipment_size") <= share("shipment_size", 0.8, 1.5))
    elif kind == "ignore":
        m.rules.add(total("active") >= 1)
        m.rules.add(total("shipment_size") <= share("shipment_size", 0.3, 1.5))
        m.rules.add(total("cycle_time") >= share("cycle_time", 0.1, 0.3))
        goal, sense = total("deliveries") + random.uniform(0, 3) * first.active, pyo.minimize
    elif kind == "minimise":
        for block, figures in zip(blocks, usual, strict=True):
            m.rules.add(block.shipments <= 2 * figures["shipments"])
            m.rules.add(block.investment <= 2 * figures["investment"])
            m.rules.add(block.deliveries <= 3 * figures["deliveries"])
        m.rules.add(total("shipment_size") <= share("shipment_size", 1, 2))
        sense = pyo.minimize
    elif kind == "rivals":
        m.earned = pyo.Var()
        m.rules.add(total("active") == len(blocks) - 1)
        m.rules.add(
            m.earned
            == goal
            - sum(u["joint_profit"] * b.active for u, b in zip(usual, blocks, strict=True))
            + 10 * sum(stakes)
        )
        m.rules.add(total("shipment_size") <= share("shipment_size", 0.2, 0.5))
        m.rules.add(total("credit_outstanding") <= share("credit_outstanding", 0.6, 1.2))
        goal = m.earned
    elif kind == "disjunction":
        m.fee = pyo.Var(bounds=(0, None if add is not Menu else 1e9))
        small = [total("shipment_size") <= share("shipment_size", 0.4, 0.9), m.fee == 0]
        large = [
            first.shipment_size >= usual[0]["shipment_size"] * random.uniform(1.2, 2),
            m.fee >= random.uniform(0, 0.2) * sum(stakes),
        ]
        m.either = Disjunction(expr=[small, large])
        goal -= m.fee
    elif kind == "inside":
        for side, block, figures in zip(m.side.values(), blocks, usual, strict=False):
            most = figures["shipment_size"] * random.uniform(0.4, 0.9)
            side.room = pyo.Constraint(expr=block.shipment_size <= most)
            goal += (2e4 - figures["joint_profit"]) * side.binary_indicator_var
    m.goal = pyo.Objective(expr=goal, sense=sense)
    return m, blocks


def best_on_menu(kind, seed, pairs=None):
    """None if no choice from the menus is feasible."""
    m, _ = host(kind, seed, Menu, pairs)
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    options = {"mip_rel_gap": 1e-7, "mip_feasibility_tolerance": 1e-9, "time_limit": 20}
    found = pyo.SolverFactory("highs").solve(m, options=options, load_solutions=False)
    if not len(found.solution):
        return None
    m.solutions.load_from(found)
    return pyo.value(m.goal)


def check_plan(m):
    """Each port is what `evaluate` says of the block's policy, and each constraint holds."""
    kinds = pyo.Block, Disjunct
    for block in m.block_data_objects(descend_into=kinds):
        if hasattr(block, "result"):
            result = block.result()
            figures = dict.fromkeys(PORTS, 0)
            if result is not None:
                pair = contents_of(block).form.pair
                names = [getattr(decision, "name", decision) for decision in pair.decisions]
                again = jels.evaluate(pair, **{name: result.policy[name] for name in names})
                figures = vars(again) | again.policy | again.usage
            for port in PORTS:
                assert np.isclose(block.component(port).value, figures[port], rtol=1e-12, atol=0)
    for row in m.component_data_objects(pyo.Constraint, active=True, descend_into=kinds):
        if _is_users(row):
            terms = generate_standard_repn(row.body)
            size = sum(
                abs(c * v.value) for c, v in zip(terms.linear_coefs, terms.linear_vars, strict=True)
            )
            assert row.slack() >= -1e-8 * size - 1e-9, (row.name, row.slack())
    for variable in m.component_data_objects(pyo.Var, descend_into=False):
        assert variable.value is None or variable.value in variable.domain


def _is_users(row):
    block = row.parent_block()
    while block is not None:
        if hasattr(block, "result") or (block.ctype is Disjunct and not block.indicator_var.value):
            return False
        block = block.parent_block()
    return True
