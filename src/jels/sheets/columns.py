"""What each column of a table is: a parameter, or one of the user's own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from jels.modelling.pair import field_named, parameters
from jels.modelling.parameters import Parameter, plain_name
from jels.modelling.units import Unit
from jels.sheets import names
from jels.sheets.names import Guess, Models, Targets

#: Takes one warning for the user.
Warn = Callable[[str], None]
#: The columns of text that commands read.
LABELS = ("model", "item", "supplier")
#: The `name` of a column that is passed through although its header may have a meaning.
IGNORE = "ignore"


@dataclass(frozen=True)
class Column:
    header: str
    #: What it gives: one of the models' `Targets`, one of `LABELS`, or `IGNORE`.
    name: str
    #: How the header was recognised. It is `exact` for a parameter's name or symbol as it
    #: stands, `mapped` if the user said so, and otherwise the `source` of a `Guess`.
    source: str
    #: The declaration of what it gives, and none for a label or an ignored column. An `exact`
    #: column has one for each model that uses it, since a symbol's meaning varies by model.
    parameters: Sequence[Parameter] = ()
    #: The unit that the header or the user's mapping gives. A cell's own unit overrides it.
    unit: Unit = field(default_factory=Unit)
    #: The unit of measure that the header counts goods in, such as `kg`. Empty for plain units.
    uom: str = ""
    #: Whether the user's mapping states the unit, which is then never questioned.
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
    return Column(header, guess.name, guess.source, [targets[guess.name]], guess.unit, guess.uom)


def option(header: str, meaning: str) -> str:
    return f'--column "{header}={meaning}"'


def listed(texts: Sequence[str], most: int = 30) -> str:
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(repr, texts[:most])) + more


def column_letter(place: int) -> str:
    """Return a spreadsheet's name for a column: A for 0, and AA for 26."""
    start = column_letter(place // 26 - 1) if place >= 26 else ""
    return start + chr(ord("A") + place % 26)
