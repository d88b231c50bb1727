"""What all plots share: the heading, colours, number formats, the legend, and saving."""

import textwrap
from collections.abc import Mapping, Sequence
from decimal import Decimal
from io import BytesIO
from pathlib import Path
from string import ascii_uppercase

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Annotation

from jels.files.output import atomic_output

# Okabe and Ito's palette, then Paul Tol's muted one: both are safe for colour-blind readers.
PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"),
    *("#332288", "#999933", "#882255", "#44AA99", "#DDCC77", "#117733"),
)
INK, GREY, FAINT = "#222222", "#666666", "#E4E4E4"
SMALL = 8.5

_WIDTH, _DPI, _LINE_HEIGHT, _LINE_LENGTH = 8.0, 130, 0.18, 122


class _NotebookFigure(Figure):
    """A figure that a notebook can show. A plain one shows only after pyplot has been used."""

    def _repr_png_(self) -> bytes:
        """Return the figure as PNG data."""
        picture = BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def new_figure(height: float, title: str, subtitle: str) -> Figure:
    """Return an empty figure with a heading. `height` is in inches, without the legend."""
    figure = _NotebookFigure(figsize=(_WIDTH, height), dpi=_DPI, layout="constrained")
    FigureCanvasAgg(figure)
    lines = textwrap.wrap(subtitle, _LINE_LENGTH - 8)
    # The layout makes room for the title only, so its blank lines hold the subtitle's place.
    heading = figure.suptitle(
        title + "\n" * len(lines), x=0.012, ha="left", size=12.5, weight="bold", color=INK
    )
    below = Annotation("\n".join(lines), (0, 1), (0, -17), heading, "offset points", va="top")
    figure.add_artist(below).set(fontsize=9, color=GREY, in_layout=False)
    return figure


def unproved_text(count: int) -> str:
    """Return a sentence for a subtitle that counts the unproved points, or "" if there are none."""
    return f" Not proved optimal at {count:,} of the points solved." if count else ""


def style_axes(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    axes.set_axisbelow(True)


def plain_ticks(axis: Axis, scale: float = 1.0, *, signed: bool = False) -> None:
    """Write tick labels in full, times `scale`, with thousands separators and no offset."""

    def text(tick: float, _: float) -> str:
        if abs(tick) < 1e-9 * max(map(abs, axis.get_view_interval())):
            return "0"
        number = Decimal(f"{tick * scale:.12g}")
        return f"{number:{'+' if signed else ''},f}".replace("-", "−")

    axis.set_major_formatter(text)


def number_text(number: float, *, signed: bool = False) -> str:
    """Format a number as an integer from 1,000 up, and to four significant digits below that."""
    form = ",.0f" if abs(number) >= 1000 else ".4g"
    return f"{number:{'+' if signed else ''}z{form}}".replace("-", "−")


def colour_of(position: int) -> str:
    return PALETTE[position % len(PALETTE)]


def letter_of(position: int) -> str:
    """Return a case's letter: A, B and so on. A number would be taken for a tier or shipments."""
    lap, place = divmod(position, len(ascii_uppercase))
    return (letter_of(lap - 1) if lap else "") + ascii_uppercase[place]


def case_labels(cases: Mapping[str, Sequence[str]]) -> tuple[list[str], str]:
    """Return a lettered label for each case, and a sentence with the phrases that all share."""
    phrases = list(cases.values())
    common = [p for p in phrases[0] if all(p in other for other in phrases)] if phrases[1:] else []
    labels = [
        f"{letter_of(at)}  {_sentence([phrase for phrase in own if phrase not in common])}"
        for at, own in enumerate(phrases)
    ]
    return labels, f"Throughout: {'; '.join(common)}" if common else ""


def add_legend(figure: Figure, cases: Sequence[Artist], throughout: str, *others: Artist) -> None:
    """Add a legend below the plot, and make the figure taller to fit it.

    It lists the cases, then the sentence `throughout` about all of them, then the other entries.
    """
    entries = list(cases[: len(PALETTE)])
    hidden = len(cases) - len(entries)
    for text in (f"and {hidden} more cases" if hidden else "", throughout):
        if text:
            entries.append(Line2D([], [], linestyle="", label=text))
    entries += others
    if not entries:
        return
    texts = [
        textwrap.fill(str(e.get_label()), _LINE_LENGTH, subsequent_indent="    ") for e in entries
    ]
    figure.legend(entries, texts, loc="outside lower left", frameon=False, fontsize=SMALL)
    lines = sum(text.count("\n") + 1 for text in texts)
    figure.set_figheight(figure.get_figheight() + _LINE_HEIGHT * lines)


def save(figure: Figure, path: Path) -> None:
    """Write a PNG or an SVG, by the suffix. The same figure always gives the same bytes."""
    kind = path.suffix.lower().removeprefix(".")
    undated: dict[str, None] = {"Date": None} if kind == "svg" else {}
    with atomic_output(path) as draft, rc_context({"svg.fonttype": "none", "svg.hashsalt": "jels"}):
        figure.savefig(draft, format=kind, dpi=_DPI, metadata=undated)


def _sentence(phrases: Sequence[str]) -> str:
    text = "; ".join(phrases) or "best policy"
    return text[0].upper() + text[1:]
