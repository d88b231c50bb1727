"""A user's own DataFrame is read as the same table in a file is."""

import pandas as pd
import pytest

import jels

COSTS = {"order_cost": 48, "retailer_holding_cost": 2}


def eoq(demand, order_cost=48, holding_cost=2):
    return pytest.approx((2 * demand * order_cost / holding_cost) ** 0.5)


def solve_row(**cells):
    return jels.solve_table(pd.DataFrame([COSTS | cells])).iloc[0]


@pytest.mark.parametrize(("demand", "meant"), [("1.500", 1500), ("1,500", 1.5)])
def test_decimal_commas_decide_a_number_with_two_readings(demand, meant, tmp_path):
    frame = pd.DataFrame([COSTS | {"demand": demand, "order_cost": "48,5"}])
    with pytest.warns(UserWarning, match="read with ',' as the decimal mark, like '48,5'"):
        solved = jels.solve_table(frame)
    assert solved["shipment_size"][0] == eoq(meant, 48.5)
    jels.write_plan(solved, tmp_path / "plan.csv")
    again = jels.solve_table(jels.read_table(tmp_path / "plan.csv"))
    assert again["shipment_size"][0] == eoq(meant, 48.5)


@pytest.mark.parametrize(("demand", "meant"), [("1.500", 1.5), ("1,500", 1500)])
def test_decimal_points_decide_a_number_with_two_readings(demand, meant):
    assert solve_row(demand=demand, order_cost="48.5")["shipment_size"] == eoq(meant, 48.5)


def test_both_separators_leave_a_number_in_doubt():
    with pytest.raises(jels.InputError, match=r"'1\.500' \(row 1, column demand\) is ambiguous"):
        solve_row(demand="1.500", order_cost="48,5", retailer_holding_cost="2.5")


def test_with_neither_separator_each_cell_is_read_on_its_own():
    solved = jels.solve_table(pd.DataFrame({"demand": ["1.500", "1,500"], **COSTS}))
    assert solved["shipment_size"][0] == eoq(1.5)
    assert "is ambiguous" in solved["message"][1]


@pytest.mark.parametrize("prices", [[1.125], (1.125, 0.5)])
def test_floats_have_no_say_and_are_not_read_again(prices):
    cells = {"wholesale_price": 2.125, "break_prices": prices}
    cells["break_quantities"] = [100, 10**7][: len(prices)]
    with pytest.warns(UserWarning, match="decimal mark"):
        row = solve_row(demand="1.500", order_cost="48,5", **cells)
    assert row["joint_profit"] == pytest.approx(-1500 * 1.125 - (2 * 1500 * 48.5 * 2) ** 0.5)


@pytest.mark.parametrize(
    ("decimal", "price", "bad"), [(".", "1.125", "4,5"), (",", "1,125", "4.5")]
)
def test_what_read_table_leaves_as_text_keeps_its_meaning(decimal, price, bad, tmp_path):
    path = tmp_path / "items.csv"
    path.write_text(
        "demand;order_cost;retailer_holding_cost;wholesale_price;break_quantities;break_prices\n"
        f"1200;48;2;2;100;{price}\n1200;{bad};2;2;;\n"
    )
    solved = jels.solve_table(jels.read_table(path, decimal=decimal))
    assert solved["joint_profit"][0] == pytest.approx(-1200 * 1.125 - 480)
    assert "against --decimal" in solved["message"][1]


RIVALS = {"item": "a", "supplier": ["x", "y"], "demand": 1200, "wholesale_price": [10, 9], **COSTS}


@pytest.mark.parametrize("levels", [["item"], ["supplier", "item"], ["item", "wholesale_price"]])
@pytest.mark.parametrize("drop", [True, False])
def test_an_index_named_item_makes_rivals(levels, drop):
    frame = pd.DataFrame(RIVALS).set_index(levels, drop=drop)
    portfolio = jels.solve_portfolio(frame)
    assert portfolio.joint_profit == pytest.approx(-1200 * 9 - 480)
    assert portfolio.plan["chosen"].tolist() == [False, True]
    pd.testing.assert_frame_equal(portfolio.plan.iloc[:, : frame.shape[1]], frame)
    assert portfolio.plan.columns[frame.shape[1]] == "status"
    if drop:
        jels.report(portfolio)


