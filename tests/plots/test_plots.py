"""What the plots show, against the papers' figures and closed forms."""

import inspect
import json
import math
import shlex
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import depot
import numpy as np
import pytest
from typer.testing import CliRunner

import jels
from jels.cli.app import app
from jels.studies.sweeps.planning import plan_sweep
from jels.studies.sweeps.response import Response
from jels.studies.sweeps.size_profile import size_profile

WAREHOUSE = jels.example("two-warehouse")
CASES = json.loads((Path(__file__).parents[1] / "reference-cases.json").read_text())


def marks(axes, kind):
    return [line.get_xydata() for line in axes.lines if line.get_gid() == kind]


def key(figure):
    return "\n".join(text.get_text() for text in figure.legends[0].get_texts())


def grid(pair, **values):
    return plan_sweep(pair, [], values, None, print)


def command(arguments):
    return CliRunner().invoke(app, shlex.split(arguments), catch_exceptions=False)


@pytest.fixture(scope="module")
def profit():
    return jels.plot_profit(WAREHOUSE)


def test_the_optimum_and_the_boundaries_are_the_papers(profit):
    axes = profit.axes[0]
    assert marks(axes, "optimum")[0][0] == pytest.approx([2571.6, 812_429.61], abs=0.05)
    boundaries = [line[0, 0] for line in marks(axes, "switch")]
    assert boundaries[0] == pytest.approx(30_000 * 15 / 365, rel=1e-8)
    assert boundaries[1:] == [2000, 5000, 7500]
    assert axes.get_ylabel() == "Joint profit (money/year)"
    assert "Tier 2: 30 days of credit; a rented warehouse takes the overflow" in key(profit)


def test_a_better_tier_starts_with_a_closed_end_and_no_line_crosses_the_jump(profit):
    axes = profit.axes[0]
    closed, hollow = (np.vstack(marks(axes, kind)) for kind in ("closed", "open"))
    assert closed[:, 0].tolist() == hollow[:, 0].tolist() == [5000, 7500]
    assert closed[0, 1] == pytest.approx(811_658, abs=0.5)  # Table 3, m = 3 and i = 2.
    assert (hollow[:, 1] < closed[:, 1]).all()
    assert not any(x[0, 0] < 4999.99 < 5000 <= x[-1, 0] for x in marks(axes, "joint_profit"))


def test_the_text_fits_the_page_and_boundary_labels_keep_apart(profit):
    profit.draw_without_rendering()
    assert profit.bbox.contains(*profit.legends[0].get_window_extent().max)
    labels = [t.get_window_extent() for t in profit.axes[0].child_axes[0].get_xticklabels()]
    assert len(labels) == 4
    assert not any(a.overlaps(b) for a, b in combinations(labels, 2))


def test_a_jump_within_one_case_is_found():
    # An order of 3,000 ends partial credit, so each n has its own limit on the size.
    pair = jels.example("partial-credit").replace(investment_efficiency=0)
    jumps = size_profile(pair, (700, 3500)).jumps
    assert [j.size for j in jumps] == pytest.approx([3000 / n / 0.98 for n in (4, 3, 2, 1)], 1e-8)
    assert not any(jump.left_is_closed for jump in jumps)


@pytest.mark.parametrize("tag", ["open-boundary", "closed-boundary", "second-peak-in-shipments"])
def test_the_curve_peaks_at_the_reference_optimum(tag):
    case = next(c for c in reversed(CASES) if tag in c["tags"])
    profile = size_profile(jels.from_dict(case["instance"]))
    peak = max(segment.points["joint_profit"].max() for segment in profile.segments)
    assert peak == pytest.approx(case["best_joint_profit"], rel=1e-7)


