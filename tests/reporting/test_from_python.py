"""`write_plan` and `report` on results that a user has kept, changed or mixed up."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jels
from jels.catalogue import BUILT_IN
from jels.modelling import Case, Decision, Pair

SHARED = {"order_cost": 48, "retailer_holding_cost": 2}


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def results():
    """The EOQs are 240, 480 and 120, and cost twice that. The third's minimum is 200."""
    items = {
        "item": [7, 12345678901234, 9, 10],
        "demand": [1200, 4800, 300, "lots"],
        "min_shipment": [None, None, 200, None],
        "today_shipment_size": [120, 2400, 100, 100],
    }
    return jels.solve_table(pd.DataFrame(items), defaults=SHARED)


def sheets(results, **how):
    jels.write_plan(results, "plan.xlsx", **how)
    plan = pd.read_excel("plan.xlsx", "plan", dtype={"Item": str})
    return plan, pd.read_excel("plan.xlsx", "summary", header=None, index_col=0)[1]


def edited(results, column, value, row=0):
    results = results.astype({column: object})
    results.loc[row, column] = value
    return results


def test_the_workbook_of_a_dataframe(results):
    before = results.copy()
    plan, summary = sheets(results, defaults=SHARED)
    assert plan["Item"].tolist() == ["7", "12345678901234", "9", "10"]
    assert plan["Order quantity"][:3].tolist() == pytest.approx([240, 480, 200])
    assert plan["Cost a year"][:3].tolist() == pytest.approx([480, 960, 272])
    assert plan["Notes"][3].startswith("not planned: row 4: demand")
    assert summary["Gain a year over today"] == pytest.approx(120 + 1536)
    pd.testing.assert_frame_equal(results, before)


def test_filtered_and_sorted_rows_keep_their_numbers(results):
    some = results.drop(columns="item").query("gain > 0").sort_values("gain", ascending=False)
    plan, summary = sheets(some, defaults=SHARED)
    assert plan[["Row", "Cost a year"]].to_numpy() == pytest.approx(np.array([[2, 960], [1, 480]]))
    assert (summary["Cost a year"], summary["row 2"]) == pytest.approx((1440, 1536))


@pytest.mark.parametrize(
    "change",
    [
        lambda r: pickle.loads(pickle.dumps(r)),
        lambda r: (r.to_csv("r.csv", index=False), pd.read_csv("r.csv"))[1],
        lambda r: r.convert_dtypes(),
        lambda r: r.set_index("item"),
        lambda r: r.set_axis(list("abcd")),
        lambda r: r.set_axis([5, 5, 5, 5]),
        lambda r: r.assign(buyer="Ann", notes="call first"),
        lambda r: r.drop(columns=["upper_bound", "gap"]),
        lambda r: pd.concat([r[:2], r[2:]]),
    ],
)
def test_a_harmless_change(results, change):
    plan, summary = sheets(change(results), defaults=SHARED)
    assert plan["Item"].tolist() == ["7", "12345678901234", "9", "10"]
    assert summary["Cost a year"] == pytest.approx(480 + 960 + 272)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda r: edited(r, "shipment_size", 250), "row 1: shipment_size = 250"),
        (lambda r: edited(r, "cycle_time", 0.25), "row 1: joint_profit"),
        (lambda r: edited(r, "cycle_time", "weekly"), "cannot be evaluated"),
        (lambda r: edited(r, "cycle_time", None), "row 1|cannot be evaluated"),
        (lambda r: edited(r, "demand", 1300), "row 1: joint_profit"),
        (lambda r: edited(r, "demand", -1), "row 1: demand"),
        (lambda r: edited(r, "demand", 500, row=3), "row 4: status = error"),
        (lambda r: edited(r, "min_shipment", 300), "row 1: its policy breaks"),
        (lambda r: edited(r, "min_shipment", 150, row=2), "row 3: its policy is not the best"),
        (lambda r: edited(r, "today_shipment_size", 200), "row 1: gain"),
        (lambda r: edited(r, "gain", 5000), "row 1: gain = 5000"),
        (lambda r: edited(r, "status", "approved"), "row 1: status = approved"),
        (lambda r: r.assign(joint_profit=-r["joint_profit"]), "row 1: joint_profit"),
        (lambda r: r.assign(wholesale_price=3), "row 1: joint_profit"),
        (lambda r: r.round(1), "row 2|row 3"),
        (lambda r: r.drop(columns="today_shipment_size"), "no column for today's policy"),
        (lambda r: r.drop(columns="cycle_time"), "no column cycle_time"),
        (lambda r: r[["item", "shipment_size"]], "lacks its result columns"),
        (lambda r: r[r.columns[::-1]], "lacks its result columns"),
        (lambda r: r[:0], "no rows"),
        (lambda r: r.to_dict(), "not a dict"),
    ],
)
def test_a_change_that_would_give_a_wrong_number_is_refused(results, change, cause):
    with pytest.raises(jels.InputError, match=cause):
        jels.write_plan(change(results), "plan.xlsx", defaults=SHARED)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "more", [{"wholesale_price": 10}, {"max_shipment": 300}, {"lead_time": "5 days"}]
)
def test_defaults_that_are_not_passed_again_are_missed(more):
    results = jels.solve_table(pd.DataFrame({"demand": [4800]}), defaults=SHARED | more)
    with pytest.raises(jels.InputError, match="pass the same model, defaults"):
        jels.write_plan(results, "plan.xlsx", defaults=SHARED)


