"""Rewrites the parts of the model pages that come from the source. `make docs` runs it.

Each part stands between `<!-- generated: NAME -->` and `<!-- end -->`.
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import jels
from jels.catalogue import BUILT_IN, PAPERS
from jels.files.examples import example_names
from jels.modelling.pair import Pair
from jels.modelling.parameter_lookup import parameters
from jels.studies.reproduction import Erratum, errata

_PART = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_GREEK = {"alpha", "beta", "gamma", "delta", "zeta", "theta", "lambda", "pi", "rho", "sigma"}


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _plain(text: str) -> str:
    return re.sub(r"([*|])", r"\\\1", text)


def _math(symbol: str) -> str:
    letter, _, subscript = symbol.partition("_")
    letter = f"\\{letter}" if letter in _GREEK else letter
    return f"${letter}_{{{subscript}}}$" if subscript else f"${letter}$"


def _figure(value: float | tuple[float, ...] | str | None) -> str:
    if value is None or isinstance(value, str):
        return value or "none"
    if isinstance(value, tuple):
        return "; ".join(map(_figure, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    # Profit is so flat in the defect rate that its sixth digit may depend on the machine.
    return f"{value:.5g}" if abs(value) < 0.01 else f"{value:,.6g}"


def symbols(model: type[Pair]) -> str:
    example = dict(jels.example(model.model))
    rows = [
        [_math(given.symbol), f"`{name}`", given.meaning, given.unit, _figure(example[name])]
        for name, given in parameters(model).items()
    ]
    required = "\n".join(f"- {rule.words}" for rule in model.requires)
    header = ["Symbol", "Name", "Meaning", "Unit", "Example 1" if model in PAPERS else "Example"]
    fields = model.model_fields.values()
    if any(field.default is not None and not field.is_required() for field in fields):
        header.append("If left out")
        for row, field in zip(rows, fields, strict=True):
            row.append("required" if field.is_required() else _figure(field.default))
    table = _table(header, rows)
    return f"{table}\n\nA pair is refused unless these hold:\n\n{required}"


def optimum(model: type[Pair]) -> str:
    pairs = {name: jels.example(name) for name in example_names()}
    best = {name: jels.solve(p, "exact") for name, p in pairs.items() if type(p) is model}
    results = list(best.values())
    rows = [[f"`{key}`", *(_figure(r.policy[key]) for r in results)] for key in results[0].policy]
    rows += [[f"`{key}`", *(r.regime[key] for r in results)] for key in results[0].regime]
    for key in ("supplier_profit", "retailer_profit", "joint_profit"):
        rows.append([f"`{key}`", *(f"{getattr(r, key):,.3f}" for r in results)])
    rows.append(["`status`", *(r.status for r in results)])
    return _table(["Example", *(f"`{name}`" for name in best)], rows)


def _is_last_digit(erratum: Erratum) -> bool:
    return "in the last digit" in erratum.reason and "joint_profit" not in erratum.corrected


def slips(model: type[Pair]) -> str:
    known = errata(model.model)
    minor = [erratum for erratum in known if _is_last_digit(erratum)]
    text = [[e.where, _plain(e.reason)] for e in known if not e.row]
    alike: dict[tuple[str, str, str], list[str]] = {}
    for e in known:
        if e.row and e not in minor:
            alike.setdefault((e.where, e.verdict, e.reason), []).append(e.row)
    printed = [
        [where, "; ".join(rows), f"`{verdict}`", _plain(reason)]
        for (where, verdict, reason), rows in alike.items()
    ]
    parts = [
        _table(["Where", "Slip"], text),
        _table(["Printed in", "Row", "Verdict", "Reason"], printed),
    ]
    if minor:
        parts.append(
            f"In {len(minor)} more rows a policy figure is off by one in its last digit, and the "
            f"profit is right.\n`jels reproduce {model.model}` shows each."
        )
    return "\n\n".join(parts)


_WRITERS = {"symbols": symbols, "optimum": optimum, "errata": slips}


def page_of(model: type[Pair]) -> Path:
    return Path(__file__).with_name(f"{model.model}.md")


def refreshed(model: type[Pair]) -> str:
    """The model's page as it should read."""
    return _PART.sub(
        lambda part: f"{part[1]}\n{_WRITERS[part[2]](model)}\n\n{part[3]}",
        page_of(model).read_text(encoding="utf-8"),
    )


#: The models that have a page here.
MODELS = [model for model in BUILT_IN if page_of(model).exists()]

if __name__ == "__main__":
    for built_in in MODELS:
        page_of(built_in).write_text(refreshed(built_in), encoding="utf-8")
