"""Results in words, for a buyer."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from jels.modelling.decisions import STANDARD_NAMES, declared
from jels.modelling.pair import Pair
from jels.modelling.result import Result
from jels.reporting.advice import advice
from jels.reporting.text_layout import WIDTH, aligned, bullets
from jels.reporting.wording import (
    HALF_CENT,
    Yardstick,
    decision_text,
    money,
    result_size_text,
    spaced,
)
from jels.studies.comparison import Comparison, gains
from jels.studies.explanation import Explanation, explain

_SOLVERS = {
    "ipopt": "the MINLP on Ipopt",
    "slsqp": "the MINLP on SLSQP",
    "numpy": "the exact method",
    "intervals": "the general proof",
    "scip": "the MINLP on SCIP",
    "paper": "the paper's algorithm",
}


def _advice(pair: Pair, result: Result, explanation: Explanation) -> list[str]:
    return [
        textwrap.fill(
            words, WIDTH, initial_indent=f"  {'' if at else verb:<9}", subsequent_indent=" " * 13
        )
        for verb, lines in advice(pair, result, explanation).items()
        for at, words in enumerate(lines)
    ]


def _yardstick(pair: Pair, results: Sequence[Result], party: str) -> Yardstick:
    profits = {f"{p}_profit": [r.profit_of(p) for r in results] for p in (party, "supplier")}
    stick = Yardstick.of([pair], profits, party)
    # A party that sells at a loss has no mere cost.
    lines = results[0].breakdown["supplier" if party == "supplier" else "retailer"]
    return Yardstick(party, stick.is_cost and not lines.get("sales"), stick.has_supplier)


def _accounts(pair: Pair, columns: Mapping[str, Result], *, in_full: bool = True) -> list[str]:
    """Each party's total and lines. Two columns get a third, with the gain from the first."""
    results, has_gain = list(columns.values()), len(columns) > 1

    def row(label: str, amounts: list[float], stick: Yardstick) -> list[str]:
        gain = [money(amounts[-1] - amounts[0], signed=True)] if has_gain else []
        return [label, *map(stick.text, amounts), *gain]

    joint = _yardstick(pair, results, "joint")
    rows = [["Per year", *columns, *(["gain"] if has_gain else [])]]
    for party in ("supplier", "retailer", "joint") if joint.has_supplier else ("retailer",):
        stick = _yardstick(pair, results, party)
        rows.append(row(stick.title, [result.profit_of(party) for result in results], stick))
        for line in results[0].breakdown.get(party, ()) if in_full else ():
            amounts = [result.breakdown[party][line] for result in results]
            if any(amounts):
                rows.append(row(f"  {spaced(line)}", amounts, stick))
    return aligned(rows)


def _verdict(result: Result, stick: Yardstick) -> list[str]:
    way = "intervals" if result.method == "intervals" else result.solver or ""
    found = f"Found by {_SOLVERS.get(way, way)}"
    if result.status == "optimal":
        whose = " for the retailer" if result.objective == "retailer" else ""
        lines = [f"{found} and proved optimal{whose} (gap {result.gap:.0e})."]
    elif result.upper_bound is None:
        lines = [f"{found}; not proved optimal."]
    else:
        beats = "costs less than" if stick.is_cost else "tops"
        lines = [
            f"{found}; not proved optimal, but no policy {beats} {stick.text(result.upper_bound)}."
        ]
    if result.paper_check is not None:
        agrees = result.paper_check["agrees"]
        lines.append(f"The paper's algorithm {'agrees' if agrees else 'differs: see the notes'}.")
    return lines


def solve_report(pair: Pair, result: Result, explanation: Explanation) -> str:
    stick = _yardstick(pair, [result], result.objective)
    title = "Best policy" if result.status == "optimal" else "Policy"
    alone = " with no coordination" if result.objective == "retailer" else ""
    lines = [
        f"{title} for {result.model}{alone}: {stick.yearly(result.profit_of(result.objective))}",
        *_advice(pair, result, explanation),
        *_verdict(result, stick),
        "",
        *_accounts(pair, {"": result}),
    ]
    if explanation.coordination is not None:
        lines += ["", *_coordination(pair, explanation.coordination, result.objective)]
    lines += bullets("Notes", [*result.notes, *explanation.notes])
    if result.iterations:
        lines += _iteration_table(result.iterations)
    return "\n".join(lines)


def _coordination(pair: Pair, both: Comparison, objective: str) -> list[str]:
    alone, joint = both.today, both.best
    shown, other = (joint, alone) if objective == "joint" else (alone, joint)
    words = [_otherwise(pair, other, shown)]
    if both.transfer_range is not None and both.joint_gain >= HALF_CENT:
        words.append(f"Planning together gains {money(both.joint_gain)} a year.")
        if both.retailer_gain <= -HALF_CENT:
            words.append(f"But the retailer loses {money(-both.retailer_gain)} a year by it.")
        words += _sharing(both)
    elif joint.status == "optimal" and both.retailer_gain > -HALF_CENT:
        return ["Planning together gains nothing here: each party does as well by itself."]
    elif both.retailer_gain <= -HALF_CENT:
        words.append(
            f"This joint plan gains nothing on that, and the retailer loses "
            f"{money(-both.retailer_gain)} a year by it."
        )
    columns = {"no coordination": alone, "joint plan": joint}
    return [*_accounts(pair, columns, in_full=False), "", *textwrap.wrap(" ".join(words), WIDTH)]


