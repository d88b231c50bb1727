"""`reproduce`: compare each printed row with its recomputed figures, and give a verdict."""

from collections.abc import Callable
from typing import Any

from jels.studies.reproduction.calculator import Calculator, Figures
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
    """Recompute every published row of one paper, or of all four, and compare the figures.

    Args:
        model: The name of a model that has a paper. By default, all four.
        solver: The MINLP's local solver, as for `solve`.
        progress: A function to call after each row, with the number done and the total.

    Returns:
        A list with a dict for each printed row, ready for JSON, with these keys.

        - Where it is printed: `model`, `table`, `row`, `changes` and `source`.
        - `verdict` and its `reason`. The verdict is `"matches"`, `"misprint"`, `"not-optimal"`,
          `"not-reproducible"` or `"unexplained"`.
        - The figures: `printed`, `computed`, and the names of those that differ in `differences`.
        - `variant`, `variant_reason`, `stated` and `at_printed_policy`, which are None unless they
          apply.

        :doc:`/docs/reproduction` describes the verdicts and the keys.

    Raises:
        InputError: The model has no published tables, or the solver is unknown.
        SolveError: The solver is not installed.

    >>> import jels
    >>> [row["verdict"] for row in jels.reproduce("partial-credit")]
    ['not-reproducible', 'not-reproducible']
    """
    rows = printed_rows(model)
    known = {name: errata(name) for name in published_models(model)}
    calculator = Calculator(solver)
    checked = []
    for row in rows:
        checked.append(check_row(row, known[row.model], calculator))
        if progress:
            progress(len(checked), len(rows))
    return checked


def check_row(row: PrintedRow, known: list[Erratum], calculator: Calculator) -> dict[str, Any]:
    """Recompute one row, and return its entry for `reproduce`. `known` is its paper's errata."""
    erratum = next((e for e in known if (e.where, e.row) == (row.table, row.label)), None)
    intended = row.figures | (erratum.corrected if erratum else {})
    pair = calculator.pair(row)
    computed = stated = calculator.figures(row, pair)
    variant = None
    # Use the table's variant only if it agrees with more of the corrected figures.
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
    """Return a row's verdict and the reason for it.

    An erratum's verdict is accepted only if it corrects exactly the figures that differ, and if the
    profit at the printed policy supports its claim.
    """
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
        earns_printed_profit = agrees(row.figures["joint_profit"], earned)
        claims = {
            "not-optimal": earns_printed_profit and computed["joint_profit"] > earned,
            "not-reproducible": not earns_printed_profit,
        }
        if not claims.get(erratum.verdict):
            return UNEXPLAINED, (
                f"The printed policy earns {earned:,.2f}, which does not bear out the erratum's "
                f"verdict, {erratum.verdict}."
            )
    return erratum.verdict, erratum.reason
