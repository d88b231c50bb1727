"""`export`: a pair's MINLP or MILP as a file for another solver."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.environ as pyo

from jels.errors import InputError
from jels.files.output import atomic_output, check_output
from jels.modelling.pair import Pair, require_pair
from jels.programs.block import PairBlock, build_model
from jels.programs.contents import Form, contents_of
from jels.programs.gdp.general import GeneralForm
from jels.proofs.ranges import describe_ranges

_NONLINEAR, _LINEAR = (".nl", ".gms"), (".lp", ".mps")
SUFFIXES = (*_NONLINEAR, *_LINEAR)
#: Pyomo's name for each format, and what starts a comment in it.
_WRITERS = {".gms": ("gams", "*"), ".lp": ("cpxlp", "\\"), ".mps": ("mps", "*")}
_MPS_SENSE_WARNING = "the .mps file is a maximisation, which CBC minimises instead and GLPK refuses"


def export(
    pair: Pair,
    path: str | PathLike[str],
    *,
    tolerance: float | None = None,
    minimise: bool | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
) -> list[Path]:
    """Write a pair's model to a file for another solver.

    Args:
        pair: The pair to write.
        path: The file. Its suffix gives the format: `.nl` or `.gms` for the hull reformulation of
            the exact MINLP, and `.lp` or `.mps` for the linear form.
        tolerance: The linear form's accuracy, in money per year, as in `PairBlock.build`.
        minimise: True writes minus the joint profit per year, minimised, and False the profit,
            maximised. With neither it is maximised, and an `.mps` file gets a warning, as CBC and
            GLPK read only the first kind.
        ranges: (least, most) for any decision, as in `PairBlock.build`. The MINLP's defaults are
            tight around the optimum, so widen them if you will add constraints to the file.

    Returns:
        The files written. An `.nl` file comes with the `.row` and `.col` files that hold its names.

    Raises:
        InputError: An argument is wrong, the path cannot be written, or the format cannot state
            this pair.
        SolveError: The pair has no best policy from which to derive the default ranges.
    """
    written, cautions = write_files(pair, Path(path), tolerance, minimise, ranges or {})
    if cautions.sense:
        warnings.warn(f"{cautions.sense}; pass minimise=True, or False to keep it", stacklevel=2)
    return written


class Cautions(NamedTuple):
    """What the user of an exported file should be told. Each is None if it does not apply."""

    #: That an `.mps` file is a maximisation, which some solvers misread.
    sense: str | None
    #: That the ranges are tight around the optimum.
    ranges: str | None


def write_files(
    pair: Pair,
    target: Path,
    tolerance: float | None,
    minimise: bool | None,
    ranges: Mapping[str, Any],
) -> tuple[list[Path], Cautions]:
    """Do the work of `export`, but return the cautions for the caller to word and show."""
    require_pair(pair)
    check_output(target, suffixes=SUFFIXES)
    if minimise not in (None, True, False):
        raise InputError(f"minimise must be True or False, not {minimise!r}")
    suffix = target.suffix.lower()
    model = _model_to_export(pair, suffix, tolerance, ranges)
    if minimise:
        model.minus_joint_profit = pyo.Objective(expr=-model.joint_profit.expr)
        model.del_component(model.joint_profit)
    cautions = Cautions(
        _MPS_SENSE_WARNING if suffix == ".mps" and minimise is None else None,
        _tight_ranges_note(model.pair),
    )
    if suffix == ".nl":
        write_nl(model, target)
        return _with_name_files(target), cautions
    file_format, comment = _WRITERS[suffix]
    options = {"symbolic_solver_labels": True}
    if suffix == ".mps" and minimise:
        options["skip_objective_sense"] = True  # GLPK refuses the section, whatever it says.
    with atomic_output(target) as draft:
        model.write(str(draft), format=file_format, io_options=options)
        if cautions.ranges:
            draft.write_bytes(f"{comment} {cautions.ranges}\n".encode() + draft.read_bytes())
    return [target], cautions


def _model_to_export(
    pair: Pair, suffix: str, tolerance: float | None, ranges: Mapping[str, Any]
) -> Any:
    """Return the linear form or the hull of the GDP model, whichever the suffix needs."""
    if suffix in _LINEAR:
        model = pyo.ConcreteModel(name=pair.model)
        model.pair = PairBlock()
        model.pair.build(pair, form="linear", tolerance=tolerance, ranges=ranges)
        model.joint_profit = pyo.Objective(expr=model.pair.joint_profit, sense=pyo.maximize)
    elif tolerance is not None:
        raise InputError(f"tolerance is for .lp and .mps; {suffix} holds the exact model")
    else:
        model = build_model(pair, ranges=ranges)
        refuse_special_functions(model.pair._form, f"the {suffix} format")
        pyo.TransformationFactory("gdp.hull").apply_to(model)
    return model


def refuse_special_functions(form: Form, target: str) -> None:
    """Raise InputError if the block uses a function that Pyomo cannot pass to `target`."""
    if isinstance(form, GeneralForm) and form.special_functions:
        raise InputError(
            f"{form.pair.model} uses {' and '.join(sorted(form.special_functions))}, which Pyomo "
            f"cannot pass to {target}; methods 'minlp' and 'exact' take it, and so does solve_host"
        )


def _tight_ranges_note(block: Any) -> str | None:
    """Return a note on the block's tight default ranges, or None if it has none."""
    contents = contents_of(block)
    if contents is None or not (tight := contents.tight_ranges):
        return None
    return (
        f"the ranges are tight around the optimum ({describe_ranges(contents.form.spans, tight)}); "
        "export with wider ranges before you add constraints or change the objective"
    )


def _with_name_files(target: Path) -> list[Path]:
    return [target, target.with_suffix(".row"), target.with_suffix(".col")]


def write_nl(model: Any, target: Path) -> dict[str, Any]:
    """Write an `.nl` file and its two files of names, and return the variables by those names."""
    from pyomo.repn.plugins.nl_writer import NLWriter

    with ExitStack() as stack:
        drafts = [stack.enter_context(atomic_output(path)) for path in _with_name_files(target)]
        files = [stack.enter_context(d.open("w", encoding="utf-8", newline="\n")) for d in drafts]
        # Presolve would take the ports out, and scaling would change the objective's units.
        options = {"linear_presolve": False, "scale_model": False}
        written = NLWriter().write(model, *files, symbolic_solver_labels=True, **options)
    return dict(zip(written.column_labels, written.variables, strict=True))
