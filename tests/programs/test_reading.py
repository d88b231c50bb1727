"""`block.result()` is true, or says why not."""

import pickle
import warnings

import pyomo.environ as pyo
import pytest
from hosts import NARROW, WAREHOUSE, best, host, solve, transform
from pyomo.gdp import Disjunct, Disjunction

import jels
from jels.programs.readback import reading

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SMALL = jels.example("two-part-credit")


@pytest.fixture(scope="module")
def capped():
    m = host(ranges=NARROW)
    m.cap = pyo.Param(initialize=2000, mutable=True)
    m.room = pyo.Constraint(expr=m.b.shipment_size <= m.cap)
    m.stored = pyo.Var(bounds=(0, 9000))
    m.fits = pyo.Constraint(expr=m.b.shipment_size <= m.stored)
    m.used = pyo.Expression(expr=m.b.deliveries)
    m.docks = pyo.Constraint(expr=m.used <= 100)
    m.more = pyo.ConstraintList()
    m.spare = pyo.Constraint(expr=m.b.shipments >= 12)
    m.spare.deactivate()
    m.inner = pyo.Block([1])
    return solve(m)


def said(block):
    try:
        return " ".join(block.result().notes)
    except jels.SolveError as error:
        return str(error)


def limit(m):
    return pyo.Constraint(expr=m.b.shipment_size <= 100)


CHANGES = {
    "room": lambda m: m.cap.set_value(100),
    "room is off by": lambda m: m.cap.set_value(1999.95),
    "host's late": lambda m: m.add_component("late", limit(m)),
    "b.mine": lambda m: m.b.add_component("mine", limit(m)),
    "inner[1].deep": lambda m: m.inner[1].add_component("deep", limit(m)),
    "more[1]": lambda m: m.more.add(m.b.active == 0),
    "spare": lambda m: m.spare.activate(),
    "host's fits": lambda m: m.fits.set_value(m.b.cycle_time >= 1),
    "docks": lambda m: m.used.set_value(m.b.deliveries * 10),
    "limit on stored": lambda m: m.stored.setub(100),
    "limit on b.shipment_size": lambda m: m.b.shipment_size.setub(100),
    "its own row": lambda m: m.b.shipments.fix(1),
}


@pytest.mark.parametrize("sign", CHANGES)
def test_any_change_between_two_readings_is_seen(capped, sign):
    m = capped.clone()
    assert m.b.result().notes == []
    CHANGES[sign](m)
    assert sign in said(m.b)
    assert "solve" in said(m.b)


def test_a_copy_reads_its_own_values(capped):
    capped.b.result()
    for copy in (capped.clone(), pickle.loads(pickle.dumps(capped))):
        copy.cap = 1000
        assert solve(copy).b.result().policy["shipment_size"] == pytest.approx(1000)
    assert capped.b.result().policy["shipment_size"] == pytest.approx(2000)


@pytest.mark.glpsol
def test_an_infeasible_solve_leaves_no_policy(capped):
    m = capped.clone()
    m.cap = 100
    with pytest.raises(jels.SolveError, match=r"room.*termination.*ranges"):
        solve(m, "glpk").b.result()


def chained(m):
    m.first, m.second = pyo.Var(), pyo.Var(bounds=(32, None))
    m.twice = pyo.Constraint(expr=m.second == 2 * m.first)
    m.copy = pyo.Constraint(expr=m.first == m.b.deliveries)


def split(m):
    m.day, m.night = pyo.Var(), pyo.Var()
    m.shifts = pyo.Constraint(expr=m.day + m.night == m.b.deliveries)
    m.busy = pyo.Constraint([0, 1], rule=lambda m, at: (m.day, m.night)[at] >= 8)


def either(*transformations):
    def add(m):
        m.either = Disjunction(expr=[[m.b.deliveries >= 16], [m.b.deliveries <= 1.2]])
        transform(m, *transformations)

    return add


def big_m(m):
    m.on = pyo.Var(domain=pyo.Binary, bounds=(1, 1))
    m.often = pyo.Constraint(expr=m.b.deliveries >= 16 - 1e7 * (1 - m.on))