def test_a_response_marks_where_shipments_switch_by_the_closed_form():
    # With no credit or rent, cost is sqrt((A + S/n)(a + b·n)), and n + 1 ties at S·a = A·b·n(n+1).
    free = {"I_Rp": 0, "I_Re": 0, "I_Sp": 0, "F_0": 0, "c_1": 0, "c_2": 0, "W": 1e9}
    figure = jels.plot_sweep(WAREHOUSE.replace(**free, q_i=[0], M_i=[0]), setup_cost=[100, 600])
    supplier, load = 10 * 0.01, 30_000 / 45_000
    a, b = 35 * 0.03 + supplier * (2 * load - 1), supplier * (1 - load)
    ties = [800 * b * n * (n + 1) / a for n in (2, 3, 4)]
    assert [line[0, 0] for line in marks(figure.axes[0], "switch")] == pytest.approx(ties, 1e-6)
    assert [line[0, 1] for line in marks(figure.axes[2], "shipments")] == [2, 3, 4, 5]
    assert figure.axes[2].get_xlabel() == "setup_cost (money/run)"


def test_a_response_shades_what_cannot_be_solved_and_shows_the_rows():
    axes = jels.plot_sweep(WAREHOUSE, demand=[30_000, 50_000]).axes[0]
    [gap] = [patch for patch in axes.patches if patch.get_gid() == "gap"]
    extent = gap.get_window_extent().transformed(axes.transData.inverted())
    assert extent.intervalx == pytest.approx([45_000, 50_000], rel=1e-4)
    [(solved, failed)] = marks(axes, "rows")
    assert solved == pytest.approx([30_000, 812_429.61], abs=0.01)
    assert math.isnan(failed[1])


def test_a_key_never_quotes_a_period_that_the_sweep_moves():
    words = key(jels.plot_sweep(jels.example("two-part-credit"), discount_period=["0d", "90d"]))
    assert "Pay early;" in words
    assert "Pay late: the full price after 60 days" in words


def test_a_map_has_the_border_where_customers_credit_passes_the_retailers():
    response = Response(grid(jels.example("advance-cash-credit"), M=["0d", "60d"], N=["5d", "40d"]))
    found = response.case_map()
    longer = [at for at, name in enumerate(found.cases) if "longer_customer_credit" in name]
    lead = found.y[:, None] - found.x[None, :]
    clear = abs(lead) > 1e-9
    assert (np.isin(found.winner, longer) == (lead > 0))[clear].all()


def test_a_map_shows_the_tier_that_wins_in_tables_5_and_6():
    figure = jels.plot_sweep(WAREHOUSE, A_R=[800, 1000], I_Sp=["8%", "10%"])
    winner = figure.axes[0].images[0].get_array()
    tiers = [line.split()[2] for line in key(figure).splitlines() if "Tier" in line]
    assert [tiers[winner[corner]] for corner in ((-1, 0), (-1, -1), (0, 0))] == ["1:", "2:", "2:"]
    assert figure.axes[0].get_ylabel() == "supplier_interest_charged (% a year)"


def test_declared_decisions_and_reported_figures_have_panels():
    with depot.defined() as model:
        figure = jels.plot_sweep(model(demand=800), demand=[1000, 2000])
    panels = {axes.get_ylabel(): axes for axes in figure.axes}
    assert list(panels)[2:] == ["Effort", "Crews", "Carrier", "Emissions"]
    assert [line[0, 0] for line in marks(panels["Carrier"], "switch")] == [1500]
    assert [line[0, 1] for line in marks(panels["Carrier"], "carrier")] == [0, 1]
    assert [tick.get_text() for tick in panels["Carrier"].get_yticklabels()] == ["road", "rail"]
    demand, emissions = np.vstack(marks(panels["Emissions"], "emissions")).T
    assert emissions == pytest.approx(3 * np.sqrt(demand / 50), rel=1e-5)


def test_the_general_proof_draws_profit_against_size():
    with depot.defined() as model:
        axes = jels.plot_profit(model(demand=800)).axes[0]
    size, cost = np.vstack(marks(axes, "joint_profit")).T
    assert cost == pytest.approx(50 * 800 / size + size + 120, rel=1e-8)
    assert not marks(axes, "open")


def test_sizes_in_whole_packs_are_dots():
    source = depot.SOURCE.replace('"cycle_time",', 'Decision("packs", 1, 50, integer=True),')
    with depot.defined(source.replace("x.cycle_time", "48 * x.packs / self.demand")) as model:
        axes = jels.plot_profit(model(demand=800)).axes[0]
    size, cost = np.vstack(marks(axes, "joint_profit")).T
    assert size == pytest.approx(48 * np.arange(2, 11))
    assert cost == pytest.approx(50 * 800 / size + size + 120, rel=1e-8)


