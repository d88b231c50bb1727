"""The reports of `jels solve` and `jels evaluate`. `advice.py` words their instructions."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from jels.modelling.decisions import STANDARD_NAMES, declared_decisions
from jels.modelling.pair import Pair
from jels.modelling.result import Result
from jels.reporting.advice import advice
from jels.reporting.text_layout import WIDTH, aligned, bullets
from jels.reporting.wording import (
    HALF_CENT,
    ProfitView,
    decision_text,
    money,
    result_size_text,
    spaced,
)
from jels.studies.comparison import Comparison, has_joint_gain
from jels.studies.explanation import Explanation, explain

#: How a report names what found a policy, by the result's `solver`, or else by its `method`.
_SOLVERS = {
    "ipopt": "the MINLP on Ipopt",
    "slsqp": "the MINLP on SLSQP",
    "numpy": "the exact method",
    "intervals": "the general proof",
    "scip": "the MINLP on SCIP",
    "paper": "the paper's algorithm",
    "block": "a solve of its Pyomo model",
}


def solve_report(pair: Pair, result: Result, explanation: Explanation) -> str:
    """The report of `jels solve`: headline, instructions, proof, accounts and notes."""
    view = _profit_view(pair, [result], result.objective)
    title = "Best policy" if result.status == "optimal" else "Policy"
    alone = " with no coordination" if result.objective == "retailer" else ""
    lines = [
        f"{title} for {result.model}{alone}: {view.yearly(result.profit_of(result.objective))}",
        *_advice_lines(pair, result, explanation),
        *_proof_lines(result, view),
        "",
        *_accounts_table(pair, {"": result}),
    ]
    if explanation.coordination is not None:
        lines += ["", *_coordination_lines(pair, explanation.coordination, result.objective)]
    lines += bullets("Notes", [*result.notes, *explanation.notes])
    if result.iterations:
        lines += _iteration_table(result.iterations)
    return "\n".join(lines)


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
    view = _profit_view(pair, [today, best or today], party)
    headline = f"Today's policy for {today.model}: {view.yearly(today.profit_of(party))}"
    lines, notes = [headline, *_advice_lines(pair, today, explained[0]), ""], today.notes
    if comparison is None or best is None:
        lines += _accounts_table(pair, {"today": today})
    else:
        title = "Best policy" if best.status == "optimal" else "Best policy found, not proved"
        if party == "retailer":
            title += " with no coordination"
        lines += [f"{title}: {view.text(best.profit_of(party))} a year"]
        lines += [*_advice_lines(pair, best, explained[1]), ""]
        lines += [*_accounts_table(pair, {"today": today, "best": best}), ""]
        lines += textwrap.wrap(_gain_paragraph(comparison, view), WIDTH)
        notes = [*notes, *(f"best policy: {note}" for note in best.notes if note not in notes)]
    remarks = dict.fromkeys(note for explanation in explained for note in explanation.notes)
    return "\n".join([*lines, *bullets("Notes", [*notes, *remarks])])


def _advice_lines(pair: Pair, result: Result, explanation: Explanation) -> list[str]:
    """The instructions laid out, with each leading word in a column of its own."""
    return [
        textwrap.fill(
            words, WIDTH, initial_indent=f"  {'' if at else verb:<9}", subsequent_indent=" " * 13
        )
        for verb, lines in advice(pair, result, explanation).items()
        for at, words in enumerate(lines)
    ]


def _profit_view(pair: Pair, results: Sequence[Result], party: str) -> ProfitView:
    """How to show `party`'s profit in these results: as a profit, or as a cost."""
    profits = {f"{p}_profit": [r.profit_of(p) for r in results] for p in (party, "supplier")}
    view = ProfitView.of([pair], profits, party)
    # A party that sells at a loss has a negative profit, which is not shown as a cost.
    lines = results[0].breakdown["supplier" if party == "supplier" else "retailer"]
    return ProfitView(party, view.is_cost and not lines.get("sales"), view.has_supplier)


def _accounts_table(
    pair: Pair, columns: Mapping[str, Result], *, with_lines: bool = True
) -> list[str]:
    """Each party's total, with its lines if `with_lines`, in a column for each result.

    `columns` has the results by heading. Two get a third column, with the second's gain.
    """
    results, has_gain = list(columns.values()), len(columns) > 1

    def row(label: str, amounts: list[float], view: ProfitView) -> list[str]:
        gain = [money(amounts[-1] - amounts[0], signed=True)] if has_gain else []
        return [label, *map(view.text, amounts), *gain]

    joint = _profit_view(pair, results, "joint")
    rows = [["Per year", *columns, *(["gain"] if has_gain else [])]]
    for party in ("supplier", "retailer", "joint") if joint.has_supplier else ("retailer",):
        view = _profit_view(pair, results, party)
        rows.append(row(view.title, [result.profit_of(party) for result in results], view))
        for line in results[0].breakdown.get(party, ()) if with_lines else ():
            amounts = [result.breakdown[party][line] for result in results]
            if any(amounts):
                rows.append(row(f"  {spaced(line)}", amounts, view))
    return aligned(rows)