FLOORS = {
    "inside the block": lambda m: m.b.add_component("f", pyo.Constraint(expr=m.b.deliveries >= 16)),
    "bound": lambda m: m.b.deliveries.setlb(16),
    "fixed": lambda m: m.b.deliveries.fix(16),
    "chained": chained,
    "split": split,
    "big-M": big_m,
    "bigm": either("bigm"),
    "hull": either("hull"),
    "pretransformed": either("bound_pretransformation", "bigm"),
    "mbigm": pytest.param(either("mbigm"), marks=pytest.mark.glpsol),
}


@pytest.mark.parametrize("add_floor", FLOORS.values(), ids=FLOORS)
def test_a_floor_is_kept_wherever_it_stands(add_floor):
    m = host(ranges=NARROW)
    m.earned = pyo.Var(bounds=(0, 1e6))
    m.link = pyo.Constraint(expr=m.earned == m.b.supplier_profit)
    m.sums = pyo.Constraint(expr=m.b.joint_profit == m.earned + m.b.retailer_profit)
    add_floor(m)
    result = solve(m).b.result()
    assert result.usage["deliveries"] == pytest.approx(16, rel=1e-7)
    assert result.joint_profit >= best(cycle_time=1 / 16) - m.b.tolerance
    assert result.notes == []


def test_limits_that_no_policy_meets_are_named():
    m = host(ranges=NARROW)
    m.often = pyo.Constraint(expr=m.b.deliveries >= 16)
    # No policy has a size × deliveries above the demand, though the ports may.
    m.large = pyo.Constraint(expr=m.b.shipment_size >= 30_000 / 16 * 1.0002)
    (note,) = solve(m).b.result().notes
    assert "is off by 0.0002" in note


def test_blocks_that_share_a_row_are_read_once_and_keep_it_together(monkeypatch):
    m = pyo.ConcreteModel()
    m.b = jels.PairBlock(
        range(3), rule=lambda b, i: b.build(SMALL.replace(demand=2000 + 90 * i), "linear")
    )
    m.often = pyo.Constraint(expr=sum(m.b[:].deliveries) >= 31)
    m.goal = pyo.Objective(expr=sum(m.b[:].joint_profit), sense=pyo.maximize)
    pyo.SolverFactory("highs").solve(m)
    walks, snapshot = [], reading.HostSnapshot
    monkeypatch.setattr(reading, "HostSnapshot", lambda m: walks.append(m) or snapshot(m))
    results = [block.result() for block in m.b.values()]
    assert sum(result.usage["deliveries"] for result in results) >= 31 * (1 - 1e-7)
    assert not any("host" in note for result in results for note in result.notes)
    assert len(walks) == 1


def test_a_square_root_at_zero_needs_no_derivative():
    m = host(ranges=NARROW)
    m.off = jels.PairBlock(rule=lambda b: b.build(SMALL, "linear", optional=True))
    m.never = pyo.Constraint(expr=m.off.active == 0)
    m.room = pyo.Constraint(expr=m.b.shipment_size + 50 * m.off.shipment_size**0.5 <= 1000)
    result = solve(m, "scip").b.result()
    assert result.joint_profit == pytest.approx(best(shipment_size=1000), abs=m.b.tolerance)
    assert m.off.result() is None


@pytest.mark.parametrize(
    ("form", "transformation", "solver"),
    [("gdp", "bigm", "scip"), ("linear", "bigm", "highs"), ("linear", "hull", "highs")],
)
def test_a_block_in_a_disjunct_that_lost_is_none(form, transformation, solver):
    m = pyo.ConcreteModel()
    m.earned = pyo.Var(bounds=(0, 1e6))
    m.source = Disjunct([800, 350])
    for cost, side in m.source.items():
        side.b = jels.PairBlock()
        side.b.build(WAREHOUSE.replace(order_cost=cost), form, ranges=NARROW)
        side.link = pyo.Constraint(expr=m.earned == side.b.joint_profit)
    m.one = Disjunction(expr=list(m.source.values()))
    m.goal = pyo.Objective(expr=m.earned, sense=pyo.maximize)
    winner = m.source[350].b
    with pytest.raises(jels.SolveError, match=r"neither chosen.*gdp\.bigm"):
        winner.result()
    solve(transform(m, transformation), solver)
    assert m.source[800].b.result() is None
    assert winner.result().notes == []
    assert winner.result().joint_profit == pytest.approx(818_554.74, abs=winner.tolerance + 0.1)