def test_mapped_columns_are_written_so_that_they_read_back():
    how = {"defaults": SHARED, "columns": {"Bedarf": "demand per month", "Teil": "item"}}
    results = jels.solve_table(pd.DataFrame({"Teil": ["A"], "Bedarf": [100], "notes": "x"}), **how)
    plan, _ = sheets(results, **how)
    assert (plan["Item"][0], plan["Order quantity"][0]) == ("A", pytest.approx(240))
    again = jels.solve_table(jels.read_table("plan.xlsx"), defaults=SHARED)
    assert sheets(again, defaults=SHARED)[0]["Order quantity"][0] == pytest.approx(240)
    with pytest.raises(jels.InputError):
        jels.write_plan(results, "plan.xlsx", defaults=SHARED)


@pytest.mark.filterwarnings("ignore:items.csv")
def test_a_table_from_a_file():
    Path("items.csv").write_text(
        "SKU;Monthly usage;Order cost;Carrying cost;LT\nA;100;48;2,0;400\nB;400;48;2,0;7\n"
        "Total;500;;;\n"
    )
    results = jels.solve_table(jels.read_table("items.csv", columns={"LT": "lead_time days"}))
    plan, _ = sheets(results)
    assert plan["Order quantity"].tolist() == pytest.approx([240, 480])
    assert plan["Reorder point"].tolist() == pytest.approx([1200 * 400 / 365, 4800 * 7 / 365])


@pytest.mark.parametrize("objective", ["joint", "retailer"])
def test_every_model_in_one_table(objective):
    frame = pd.DataFrame([jels.example(model.model).to_dict() for model in BUILT_IN])
    results = jels.solve_table(frame, objective=objective)
    for some in (results, results[::-3]):
        plan, _ = sheets(some)
        sizes = some["shipment_size"].tolist()
        assert plan["Order quantity"].tolist() == pytest.approx(sizes, nan_ok=True)


def test_a_papers_algorithm_is_not_taken_for_the_best():
    how = {"defaults": jels.example("partial-credit").to_dict()}
    results = jels.solve_table(pd.DataFrame({"order_cost": [50, 60]}), method="paper", **how)
    plan, summary = sheets(results, method="paper", **how)
    assert plan["Notes"].str.contains("not proved the best").all()
    assert any("the method paper" in str(line) for line in summary.index)


@pytest.mark.usefixtures("restored_registry")
def test_a_model_of_ones_own():
    class ByCarrier(Pair):
        model = "by-carrier"
        decisions = ("cycle_time", Decision("carrier", options=["road", "rail"]))
        demand: float

        def economics(self, x, book):
            book.shipment_size = self.demand * x.cycle_time
            by_rail = 12 if self.demand > 100 else 60
            fee = book.choose(
                "carrier",
                Case("road", "by road", decides={"carrier": "road"}, fee=48),
                Case("rail", "by rail", decides={"carrier": "rail"}, fee=by_rail),
            ).fee
            book.retailer.pays(freight=fee / x.cycle_time, holding=book.shipment_size)

    results = jels.solve_table(pd.DataFrame({"demand": [1200, 75]}), "by-carrier")
    plan, _ = sheets(results, model="by-carrier")
    assert plan["Carrier"].tolist() == ["rail", "road"]
    assert plan["Cost a year"].tolist() == pytest.approx([240, 120])
    for wrong, model in (results, None), (edited(results, "carrier", "air"), "by-carrier"):
        with pytest.raises(jels.InputError):
            jels.write_plan(wrong, "plan.xlsx", model=model)


@pytest.fixture
def portfolio():
    items = {
        "item": ["Bolt", "Bolt", "Nut"],
        "wholesale_price": [11, 10, 10],
        "unit_volume": 2,
        "today_shipment_size": [240, None, 240],
    }
    frame = pd.DataFrame(items).assign(demand=1200)
    return jels.solve_portfolio(frame, {"space": 480}, defaults=SHARED)


def test_a_sorted_portfolio(portfolio):
    plan, summary = sheets(replace(portfolio, plan=portfolio.plan[::-1]), defaults=SHARED)
    assert plan[["Item", "Row"]].to_numpy().tolist() == [["Nut", 3], ["Bolt", 2]]
    assert plan["Supplier today"][1] == "row 1"
    # Each gets half the space, which costs 600 in place of 480.
    assert plan["Gain a year"].tolist() == pytest.approx([-120, 1200 - 120], abs=0.5)
    assert summary["Space"] == pytest.approx(480, rel=1e-4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda plan: plan[:2], "add up to a joint_profit"),
        (lambda plan: plan[plan["chosen"]], "row 2: gain"),
        (lambda plan: plan.assign(unit_volume=1), "add up to a space"),
        (lambda plan: plan.assign(chosen=True), "row 1: chosen"),
        (lambda plan: plan.assign(item="Bolt"), "row 1: chosen"),
        (lambda plan: edited(plan, "shipment_size", 100, row=2), "row 3: shipment_size"),
    ],
)
def test_a_changed_portfolio_is_refused(portfolio, change, cause):
    with pytest.raises(jels.InputError, match=cause):
        sheets(replace(portfolio, plan=change(portfolio.plan)), defaults=SHARED)