def _proof_lines(result: Result, view: ProfitView) -> list[str]:
    """What found the policy, what is proved of it, and whether the paper's algorithm agrees."""
    way = result.method if result.method in ("intervals", "block") else result.solver or ""
    found = f"Found by {_SOLVERS.get(way, way)}"
    if result.status == "optimal":
        whose = " for the retailer" if result.objective == "retailer" else ""
        lines = [f"{found} and proved optimal{whose} (gap {result.gap:.0e})."]
    elif result.upper_bound is None:
        lines = [f"{found}; not proved optimal."]
    else:
        beats = "costs less than" if view.is_cost else "tops"
        lines = [
            f"{found}; not proved optimal, but no policy {beats} {view.text(result.upper_bound)}."
        ]
    if result.paper_check is not None:
        agrees = result.paper_check["agrees"]
        lines.append(f"The paper's algorithm {'agrees' if agrees else 'differs: see the notes'}.")
    return lines


def _coordination_lines(pair: Pair, comparison: Comparison, objective: str) -> list[str]:
    """The joint plan beside no coordination, and who gains by planning together.

    `objective` says which of the two the report is about.
    """
    alone, joint = comparison.today, comparison.best
    shown, other = (joint, alone) if objective == "joint" else (alone, joint)
    words = [_other_policy_sentence(pair, other, shown)]
    if comparison.transfer_range is not None and comparison.joint_gain >= HALF_CENT:
        words.append(f"Planning together gains {money(comparison.joint_gain)} a year.")
        if comparison.retailer_gain <= -HALF_CENT:
            words.append(f"But the retailer loses {money(-comparison.retailer_gain)} a year by it.")
        words.append(_transfer_sentence(comparison))
    elif joint.status == "optimal" and comparison.retailer_gain > -HALF_CENT:
        return ["Planning together gains nothing here: each party does as well by itself."]
    elif comparison.retailer_gain <= -HALF_CENT:
        words.append(
            f"This joint plan gains nothing on that, and the retailer loses "
            f"{money(-comparison.retailer_gain)} a year by it."
        )
    columns = {"no coordination": alone, "joint plan": joint}
    return [
        *_accounts_table(pair, columns, with_lines=False),
        "",
        *textwrap.wrap(" ".join(words), WIDTH),
    ]


def _other_policy_sentence(pair: Pair, other: Result, shown: Result) -> str:
    """The policy of the other objective: its shipments, and what else differs from `shown`."""
    policy, size = other.policy, result_size_text(pair, other)
    parts = [f"each shipment would be {size} units, with {policy['shipments']} a run"]
    for name in declared_decisions(pair):
        own, now = (decision_text(pair, name, result.policy[name]) for result in (other, shown))
        if own != now and name not in STANDARD_NAMES:
            parts.append(f"{spaced(name)} would be set to {own}")
    if (spent := other.usage["investment"]) != shown.usage["investment"]:
        parts.append(f"{money(spent) if spent else 'nothing'} would be invested in quality")
    start = "In a joint plan" if other.objective == "joint" else "With no coordination"
    return f"{start} {', and '.join(parts)}."


def _gain_paragraph(comparison: Comparison, view: ProfitView) -> str:
    """What moving from today's policy to the best one gains, and for whom."""
    verb = "saves" if view.is_cost else "gains"
    if view.party == "retailer":
        if comparison.retailer_gain <= -HALF_CENT:
            return "The retailer does better today than it can with no coordination."
        if comparison.retailer_gain >= HALF_CENT:
            return f"Moving {verb} the retailer {money(comparison.retailer_gain)} a year."
    if not has_joint_gain(comparison.today, comparison.best) or view.party == "retailer":
        if comparison.best.status != "optimal":
            return "No better policy was found, but that is not proved: see the notes."
        return "Today's policy is already the best: there is nothing to gain."
    words = [f"Moving {verb} {money(comparison.joint_gain)} a year."]
    if view.has_supplier:
        words.append(_transfer_sentence(comparison))
    if view.has_supplier and comparison.retailer_gain <= -HALF_CENT:
        words.append(f"With no such payment the retailer loses {money(-comparison.retailer_gain)}.")
    return " ".join(words)


def _transfer_sentence(comparison: Comparison) -> str:
    """The range of side payments that leaves both parties better off."""
    least, most = -comparison.retailer_gain, comparison.supplier_gain
    if least <= -HALF_CENT and most >= HALF_CENT:
        return (
            "Both gain with no transfer, and still do if the supplier pays the retailer "
            f"up to {money(most)} a year, or the retailer pays the supplier up to {money(-least)}."
        )
    payer, payee = ("supplier", "retailer") if most >= HALF_CENT else ("retailer", "supplier")
    low, high = sorted((abs(least), abs(most)))
    return (
        f"Both are better off if the {payer} pays the {payee} "
        f"between {money(low)} and {money(high)} a year."
    )


def _iteration_table(iterations: Sequence[Mapping[str, Any]]) -> list[str]:
    """The steps of a paper's algorithm, with a column for each figure that any step has."""

    def cell(value: Any) -> str:
        return "-" if value is None else f"{value:.8g}" if isinstance(value, float) else str(value)

    names = list(dict.fromkeys(name for step in iterations for name in step))
    rows = [names, *([cell(step.get(name)) for name in names] for step in iterations)]
    return ["", "Iterations of the paper's algorithm", *aligned(rows, left=0)]