def test_a_deactivated_block_is_none_unless_the_host_still_uses_it(capped):
    m = capped.clone()
    m.inner[1].b = jels.PairBlock(rule=lambda b: b.build(SMALL))
    m.inner.deactivate()
    assert m.inner[1].b.result() is None
    assert m.b.result().notes == []
    m.goal.expr += m.inner[1].b.joint_profit
    with pytest.raises(jels.SolveError, match=r"deactivated.*optional=True"):
        m.inner[1].b.result()
    assert "deactivated" in said(m.b)


def test_each_slip_is_told_its_remedy():
    abstract = pyo.AbstractModel()
    abstract.b = jels.PairBlock()
    with pytest.raises(jels.InputError, match="rule="):
        abstract.b.build(WAREHOUSE)
    untransformed = host(form="gdp")
    quietly = {"display/verblevel": 0, "limits/gap": 1e-3, "limits/time": 10}
    pyo.SolverFactory("scip_direct").solve(untransformed, options=quietly)
    assert "gdp.hull" in said(untransformed.b)
    relaxed = host(ranges=NARROW)
    relaxed.few = pyo.Constraint(expr=relaxed.b.shipments <= 3.5)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(relaxed)
    assert "kept whole" in said(solve(relaxed).b)


def through_a_depot(m):
    m.stored, m.open = pyo.Var(bounds=(0, None)), pyo.Var(domain=pyo.Binary)
    m.limits.add(m.b.shipment_size <= m.stored)
    m.limits.add(m.stored <= 120 * m.open)


def in_a_disjunct(m):
    m.either = Disjunction(expr=[[m.b.shipment_size <= 120, m.b.active == 1], [m.b.active == 0]])
    transform(m, "bigm")


SHUT_OUT = {
    "size": (lambda m: m.limits.add(m.b.shipment_size <= 120), "cycle_time"),
    "bound": (lambda m: m.b.shipment_size.setub(120), "cycle_time"),
    "minimum": (lambda m: m.limits.add(m.b.shipment_size >= 30_000 * m.b.active), "cycle_time"),
    "deliveries": (lambda m: m.limits.add(m.b.deliveries <= 1), "cycle_time"),
    "shipments": (lambda m: m.limits.add(m.b.shipments >= 200 * m.b.active), "shipments"),
    "price": (
        lambda m: m.goal.set_value(m.b.joint_profit - 6000 * m.b.shipment_size),
        "cycle_time",
    ),
    "depot": (through_a_depot, "cycle_time"),
    "disjunct": (in_a_disjunct, "cycle_time"),
}


@pytest.mark.parametrize(("add_limit", "name"), SHUT_OUT.values(), ids=SHUT_OUT)
def test_a_pair_that_a_default_range_shuts_out_says_so(add_limit, name):
    m = host(optional=True)
    m.limits = pyo.ConstraintList()
    add_limit(m)
    with pytest.warns(UserWarning, match=f"default ranges \\({name}"):
        assert solve(m).b.result() is None


@pytest.mark.parametrize(
    ("room", "fee", "ranges"), [(1500, 1e6, {}), (0, 0, {}), (120, 0, {"cycle_time": (0.05, 1)})]
)
def test_a_pair_that_is_off_for_another_reason_does_not(room, fee, ranges):
    m = host(optional=True, ranges=ranges)
    m.goal.expr -= fee * m.b.active + 2 * m.b.shipment_size
    m.room = pyo.Constraint(expr=m.b.shipment_size <= room)
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert solve(m).b.result() is None


@pytest.mark.parametrize("port", ["shipment_size", "deliveries", "cycle_time"])
def test_a_capacity_that_others_use_up_is_no_fault_of_the_ranges(port):
    m = host(optional=True)
    m.others = pyo.Var(bounds=(100, 200))
    m.shared = pyo.Constraint(expr=m.b.component(port) + m.others <= 100)
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert solve(m).b.result() is None


def test_build_model_says_when_its_tight_ranges_may_matter():
    def notes(change, **options):
        m = jels.build_model(WAREHOUSE, **options)
        change(m)
        return said(solve(transform(m, "hull"), "scip").pair)

    def large(m):
        m.large = pyo.Constraint(expr=m.pair.shipment_size >= 6450)

    assert "tight" in notes(large)
    assert "tight" in notes(lambda m: m.joint_profit.set_value(m.pair.retailer_profit))
    assert notes(lambda m: m.pair.shipment_size.setub(6000)) == ""
    assert "tight" not in notes(large, ranges={"shipments": (1, 20), "cycle_time": (0.01, 1)})