def test_a_map_of_a_model_with_no_disjunction_shows_its_listed_decision():
    source = depot.SOURCE.replace('["road", "rail"]', "[0, 1]").replace('"road"}', "0}")
    freight = "0.1 * D * (1 - x.carrier) + 150 * x.carrier"
    with depot.defined(source.replace('book.choose("freight", road, rail).cost', freight)) as model:
        figure = jels.plot_sweep(model(demand=800), demand=[1000, 3000], wage=[3, 4])
    winner = figure.axes[0].images[0].get_array()
    assert (winner == 0).mean() == pytest.approx(0.25, abs=1 / 96)
    assert "B  Carrier: 1" in key(figure)


def test_a_tornado_ranks_its_bars_and_names_a_step_with_no_result():
    pair = WAREHOUSE.replace(labor_cost=0)
    top, bottom = jels.plot_sweep(pair, "c_1", "F_1", "demand", "retail_price", by="50%").axes
    names = [label.get_text() for axes in (top, bottom) for label in axes.get_yticklabels()]
    assert names == ["retail_price", "demand", "unit_freight_cost", "labor_cost (stays 0)"]
    widths = [bar.get_width() for bar in bottom.patches]
    assert widths == pytest.approx([7500, 0, -7500, 0], abs=1e-6)
    assert "no result" in [text.get_text() for text in top.texts]


def test_a_notebook_can_show_a_figure_of_chosen_sizes():
    figure = jels.plot_profit(WAREHOUSE, sizes=np.array([2100, 3000]))
    assert figure.axes[0].get_xlim() == (2100, 3000)
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("sizes", [5000, (900, 100), (1, 2, 3), (0, 100), ("a", "b"), []])
def test_sizes_must_be_two_rising_numbers(sizes):
    with pytest.raises(jels.InputError, match="size"):
        jels.plot_profit(WAREHOUSE, sizes=sizes)


@pytest.mark.parametrize("plot", ["plot_profit", "plot_sweep"])
def test_a_plot_of_something_else_than_a_pair_is_refused(plot):
    with pytest.raises(jels.InputError, match="expected a pair"):
        getattr(jels, plot)(WAREHOUSE.to_dict())


def test_a_sweep_and_its_plot_take_the_same_arguments():
    assert inspect.signature(jels.plot_sweep).parameters == inspect.signature(jels.sweep).parameters


def test_the_commands_write_the_format_of_the_suffix(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command("plot --example two-warehouse --sizes 4000:6000 -o a.SVG").exit_code == 0
    assert "Optimum, outside the sizes shown: 812,429.61" in Path("a.SVG").read_text("utf-8")
    assert command("sweep --example two-warehouse --vary D -o b.png --plot c.svg").exit_code == 0
    assert Path("b.png").read_bytes().startswith(b"\x89PNG")
    assert "Change in joint profit" in Path("c.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "status", "fault"),
    [
        ("plot -o out.pdf", 2, "must end in one of .png, .svg"),
        ("plot -o out.png --sizes 900:100", 2, "SMALLEST:LARGEST"),
        ("plot -o out.png --set A_R=0 F_0=0", 1, "no best policy"),
        ("sweep -o out.png --vary A_R=1:2:2 A_S=1:2:2 W=1:2:2", 2, "one or two parameters"),
        ("sweep -o out.png --vary q_i=0|1|2,0|3|4", 2, "scale it"),
        ("sweep -o out.png --vary D=50000,60000", 1, "nothing to plot"),
    ],
)
def test_no_file_is_left_when_there_is_no_picture(arguments, status, fault, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = command(f"{arguments} --example two-warehouse")
    assert (run.exit_code, list(tmp_path.iterdir())) == (status, [])
    assert fault in run.stderr


def test_the_commands_load_no_heavy_library_until_they_run():
    check = "import sys, jels.cli.app; assert not {'matplotlib', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)
