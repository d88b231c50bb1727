"""`Column`, which records what one column of a table gives, and how messages name columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from jels.errors import first_few
from jels.modelling.parameter_lookup import field_named, parameters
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
    """A column whose header has been recognised, or mapped by the user."""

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
        """Its header in `Table.values`. A symbol is kept, for each row's model to interpret."""
        return self.header if self.source == "exact" else self.name

    @property
    def is_numeric(self) -> bool:
        """Whether it holds numbers or lists of them, unlike a label or payment terms."""
        return bool(self.parameters) and not any(p.kind.parse for p in self.parameters)

    @property
    def is_count(self) -> bool:
        """Whether it counts goods, as a demand or a pack size does."""
        return self.parameters[0].unit.startswith("units")

    @property
    def is_parameter(self) -> bool:
        """Whether it gives a model's parameter, unlike `unit_volume` and the `today_` columns."""
        is_other = self.name == names.UNIT_VOLUME or self.name.startswith(names.TODAY)
        return bool(self.parameters) and not is_other


def exact_column(header: str, models: Models) -> Column | None:
    """Return the column if its header is a name or a symbol with nothing added, and else None.

    If `models` is empty, the names of every known model count.
    """
    fields = [(m, name) for m in models or names.known_models() if (name := field_named(m, header))]
    if fields:
        return Column(header, fields[0][1], "exact", [parameters(m)[name] for m, name in fields])
    name, targets = plain_name(header), names.targets_of(models)
    if name in targets:
        return Column(header, name, "exact", [targets[name]])
    return Column(header, name, "exact") if name in ("model", "item") else None


def guessed_column(header: str, guess: Guess, targets: Targets) -> Column:
    """Return the column that results from accepting a guess at its header."""
    return Column(header, guess.name, guess.source, [targets[guess.name]], guess.unit, guess.uom)


def column_option(header: str, meaning: str) -> str:
    """Return the `--column` option that maps a header, for a message to suggest."""
    return f'--column "{header}={meaning}"'


def quoted_list(texts: Sequence[str], most: int = 30) -> str:
    """Quote the first `most` texts for a message, and count the others."""
    return first_few(texts, most, repr)


def column_letter(place: int) -> str:
    """Return a spreadsheet's name for a column: A for 0, and AA for 26."""
    start = column_letter(place // 26 - 1) if place >= 26 else ""
    return start + chr(ord("A") + place % 26)