def test_an_index_can_be_mapped_and_is_noted_if_it_repeats():
    frame = pd.DataFrame(RIVALS).rename(columns={"item": "sku"}).set_index("sku", append=True)
    assert "'sku' repeats 'a'" in jels.solve_portfolio(frame).notes[0]
    mapped = jels.solve_portfolio(frame, columns={"sku": "item"})
    assert mapped.joint_profit == pytest.approx(-1200 * 9 - 480)


def test_an_index_gives_a_parameter_before_the_defaults_do():
    frame = pd.DataFrame({"Monthly usage": [100, 400], **COSTS}).set_index("Monthly usage")
    solved = jels.solve_table(frame, defaults={"demand": 7})
    assert solved["shipment_size"].tolist() == [eoq(1200), eoq(4800)]


def test_an_index_gives_the_model():
    frame = pd.DataFrame([jels.example(m).to_dict() for m in ("two-warehouse", "two-part-credit")])
    profits = jels.solve_table(frame.set_index("model"))["joint_profit"]
    assert profits.tolist() == jels.solve_table(frame)["joint_profit"].tolist()


def test_an_index_marks_totals_and_no_other_rows():
    index = pd.Index(["base", "average", "high", "Total"], name="item")
    cells = {"demand": [None, 300, 4800, 5100], "order_cost": [None, None, 12, None]}
    frame = pd.DataFrame(cells, index)
    with pytest.warns(UserWarning, match="left out as totals|only the defaults"):
        solved = jels.solve_table(frame, defaults={"demand": 1200, **COSTS})
    sizes = {"base": eoq(1200), "average": eoq(300), "high": eoq(4800, 12)}
    assert solved["shipment_size"].to_dict() == sizes


@pytest.mark.parametrize("index", [None, "SKU", ["SKU", "Demand"]])
@pytest.mark.parametrize(("header", "columns"), [("Order cost", None), ("K", {"K": "order_cost"})])
def test_a_row_of_units_moves_into_the_headers_of_the_result(index, header, columns, tmp_path):
    path = tmp_path / "items.csv"
    path.write_text(f"SKU,Demand,{header},Carrying cost\n,per month,$,per year\na,100,48,2\n")
    frame = pd.read_csv(path, index_col=index)
    solved = jels.solve_table(frame, columns=columns)
    portfolio = jels.solve_portfolio(frame, columns=columns)
    pd.testing.assert_frame_equal(frame, pd.read_csv(path, index_col=index))
    for result, table in [(solved, solved), (portfolio, portfolio.plan)]:
        assert "Demand (per month)" in table.reset_index()
        assert jels.solve_table(table, columns=columns)["shipment_size"].tolist() == [eoq(1200)]
        jels.write_plan(result, tmp_path / "plan.xlsx", columns=columns)
        again = jels.solve_table(jels.read_table(tmp_path / "plan.xlsx"))
        assert again["shipment_size"].tolist() == [eoq(1200)]


def test_an_index_that_repeats_a_column_takes_its_unit_too():
    frame = pd.DataFrame([{"demand": "per month"}, {"demand": 100, **COSTS}])
    solved = jels.solve_table(frame.set_index("demand", drop=False))
    assert jels.solve_table(solved)["shipment_size"].tolist() == [eoq(1200)]


def test_a_column_named_after_its_file_is_read_does_not_lose_its_separator(tmp_path):
    path, columns = tmp_path / "items.csv", {"Least": "min_shipment"}
    path.write_text("demand;order_cost;retailer_holding_cost;Least\n1200;48,5;2;5.000\n")
    with pytest.raises(jels.InputError, match="give the model and the columns to read_table"):
        jels.solve_table(jels.read_table(path), columns=columns)
    assert jels.solve_table(jels.read_table(path, columns=columns))["shipment_size"][0] == 5000
