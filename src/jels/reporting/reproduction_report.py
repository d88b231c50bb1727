"""The report of `jels reproduce`: the papers' printed figures beside the recomputed ones."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from jels.studies.reproduction import VERDICTS
from jels.studies.reproduction.published import decimals

#: One of the rows that `jels.reproduce` returns.
Row = Mapping[str, Any]

_WIDTH = 80
#: Column headings that are short enough for the widest table, and the same for all four papers.
_HEADINGS = {
    "shipments": "n",
    "cycle_time": "T",
    "stock_time": "t",
    "defect_rate": "defects",
    "shipment_size": "size",
    "stationary_cycle_time": "free T",
    "stationary_shipment_size": "free size",
    "run_time": "n*T",
    "run_size": "n*size",
    "order_size": "order",
    "investment": "capital",
    "pay_early": "early",
    "supplier_profit": "supplier",
    "retailer_profit": "retailer",
    "joint_profit": "profit",
}
_KEY = (
    "Each row shows its printed figures, then the computed ones; * marks a difference. Under a "
    "variant, 'stated' is what the paper's own data and equations give. 'policy' is what the "
    "printed decisions earn. n is the shipments per run, T the cycle and t the time with stock, "
    "in years. 'free' is before the credit tier's limits are applied."
)


def reproduction_report(rows: Sequence[Row]) -> str:
    """A key, each published table with its rows' verdicts, the variants, and the counts."""
    return "\n".join(_lines(rows))


def _lines(rows: Sequence[Row]) -> Iterator[str]:
    yield _wrapped(_KEY)
    for (model, table), group in groupby(rows, lambda row: (row["model"], row["table"])):
        title = f"{model}: {table}"
        yield from ("", title, "=" * len(title), *_published_table(list(group)))
    variants = {row["variant"]: row["variant_reason"] for row in rows if row["variant"]}
    for name, reason in variants.items():
        yield from ("", _wrapped(f"Variant {name}: {reason}"))
    yield from ("", *_verdict_counts(rows))


def _verdict_counts(rows: Sequence[Row]) -> list[str]:
    """A table of how many rows of each paper got each verdict."""
    counts = {
        model: Counter(row["verdict"] for row in group)
        for model, group in groupby(rows, lambda row: row["model"])
    }
    if len(counts) > 1:
        counts["all"] = Counter(row["verdict"] for row in rows)
    summary = [[name, *(str(count[each]) for each in VERDICTS)] for name, count in counts.items()]
    return _aligned([["", *VERDICTS], *summary])


def _published_table(rows: Sequence[Row]) -> Iterator[str]:
    """One published table: each row's verdict, figures and reason, in shared columns."""
    columns = [name for name in rows[0]["computed"] if any(name in row["printed"] for row in rows)]
    blocks = [_row_cells(row, columns) for row in rows]
    heading = ["", *(f"{_HEADINGS.get(name, name)} " for name in columns)]
    lines = iter(_aligned([heading, *(cells for block in blocks for cells in block)]))
    yield next(lines)
    for row, block in zip(rows, blocks, strict=True):
        variant = f", under variant {row['variant']}" if row["variant"] else ""
        yield f"{row['row']}: {row['verdict']}{variant}"
        yield from (next(lines) for _ in block)
        if row["reason"]:
            yield _wrapped(row["reason"], indent="  ")


def _row_cells(row: Row, columns: Sequence[str]) -> list[list[str]]:
    """A line of cells for the printed figures, and one for each set of computed ones."""
    printed = row["printed"]
    marked = [
        printed.get(name, "") + ("*" if name in row["differences"] else " ") for name in columns
    ]
    computed = {
        "computed": row["computed"],
        "stated": row["stated"],
        "policy": row["at_printed_policy"],
    }
    return [["  printed", *marked]] + [
        [f"  {label}", *(f"{_rounded_like(printed.get(name), figures[name])} " for name in columns)]
        for label, figures in computed.items()
        if figures
    ]


def _rounded_like(printed: str | None, value: float | None) -> str:
    """A computed value with as many decimals as the printed one, if there is one."""
    if value is None:
        return "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.6g}" if printed is None else f"{value:.{decimals(printed)}f}"


def _aligned(lines: Sequence[Sequence[str]]) -> list[str]:
    """Columns one space apart, so that the widest table fits in `_WIDTH`."""
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    return [
        " ".join([label.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for label, *cells in lines
    ]


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=indent, subsequent_indent=indent)
