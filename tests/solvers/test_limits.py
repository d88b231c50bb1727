"""`solve` with limits on the ports."""

from enum import Enum

import numpy as np
import oracle
import pytest

import jels

WAREHOUSE = jels.example("two-warehouse")


@pytest.mark.parametrize("method", ["minlp", "exact", "intervals", "scip"])
@pytest.mark.parametrize(
    ("limits", "sizes"),
    [
        ({"shipment_size": (None, 800)}, [800]),
        ({"Shipment size": (6450, np.inf)}, [6450, 7500]),
        ({"shipment_size": (5000, 5000)}, [5000]),
        ({"deliveries": (20, None)}, [1500]),
        ({"cycle_time": ("7 days", "14.6 days")}, [1200]),
    ],
)
def test_a_limit_gives_the_best_policy_within_it(method, limits, sizes):
    result = jels.solve(WAREHOUSE, method, limits=limits)
    best = oracle.best_on_grid(WAREHOUSE, range(1, 40), np.array(sizes) / 30_000)
    assert (result.status, result.paper_check) == ("optimal", None)
    assert result.joint_profit == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("method", ["minlp", "exact"])
def test_a_floor_on_the_retailers_profit(model, method):
    pair = jels.example(model)
    free = jels.solve(pair, "exact")
    drawn = oracle.sample(pair, free.policy, 400)
    others = [
        jels.evaluate(pair, **{name: drawn[name][at] for name in pair.decisions})
        for at in range(400)
    ]
    floor = (free.retailer_profit + max(other.retailer_profit for other in others)) / 2
    result = jels.solve(pair, method, limits={"retailer_profit": (floor, None)})
    assert result.status == "optimal"
    assert result.retailer_profit >= floor * (1 - 1e-13)
    assert result.joint_profit == pytest.approx(oracle.profit(pair, **result.policy))
    assert max(o.joint_profit for o in others if o.retailer_profit >= floor) <= result.upper_bound
    assert result.upper_bound < free.joint_profit


def test_a_limit_that_binds_is_noted():
    result = jels.solve(WAREHOUSE, "exact", limits={"shipment_size": (100, 800)})
    assert result.notes == ["shipment_size is at its upper limit, 800"]


@pytest.mark.parametrize(
    "limits",
    [{"retailer_profit": (1e7, None)}, {"shipment_size": (None, 800), "deliveries": (None, 5)}],
)
def test_limits_that_no_policy_meets(limits):
    with pytest.raises(jels.SolveError, match="no policy meets the limits"):
        jels.solve(WAREHOUSE, limits=limits)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"limits": {"shipment_sise": (0, 1)}}, "did you mean shipment_size"),
        ({"limits": {"shipment_size": 800}}, r"must be \(least, most\)"),
        ({"limits": {"shipment_size": (9, 8)}}, "above the other"),
        ({"limits": {"shipment_size": (None, float("nan"))}}, "finite"),
        ({"limits": [1]}, "a mapping"),
        ({"limits": {"shipments": (1, 2)}, "method": "paper"}, "takes no limits"),
    ],
)
def test_bad_limits(options, cause):
    with pytest.raises(jels.InputError, match=cause):
        jels.solve(WAREHOUSE, **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ends", [(None, 0.5), (None, -1), (1.2, 1.8), (1e30, None)])
def test_a_limit_that_leaves_no_shipments_raises_its_error_alone(ends):
    with pytest.raises(jels.SolveError, match="no policy meets the limits"):
        jels.solve(WAREHOUSE, "exact", limits={"shipments": ends})


@pytest.mark.parametrize("method", ["exact", "intervals", "minlp"])
def test_a_policy_on_a_closed_boundary_or_a_limit_is_exactly_on_it(method):
    terms = {"order_cost": 1, "wholesale_price": 20, "retailer_holding_cost": 50}
    for demand, months in (1440, 12), (5200, 13), (9600, 12):
        pair = jels.Contract(demand=demand, **terms)
        found = jels.solve(pair, method, limits={"cycle_time": (1 / months, None)})
        assert found.policy["cycle_time"] == 1 / months
        found = jels.solve(pair, method, limits={"deliveries": (None, months)})
        assert found.usage["deliveries"] == months
        pair = pair.replace(break_quantities=[demand / months], break_discounts=[0.3])
        found = jels.solve(pair, method, limits={"shipment_size": (None, 1e4)})
        assert (
            found.policy["shipment_size"] == demand * found.policy["cycle_time"] == demand / months
        )


def test_a_limit_on_shipments_that_rounding_has_moved():
    found = jels.solve(
        jels.example("two-part-credit"), "exact", limits={"shipments": (None, 0.3 / 0.1)}
    )
    assert found.policy["shipments"] == 3


def test_a_key_may_be_a_member_of_an_enum():
    key = Enum("Key", {"N": "shipments"}, type=str).N
    pair = jels.example("two-warehouse")
    assert jels.solve(pair, "exact", fix={key: 2}).policy["shipments"] == 2
    assert jels.solve(pair, "exact", limits={key: (3, 3)}).policy["shipments"] == 3
