"""The problem that a heuristic is handed, and how its answers and failures are judged."""

import copy
import math
import multiprocessing
import os
import pickle
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from researchers import Buffer, Freight, Staged, best_buffer, best_staged, formula, freight_figures
from scipy import optimize

import jels
from jels.catalogue import BUILT_IN
from jels.studies.benchmarking.library import hard_pair_records

WAREHOUSE = jels.example("two-warehouse")
# Its best cycle is 0.2, where ordering and holding cost 240 each.
EOQ = jels.Contract(demand=1200, order_cost=48, retailer_holding_cost=2)


def answering(answer):
    return lambda problem, seed: answer


def only_run(heuristic, pair=WAREHOUSE, **options):
    return jels.benchmark({"mine": heuristic}, pair, **options).squeeze()


@pytest.mark.parametrize("kind", BUILT_IN, ids=lambda kind: kind.model)
def test_the_box_holds_the_optimum_and_a_point_earns_what_its_policy_does(kind):
    for entry in hard_pair_records(kind.model)[::13]:
        pair = jels.from_dict(entry["parameters"])
        problem, policy = jels.benchmark_problem(pair), dict(entry["policy"])
        policy |= {name: listed.index(policy[name]) for name, listed in problem.options.items()}
        policy["packs"] = policy["shipment_size"] / (getattr(pair, "pack_size", None) or 1)
        best = [policy[name] for name in problem.names]
        assert problem.profit(best) == pytest.approx(entry["joint_profit"], rel=1e-12)

        points = np.random.default_rng(0).uniform(problem.lower, problem.upper, (12, len(best)))
        for point, profit in zip(points, problem.profit(points), strict=True):
            if profit > problem.penalty:
                earned = jels.evaluate(pair, **problem.policy(point)).joint_profit
                assert profit == pytest.approx(earned, rel=1e-12)
        assert problem.evaluations == 13


def test_the_box_does_not_follow_the_optimum():
    boxes = [tuple(jels.benchmark_problem(p).bounds) for p in jels.generate("two-warehouse", 20)]
    assert boxes.count(((1, 100), (0.001, 2))) >= 18
    for scale, box in ((1e4, (0.001, 200)), (1e-6, (1e-4, 2))):  # Best cycles of 20 and 0.0002.
        [bounds] = jels.benchmark_problem(EOQ.replace(order_cost=48 * scale * 1.1)).bounds
        assert bounds == pytest.approx(box)


def test_a_users_words_and_whole_numbers_are_coordinates():
    problem = jels.benchmark_problem(Freight())
    assert problem.names == ["shipments", "cycle_time", "price", "carrier"]
    assert problem.bounds == [(1, 30), (0.01, 1), (21, 60), (0, 1)]
    assert problem.integrality.tolist() == [True, False, False, True]
    expected = freight_figures(Freight(), np.array([3, 2]), 0.1, 30, ["rail", "road"])[0]
    assert problem.profit([[2.6, 0.1, 30, 0.8], [2.4, 0.1, 30, 0]]) == pytest.approx(expected)
    policy = problem.policy([3, 0.1, 30, 1])
    assert policy == {"shipments": 3, "cycle_time": 0.1, "price": 30, "carrier": "rail"}
    assert problem.profit(policy) == pytest.approx(expected[0])


@pytest.mark.filterwarnings("error")
def test_a_broken_rule_earns_a_penalty_that_grows_with_the_breach():
    problem = jels.benchmark_problem(Staged())
    points = [[5, 0.1, 4], [5, 0.1, 5], [5, 0.1, 9], [5, 0.1, 20]]
    valid, *broken = problem.profit(points)
    assert valid > problem.penalty >= broken[0] > broken[1] > broken[2]
    for point in ([0, 0.1, 0], [5, 0, 0], [5, -1, 0], [math.nan, 0.1, 0], [5, math.inf, 0]):
        assert 10 * problem.penalty < problem.profit(point) < problem.penalty
    assert problem.profit({"shipments": 2, "cycle_time": 0.1, "held_back": 7}) == problem.penalty
    with pytest.raises(jels.InputError, match="a policy gives shipments, cycle_time, held_back"):
        problem.profit({"shipment": 2, "cycle_time": 0.1, "held_back": 0})