def _otherwise(pair: Pair, other: Result, shown: Result) -> str:
    """The policy of the other objective: its shipments, and whatever else is different."""
    policy, size = other.policy, result_size_text(pair, other)
    parts = [f"each shipment would be {size} units, with {policy['shipments']} a run"]
    for name in declared(pair):
        own, now = (decision_text(pair, name, result.policy[name]) for result in (other, shown))
        if own != now and name not in STANDARD_NAMES:
            parts.append(f"{spaced(name)} would be set to {own}")
    if (spent := other.usage["investment"]) != shown.usage["investment"]:
        parts.append(f"{money(spent) if spent else 'nothing'} would be invested in quality")
    start = "In a joint plan" if other.objective == "joint" else "With no coordination"
    return f"{start} {', and '.join(parts)}."


def evaluation_report(
    pair: Pair,
    today: Result,
    comparison: Comparison | None,
    fix: Mapping[str, Any] | None = None,
    limits: Mapping[str, tuple[Any, Any]] | None = None,
) -> str:
    """The report of `jels evaluate`: today's policy, beside the best one if there is a comparison.

    `fix` and `limits` are those that the best policy was solved with.
    """
    best = comparison.best if comparison else None
    explained = [explain(pair, today, coordination=False)]
    if best:
        explained.append(explain(pair, best, fix=fix, limits=limits, coordination=False))
    party = best.objective if best else "joint"
    stick = _yardstick(pair, [today, best or today], party)
    headline = f"Today's policy for {today.model}: {stick.yearly(today.profit_of(party))}"
    lines, notes = [headline, *_advice(pair, today, explained[0]), ""], today.notes
    if comparison is None or best is None:
        lines += _accounts(pair, {"today": today})
    else:
        title = "Best policy" if best.status == "optimal" else "Best policy found, not proved"
        if party == "retailer":
            title += " with no coordination"
        lines += [f"{title}: {stick.text(best.profit_of(party))} a year"]
        lines += [*_advice(pair, best, explained[1]), ""]
        lines += [*_accounts(pair, {"today": today, "best": best}), ""]
        lines += textwrap.wrap(_move(comparison, stick), WIDTH)
        notes = [*notes, *(f"best policy: {note}" for note in best.notes if note not in notes)]
    asides = dict.fromkeys(note for explanation in explained for note in explanation.notes)
    return "\n".join([*lines, *bullets("Notes", [*notes, *asides])])


def _move(comparison: Comparison, stick: Yardstick) -> str:
    verb = "saves" if stick.is_cost else "gains"
    if stick.party == "retailer":
        if comparison.retailer_gain <= -HALF_CENT:
            return "The retailer does better today than it can with no coordination."
        if comparison.retailer_gain >= HALF_CENT:
            return f"Moving {verb} the retailer {money(comparison.retailer_gain)} a year."
    if not gains(comparison.today, comparison.best) or stick.party == "retailer":
        if comparison.best.status != "optimal":
            return "No better policy was found, but that is not proved: see the notes."
        return "Today's policy is already the best: there is nothing to gain."
    words = [f"Moving {verb} {money(comparison.joint_gain)} a year."]
    if stick.has_supplier:
        words += _sharing(comparison)
    if stick.has_supplier and comparison.retailer_gain <= -HALF_CENT:
        words.append(f"With no such payment the retailer loses {money(-comparison.retailer_gain)}.")
    return " ".join(words)


def _sharing(comparison: Comparison) -> list[str]:
    least, most = -comparison.retailer_gain, comparison.supplier_gain
    if least <= -HALF_CENT and most >= HALF_CENT:
        return [
            "Both gain with no transfer, and still do if the supplier pays the retailer "
            f"up to {money(most)} a year, or the retailer pays the supplier up to {money(-least)}."
        ]
    payer, payee = ("supplier", "retailer") if most >= HALF_CENT else ("retailer", "supplier")
    low, high = sorted((abs(least), abs(most)))
    return [
        f"Both are better off if the {payer} pays the {payee} "
        f"between {money(low)} and {money(high)} a year."
    ]


def _iteration_table(iterations: Sequence[Mapping[str, Any]]) -> list[str]:
    def cell(value: Any) -> str:
        return "-" if value is None else f"{value:.8g}" if isinstance(value, float) else str(value)

    names = list(dict.fromkeys(name for step in iterations for name in step))
    rows = [names, *([cell(step.get(name)) for name in names] for step in iterations)]
    return ["", "Iterations of the paper's algorithm", *aligned(rows, left=0)]