def test_wrong_arguments(results, portfolio):
    pair = jels.Contract(demand=1200, **SHARED)
    result = jels.solve(pair, "exact")
    sweep = jels.sweep(pair, "demand", "order_cost")
    for call, cause in [
        (lambda: jels.write_plan(portfolio.plan, "plan.xlsx"), "pass the Portfolio"),
        (lambda: jels.write_plan(results, "plan.pdf", defaults=SHARED), "must end in"),
        (lambda: jels.write_plan("plan.xlsx", results), "a file's name"),
        (lambda: jels.report(result), "needs its pair"),
        (lambda: jels.report(pair, result), "report takes a Result"),
        (lambda: jels.report(result, pair.replace(demand=5)), "not this pair's"),
        (lambda: jels.report(result, pair, defaults=SHARED), "defaults does not apply"),
        (lambda: jels.report(results, pair), "only with its sweep"),
        (lambda: jels.report(sweep[1:], pair), "one row for each change"),
        (lambda: jels.report(sweep, pair, show="supplier"), "sweep with show='supplier'"),
        (lambda: jels.report([]), "report takes a Result"),
    ]:
        with pytest.raises(jels.InputError, match=cause):
            call()


def test_a_csv_result_is_reported_as_read_table_gives_it():
    items = pd.DataFrame({"demand": [1200, 4800], "payment_terms": ["2/10 net 30", None]})
    shared = SHARED | {"wholesale_price": 10, "retailer_interest_charged": 0}
    results = jels.solve_table(items, defaults=shared)
    jels.write_plan(results, "results.csv", defaults=shared)
    plan, _ = sheets(jels.read_table("results.csv"), defaults=shared)
    assert plan["Order quantity"].tolist() == [240, 480]


def test_tables_with_and_without_todays_policy_may_be_joined():
    item = pd.DataFrame({"demand": [1200]})
    parts = [
        jels.solve_table(f, defaults=SHARED) for f in (item, item.assign(today_shipment_size=120))
    ]
    assert "Total gain over today: 120.00" in jels.report(pd.concat(parts), defaults=SHARED)


@pytest.mark.parametrize("change", [{"upper_bound": -9999.0}, {"upper_bound": 0.0}, {"gap": 0.5}])
def test_a_bound_or_gap_that_does_not_fit_is_refused(results, change):
    with pytest.raises(jels.InputError, match=next(iter(change))):
        jels.write_plan(results.assign(**change), "plan.xlsx", defaults=SHARED)


def test_a_sweep_is_reported_from_a_file_but_not_mixed_or_edited():
    pair = jels.example("two-warehouse")
    joint = jels.sweep(pair, "demand", by="10%")
    joint.to_csv("sweep.csv", index=False)
    assert jels.report(pd.read_csv("sweep.csv"), pair) == jels.report(joint, pair)
    grids = [jels.sweep(pair, order_cost=[600], objective=aim) for aim in ("joint", "retailer")]
    wrong = {
        "objective": pd.concat(grids),
        "joint_profit_change": joint.assign(
            joint_profit_change=joint["joint_profit_change"] / 1000
        ),
        "no column parameter": joint.set_index("parameter"),
    }
    for words, table in wrong.items():
        with pytest.raises(jels.InputError, match=words):
            jels.report(table, pair)


def test_an_argument_or_a_result_that_does_not_belong_is_refused(results):
    pair = jels.Contract(demand=1200, **SHARED)
    with pytest.raises(jels.InputError, match="limits does not apply"):
        jels.report(jels.evaluate(pair, shipment_size=100), pair, limits={"deliveries": (0, 5)})
    with pytest.raises(jels.InputError, match="not this pair's"):
        jels.report(replace(jels.solve(pair, "exact"), supplier_profit=5.0), pair)
    with pytest.raises(jels.InputError, match="method 'zz'"):
        jels.write_plan(results, "plan.xlsx", defaults=SHARED, method="zz")


def test_rivals_in_a_partly_named_index_are_reported():
    index = pd.MultiIndex.from_arrays([["Bolt", "Bolt"], [1, 2]], names=["item", None])
    rivals = pd.DataFrame({"demand": 1200, "wholesale_price": [10, 9]}, index=index)
    portfolio = jels.solve_portfolio(rivals, defaults=SHARED)
    assert "Plan for 1 item: 11,280.00 a year" in jels.report(portfolio, defaults=SHARED)
    with pytest.raises(jels.InputError, match="defaults are a mapping"):
        jels.report(portfolio, defaults="defaults.toml")