def test_a_population_comes_by_rows_or_by_columns():
    problem = jels.benchmark_problem(WAREHOUSE)
    three = np.array([[1, 1.5], [2, 1.2], [3, 0.1]])
    each = [jels.evaluate(WAREHOUSE, shipments=n, cycle_time=T).joint_profit for n, T in three]
    for points in (three[:2], three, three.T, three[:2].T, three[:1].T, three[:1], three[:2]):
        assert problem.profit(points) == pytest.approx(each[: points.size // 2])
    with pytest.raises(jels.InputError, match='points="columns"'):
        problem.profit(three[1:].T)
    assert problem.profit(three[1:].T, points="columns") == pytest.approx(each[1:])
    for wrong in (np.ones(3), np.ones((3, 3)), np.ones((2, 2, 2)), 1.0):
        with pytest.raises(jels.InputError, match="one number for each of shipments, cycle_time"):
            problem.profit(wrong)


@pytest.mark.parametrize("vectorized", [False, True])
def test_scipy_reaches_a_users_optimum_and_every_point_is_counted(vectorized):
    sizes = []

    def evolve(problem, seed):
        def cost(x):
            sizes.append(x.size // len(problem.names))
            return -problem.profit(x)

        return optimize.differential_evolution(
            cost,
            problem.bounds,
            integrality=problem.integrality,
            seed=seed,
            popsize=8,
            vectorized=vectorized,
            updating="deferred",
        )

    run = only_run(evolve, Buffer())
    assert (run["status"], run["evaluations"]) == ("optimal", sum(sizes))
    assert run["joint_profit"] == pytest.approx(best_buffer()[0], rel=1e-6)


def test_the_loss_is_in_money_and_as_a_share_of_the_stake():
    claim = {"cycle_time": 0.4, "joint_profit": 5.0}
    runs = jels.benchmark({"double": answering(claim), "exact": "exact"}, {"a": EOQ}, seeds=[4, 9])
    assert runs[["heuristic", "instance", "seed", "status"]].to_numpy().tolist() == [
        ["double", "a", 4, "feasible"],
        ["double", "a", 9, "feasible"],
        ["exact", "a", 4, "optimal"],
        ["exact", "a", 9, "optimal"],
    ]
    figures = runs.loc[0, ["joint_profit", "claimed_profit", "loss", "stake", "loss_share"]]
    assert figures.tolist() == pytest.approx([-600, 5, 120, 480, 0.25])
    assert runs["missed"][0] == "cycle_time 0.2, not 0.4"
    assert runs["evaluations"].isna().tolist() == [False, False, True, True]
    assert only_run(answering(claim), EOQ, tolerance=0.3)["status"] == "optimal"


def test_the_case_that_was_missed_is_named():
    run = only_run(answering(pd.Series({"shipment_size": 5000, "shipments": 3})))
    assert run["missed"] == "credit_tier tier_1, not tier_2; shipments 6, not 3"
    run = only_run(answering([2.6, 0.2, 0]), Staged())
    assert run["message"] == "shipments = 2.6 was rounded"
    assert run["best_profit"] == pytest.approx(best_staged()[0])


@pytest.mark.parametrize(
    ("heuristic", "words"),
    [
        (lambda problem, seed: 1 / 0, "test_benchmark.py, line"),
        (lambda problem, seed: sys.exit(3), "SystemExit: 3"),
        (lambda problem: None, "TypeError"),
        (answering(None), "it is None"),
        (answering([math.nan, 0.1]), "shipments = nan is not in its bounds"),
        (answering([3, 50]), "cycle_time = 50 is not in its bounds, 0.001 to 2"),
        (answering([3, 0.1, 1]), "the shape is (3,)"),
        (answering(np.ones((2, 2))), "the shape is (2, 2)"),
        (answering([3, 1j]), "neither a point"),
        (answering("best"), "neither a point"),
        (answering(([3, 0.1], 812.0)), "return the point alone"),
        (answering({"shipments": 2.5, "cycle_time": 0.1}), "has a fraction"),
        (answering({"shipments": 2}), "needs cycle_time"),
    ],
)
def test_a_failure_costs_one_row_and_gives_its_cause(heuristic, words):
    runs = jels.benchmark({"bad": heuristic, "paper": "paper"}, WAREHOUSE)
    assert runs["status"].tolist() == ["error", "optimal"]
    assert words in runs["message"][0]
    assert runs.loc[0, ["joint_profit", "loss"]].isna().all()


def test_a_hang_or_a_crash_in_another_process_costs_one_row(capfd):
    cycle = 0.15

    def moody(problem, seed):
        print("thinking")
        if seed == 0:
            time.sleep(600)
        if seed == 1:
            os._exit(7)
        problem.profit([[cycle], [cycle]])
        return [cycle]

    runs = jels.benchmark(moody, formula(lambda T: 1 / T + 25 * T), seeds=3, time_limit=1.5)
    assert runs["message"].tolist() == [
        "it was stopped at the time limit of 1.5 s",
        "its process ended with exit status 7",
        "",
    ]
    assert (runs["loss"][2], runs["evaluations"][2]) == (pytest.approx(5 / 12), 2)
    assert capfd.readouterr() == ("", "thinking\n" * 3)


def test_evaluations_are_counted_through_copies_or_not_reported():
    def through(copied):
        return lambda problem, seed: copied(problem).profit([3, 0.1]) and [3, 0.1]

    assert only_run(through(copy.deepcopy))["evaluations"] == 1
    run = only_run(through(lambda problem: pickle.loads(pickle.dumps(problem))))
    assert run["evaluations"] is pd.NA
    assert "not counted" in run["message"]


def test_pairs_without_a_proved_optimum_are_kept_out_of_the_summary():
    edge, endless = formula(lambda T: np.exp(-T)), jels.Contract(demand=5, order_cost=1)
    two_dips = formula(lambda T: (T - 1) ** 2 * (T - 3) ** 2 - T / 10 + 5)
    rules = {"two": answering([2.0]), "beyond": answering({"cycle_time": 3})}
    runs = jels.benchmark(rules, [edge, endless, two_dips, EOQ])
    assert runs["status"].tolist() == ["feasible"] * 2 + ["error"] * 2 + ["feasible"] * 4
    assert runs["proved"].tolist() == [False] * 6 + [True] * 2
    assert "edge of its range" in runs["message"][0]
    assert "no best policy" in runs["message"][2]
    assert "beats the bound" in runs["message"][5]
    assert runs["loss"][5] < 0
    assert jels.summarise_runs(runs)["worst_loss"].tolist() == pytest.approx([1944, 3136])
    assert "no proved optimum: 3 of 4 pairs" in jels.report_runs(runs)
    assert "Left out" in jels.report_runs(runs[runs["instance"] == 1])


def test_the_summary_the_report_and_the_profile_agree():
    cycles = {"a_1 & 5%": [0.2, 0.4, 1.0, None], "b": [0.2] * 4}
    rules = {name: lambda _, seed, own=own: own[seed] for name, own in cycles.items()}
    done = []
    with ThreadPoolExecutor(2) as pool:
        runs = jels.benchmark(
            rules, EOQ, seeds=4, executor=pool, progress=lambda *a: done.append(a)
        )
    assert done == [(n, 8) for n in range(1, 9)]
    first = jels.summarise_runs(runs).iloc[0].tolist()
    assert first[:7] == pytest.approx([4, 1, 1, 120, 768, 0.25, 1.6])
    latex = jels.report_runs(runs, "latex")
    assert r"a\_1 \& 5\% & 4 & 1 & 1 & 120.00 & 768.00 & 25\% & 160\% & 0 &" in latex
    assert r"& 0 & 2 & 768.00 & 160\% & cycle\_time 0.2, not 1 \\" in latex
    near, quick = jels.plot_profile(runs).axes
    assert near.lines[0].get_xdata()[1:4] == pytest.approx([1e-6, 0.25, 1.6])
    assert [line.get_ydata()[-1] for line in (*near.lines, *quick.lines)] == [75, 100, 25, 100]


LOCK = threading.Lock()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"heuristics": {"a": "papr"}}, "did you mean paper"),
        ({"heuristics": {"a": 3}}, "neither a function nor"),
        ({"heuristics": [answering(1), answering(2)]}, "its own name"),
        ({"heuristics": answering(LOCK), "time_limit": 1}, "cannot be sent"),
        ({"pairs": []}, "one or more pairs"),
        ({"pairs": "two-warehouse"}, "expected a pair"),
        ({"seeds": 0}, "1 or more"),
        ({"seeds": [1, 1]}, "each once"),
        ({"time_limit": 0}, "time_limit = 0"),
    ],
)
def test_a_wrong_argument_is_refused_before_any_run(arguments, words):
    with pytest.raises(jels.InputError, match=words):
        jels.benchmark(**{"heuristics": "paper", "pairs": EOQ} | arguments)


def test_a_rule_may_answer_in_the_problem_s_own_names():
    pair = EOQ.replace(pack_size=24)
    assert jels.benchmark_problem(pair).profit({"packs": 10}) == pytest.approx(-480)
    rules = {"short": answering({"packs": 5}), "both": answering(({"packs": 5}, -600.0))}
    short, both = jels.benchmark(rules, [pair]).itertuples()
    assert (short.loss, short.missed) == (pytest.approx(120), "packs 10, not 5")
    assert "return the point alone" in both.message


def test_a_heuristic_under_a_time_limit_may_send_its_functions_and_model_to_workers():
    def profit(problem, point):
        return problem.profit(point)

    def pooled(problem, seed):
        points = [[0.1], [0.2], [0.4]]
        with multiprocessing.Pool(1) as pool:
            return points[np.argmax(pool.starmap(profit, [(problem, x) for x in points]))]

    runs = jels.benchmark(pooled, formula(lambda T: 40 / T + 1000 * T), time_limit=60)
    assert runs["joint_profit"].tolist() == pytest.approx([-400])
