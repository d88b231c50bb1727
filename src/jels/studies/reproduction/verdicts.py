"""Judging each printed row against what is computed now."""

from collections.abc import Callable
from typing import Any

from jels.studies.reproduction.figures import Calculator, Figures
from jels.studies.reproduction.published import (
    Erratum,
    PrintedRow,
    agrees,
    differing,
    errata,
    printed_rows,
    published_models,
)
from jels.studies.reproduction.variants import VARIANTS

#: The verdict on a row that the errata do not account for exactly. It marks a fault in jels.
UNEXPLAINED = "unexplained"
VERDICTS = ("matches", "misprint", "not-optimal", "not-reproducible", UNEXPLAINED)


def reproduce(
    model: str | None = None,
    *,
    solver: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[dict[str, Any]]:
    """Every published row of one paper, or of all four, beside its recomputed figures.

    Each row is ready for JSON and has a `verdict`. `solver` is the MINLP's engine, as in
    `jels.solve`. `progress` is called after each row with the number done and the total.

    >>> import jels
    >>> [row["verdict"] for row in jels.reproduce("partial-credit")]
    ['not-reproducible', 'not-reproducible']
    """
    rows = printed_rows(model)
    known = {name: errata(name) for name in published_models(model)}
    calculator = Calculator(solver)
    judged = []
    for row in rows:
        judged.append(judge(row, known[row.model], calculator))
        if progress:
            progress(len(judged), len(rows))
    return judged


def judge(row: PrintedRow, known: list[Erratum], calculator: Calculator) -> dict[str, Any]:
    """One row's figures and verdict, given its paper's errata."""
    erratum = next((e for e in known if (e.where, e.row) == (row.table, row.label)), None)
    intended = row.figures | (erratum.corrected if erratum else {})
    pair = calculator.pair(row)
    computed = stated = calculator.figures(row, pair)
    variant = None
    if row.variant and differing(intended, stated):
        varied = VARIANTS[row.variant](calculator, row, pair)
        if len(differing(intended, varied)) < len(differing(intended, stated)):
            computed, variant = varied, row.variant

    at_printed_policy = None
    if erratum and erratum.verdict != "misprint":
        at_printed_policy = calculator.at_printed_policy(row, pair)
    verdict, reason = _verdict(row, erratum, computed, at_printed_policy)
    return {
        "model": row.model,
        "table": row.table,
        "row": row.label,
        "changes": row.changes,
        "source": row.source,
        "verdict": verdict,
        "reason": reason,
        "printed": row.figures,
        "computed": computed,
        "differences": differing(row.figures, computed),
        "variant": variant,
        "variant_reason": next((e.reason for e in known if e.variant == variant), None),
        "stated": stated if variant else None,
        "at_printed_policy": at_printed_policy,
    }


def _verdict(
    row: PrintedRow, erratum: Erratum | None, computed: Figures, at_printed_policy: Figures | None
) -> tuple[str, str | None]:
    """An erratum counts only if it corrects just the figures that differ, and its claim holds."""
    differences = differing(row.figures, computed)
    if erratum is None:
        if differences:
            return UNEXPLAINED, f"No erratum explains the difference in {', '.join(differences)}."
        return "matches", None
    if not differences:
        return UNEXPLAINED, "The row matches, so its erratum explains nothing."
    if set(differences) != set(erratum.corrected) or differing(erratum.corrected, computed):
        return UNEXPLAINED, "The erratum's corrections are not the differences found."
    if at_printed_policy is not None:
        earned = at_printed_policy["joint_profit"]
        is_real = agrees(row.figures["joint_profit"], earned)
        claims = {
            "not-optimal": is_real and computed["joint_profit"] > earned,
            "not-reproducible": not is_real,
        }
        if not claims.get(erratum.verdict):
            return UNEXPLAINED, (
                f"The printed policy earns {earned:,.2f}, which does not bear out the erratum's "
                f"verdict, {erratum.verdict}."
            )
    return erratum.verdict, erratum.reason
