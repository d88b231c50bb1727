"""What each column of a table is: a parameter, or one of the user's own."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

from jels.errors import MISSPELT, InputError, did_you_mean
from jels.modelling.notation import tidy
from jels.modelling.pair import field_named, parameters
from jels.modelling.parameters import Parameter, plain_name
from jels.modelling.units import Unit
from jels.sheets import names
from jels.sheets.names import AS_WRITTEN, IGNORED, Guess, Models, Targets

Warn = Callable[[str], None]
#: Columns of text that commands read.
LABELS = ("model", "item", "supplier")
IGNORE = "ignore"
# Terms that no option can map: the parameter that is nearest, the headers, and what to do.
_UNAPPLIED = (
    (
        "break_quantities",
        r"(break|tier)\D*\d|\d.*(break|tier)"
        r"|(?=.*(price|cost)).*(\d ?\+|[@>≥]=? ?\d|\d-\d+ ?(pcs|units))",
        "price breaks are read from a table with one a row, given with --breaks",
    ),
    (
        "break_quantities",
        r"^(trade |supplier |vendor |volume )?disc(ount)?\b\W*(pct|percent|rate)?\W*$",
        "take a flat discount off the price, or give one that depends on quantity with --breaks",
    ),
    (
        "min_shipment",
        r"^mov$|\bmin(imum)?\b.*\b(order|po)\b.*\b(value|amount|spend)",
        "to apply a minimum in money, divide it by the price and give that as the MOQ",
    ),
)


@dataclass(frozen=True)
class Column:
    header: str
    #: The parameter, label or decision of today that it gives, or `IGNORE`.
    name: str
    #: `exact` for a name or symbol as it stands, `mapped` by the user, or the source of a `Guess`.
    source: str
    #: What it holds, for each model that uses it.
    parameters: Sequence[Parameter] = ()
    unit: Unit = field(default_factory=Unit)
    uom: str = ""
    #: Whether the user has stated the unit, which is then beyond doubt.
    has_stated_unit: bool = False

    @property
    def key(self) -> str:
        """Its header in the table that the solvers take."""
        return self.header if self.source == "exact" else self.name

    @property
    def is_numeric(self) -> bool:
        return bool(self.parameters) and not any(p.kind.parse for p in self.parameters)

    @property
    def is_count(self) -> bool:
        return self.parameters[0].unit.startswith("units")

    @property
    def is_parameter(self) -> bool:
        is_other = self.name == names.UNIT_VOLUME or self.name.startswith(names.TODAY)
        return bool(self.parameters) and not is_other


def option(header: str, meaning: str) -> str:
    return f'--column "{header}={meaning}"'


def exact_column(header: str, models: Models) -> Column | None:
    """The column as its name or symbol stands. No `models` means that any may use it."""
    fields = [(m, name) for m in models or names.known_models() if (name := field_named(m, header))]
    if fields:
        return Column(header, fields[0][1], "exact", [parameters(m)[name] for m, name in fields])
    name, targets = plain_name(header), names.targets_of(models)
    if name in targets:
        return Column(header, name, "exact", [targets[name]])
    return Column(header, name, "exact") if name in ("model", "item") else None


def guessed_column(header: str, guess: Guess, targets: Targets) -> Column:
    parameter = [targets[guess.name]]
    return Column(header, guess.name, guess.source, parameter, guess.unit, guess.uom)


def mapped_columns(
    headers: Sequence[str], mapping: Mapping[str, str], models: Models
) -> list[Column]:
    """The columns that the user names, as `demand`, `demand per month` or `ignore`."""
    targets, found, faults = names.targets_of(models), {}, []
    for key, meaning in mapping.items():
        try:
            header = _header_named(tidy(str(key)), headers)
            if header in found:
                raise ValueError(f"the column {header!r} is mapped twice; keep one")
            found[header] = _mapped(header, tidy(str(meaning)).rstrip("."), models, targets)
        except ValueError as reason:
            faults.append(f"{option(key, meaning)}: {reason}")
    if faults:
        raise InputError(*faults)
    return list(found.values())


def _header_named(key: str, headers: Sequence[str]) -> str:
    """A result file or a row of units may have added to the header that the user names."""
    for found in (
        [header for header in headers if header in (key + AS_WRITTEN, key + IGNORED)],
        [header for header in headers if header == key],
        [header for header in headers if plain_name(header) == plain_name(key)],
        [header for header in headers if plain_name(names.stem(header)) == plain_name(key)],
    ):
        if len(found) == 1:
            return found[0]
    raise ValueError(f"no one column has that name; the columns are {listed(headers)}")


def _mapped(header: str, meaning: str, models: Models, targets: Targets) -> Column:
    words = meaning.replace("%", " %").replace("/", " /").replace("(", " (").split()
    if plain_name(meaning) in (*LABELS, IGNORE):
        return Column(header, plain_name(meaning), "mapped")
    starts = (
        (exact_column(" ".join(words[:n]), models), words[n:]) for n in range(len(words), 0, -1)
    )
    column, rest = next((start for start in starts if start[0]), (None, []))
    if column is None or not column.parameters:
        name, whose = (words or [""])[0], " or ".join(m.model for m in models) or "any model"
        hint = did_you_mean(plain_name(name), [*targets, *LABELS, IGNORE], MISSPELT)
        raise ValueError(f"{name!r} is not a parameter of {whose}{hint}")
    text = " ".join(rest)
    guess = names.read_as(text or header.removesuffix(AS_WRITTEN), column.name, targets)
    if text and guess.odd:
        raise ValueError(f"{text!r} is no unit; write one such as per month, days or %")
    if guess.misfit:
        advice = "" if text else f"; if it is not, add its unit after {column.name}"
        raise ValueError(f"the column {guess.misfit}{advice}")
    return replace(guessed_column(header, guess, targets), uom="", has_stated_unit=bool(text))


def resolve_duplicates(
    columns: Sequence[Column],
    models: Models,
    keep: str | None,
    place: Mapping[str, int],
    warn: Warn,
) -> list[Column]:
    """One column for each thing. Of equals, `keep` says which counts: "first" or "last"."""
    faults, losers = [], set()
    for name, rivals in _rivalries(columns, models):
        best = [column for column in rivals if _rank(column) == max(map(_rank, rivals))]
        lost = [c for c in rivals if c is not best[-1 if keep == "last" else 0]]
        letters = " and ".join(f"{letter(place[c.header])} ({c.header!r})" for c in best)
        fault = f"{name} is given more than once, in columns {letters}"
        # A symbol may mean something else to another model in the table, which still needs it.
        others = {field_named(m, c.header) for c in lost if c.source == "exact" for m in models}
        if others - {None, name}:
            faults.append(f"{fault}; use names, not symbols, in a table of several models")
        elif len(best) > 1 and keep is None:
            faults.append(f"{fault}; {_remedy(best)}")
        elif len(best) == 1:
            unused = listed([column.header for column in lost])
            warn(f"{name} is read from {best[0].header!r}, so {unused} is only passed through")
        losers |= {column.header for column in lost}
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return [Column(c.header, IGNORE, c.source) if c.header in losers else c for c in columns]


def _rank(column: Column) -> int:
    if column.source == "mapped":
        return 3
    # To a buyer, a "Wholesale price" may be what the goods are sold for.
    if column.source == "exact" and (column.name != "wholesale_price" or " " not in column.header):
        return 2
    return column.name == "demand" and column.unit.per == "year"


def _remedy(rivals: Sequence[Column]) -> str:
    if all(column.source == "exact" for column in rivals):
        return "delete one, or choose with --duplicates first or last"
    choices = " or ".join(option(column.header, column.name) for column in rivals)
    if rivals[0].name != "wholesale_price":
        return f"say which counts, with {choices}"
    return (
        f"say which is paid to the supplier, with {choices}; a price that customers pay is "
        f"{option('HEADER', 'retail_price')}"
    )


def _rivalries(columns: Sequence[Column], models: Models) -> Iterator[tuple[str, list[Column]]]:
    """Each thing that several columns give, and those columns."""
    groups: dict[tuple[object, str], list[Column]] = defaultdict(list)
    for column in (column for column in columns if column.name != IGNORE):
        key = column.key.partition(" (column ")[0]
        if not column.is_parameter:
            groups[None, column.name].append(column)
        for model in models or names.known_models():
            if name := field_named(model, key):
                # Until the model is known, a symbol is a rival only of itself.
                groups[model, name if models or plain_name(key) == name else key].append(column)
    distinct = {(name, *(c.header for c in own)): own for (_, name), own in groups.items()}
    return ((key[0], rivals) for key, rivals in distinct.items() if len(rivals) > 1)


def hint(header: str, absent: Targets, targets: Targets) -> str:
    """What to say of a column that is passed through, if it may be a parameter that has none."""
    found = names.guesses(header, targets, ("own", "names", "perhaps"))
    start = f"the column {header!r} is only passed through"
    if found := [guess for guess in found if guess.name in absent]:
        if flaw := found[0].misfit or (found[0].odd and f"has the unknown unit {found[0].odd!r}"):
            return f"{start}: it is not read as {found[0].name}, since it {flaw}"
        meant = [guess.name for guess in found]
        if meant == ["wholesale_price"] and "price" in header.lower() and "retail_price" in absent:
            meant.append("retail_price")
        return f"{start}; " + "; ".join(_offer(header, name, targets) for name in meant)
    for name, pattern, advice in _UNAPPLIED:
        is_open = name in (absent if name == "break_quantities" else targets)
        if is_open and re.search(pattern, header.replace("_", " "), re.IGNORECASE):
            return f"{start}; {advice}"
    spelt = [name for name in absent if not name.startswith(names.TODAY)]
    close = get_close_matches(plain_name(header), spelt, n=1, cutoff=0.88)
    close += [n for n in spelt if len(header) > 1 and absent[n].symbol.lower() == header.lower()]
    if close and not header.startswith("input_"):
        return f"{start}; did you mean {close[0]}? If so, give {option(header, close[0])}"
    return ""


def _offer(header: str, name: str, targets: Targets) -> str:
    meaning, unit = targets[name].meaning or name.replace("_", " "), targets[name].unit
    meaning = "the pack, of which orders are multiples" if name == "pack_size" else meaning
    stated = names.read_as(header, name, targets).unit
    unit = f" ({unit})" if unit and not (stated.per or stated.lasts or stated.share) else ""
    return f"if it is {meaning[0].lower()}{meaning[1:]}{unit}, give {option(header, name)}"


def listed(headers: Sequence[str], most: int = 30) -> str:
    more = f" and {len(headers) - most:,} more" * (len(headers) > most)
    return ", ".join(map(repr, headers[:most])) + more


def letter(place: int) -> str:
    """A column as a spreadsheet names it: A for 0, AA for 26."""
    return (letter(place // 26 - 1) if place >= 26 else "") + chr(ord("A") + place % 26)
