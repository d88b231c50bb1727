"""The base of every model: an immutable, validated set of parameters."""

from collections.abc import Generator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict

from jels.errors import InputError, UndeclaredError
from jels.modelling.book import Book, Decisions, Value
from jels.modelling.copying import State as State
from jels.modelling.copying import require_rebuildable as require_rebuildable
from jels.modelling.copying import restored as restored
from jels.modelling.copying import state_of as state_of
from jels.modelling.decisions import Decision, declared
from jels.modelling.parameter_lookup import field_named as field_named
from jels.modelling.parameter_lookup import parameters as parameters
from jels.modelling.parameter_lookup import unknown_parameter as unknown_parameter
from jels.modelling.registry import REGISTRY as REGISTRY
from jels.modelling.registry import is_built_in as is_built_in
from jels.modelling.registry import register
from jels.modelling.rules import Rule as Rule
from jels.modelling.rules import broken_rules as broken_rules
from jels.modelling.validation import cautions as cautions
from jels.modelling.validation import read_parameters


class Pair(BaseModel):
    """A supplier and a retailer who plan together. Each model is a subclass.

    Fields take numbers or text (`"45 days"`, `"3%"`), under their names or the paper's symbols.
    Every fault is reported at once, in one `InputError`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    #: The model's name in files, tables and results. Setting it in a class registers that class.
    model: ClassVar[str]
    #: What is decided: the names of standard or yes-or-no decisions, and `Decision` objects.
    decisions: ClassVar[tuple[str | Decision, ...]] = ("shipments", "cycle_time")
    #: Which of `shipments` and `defect_rate` the retailer owns. By default the supplier owns both.
    retailer_decides: ClassVar[tuple[str, ...]] = ()
    #: Rules that the mathematics needs. Breaking one is an error.
    requires: ClassVar[tuple[Rule, ...]] = ()
    #: Rules that only the source paper assumes. Breaking one adds a note to the result.
    assumes: ClassVar[tuple[Rule, ...]] = ()
    #: Whether the interval proof needs no search range for the shipments and the cycle.
    searched_everywhere: ClassVar[bool] = False

    def __init__(self, /, **values: Any) -> None:
        super().__init__(**read_parameters(type(self), values.items()))

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """The parameters, without the values that a `cached_property` keeps beside them."""
        known = parameters(type(self))
        return (item for item in vars(self).items() if item[0] in known)

    if not TYPE_CHECKING:  # A type checker would take it to allow any attribute.

        def __getattr__(self, name: str) -> Any:
            if name == "model":
                raise UndeclaredError(
                    f"{type(self).__name__} has no name: add a line such as "
                    'model = "my-model" to its class'
                )
            return super().__getattr__(name)

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        declared(cls)  # A faulty declaration is refused where it is written.
        if "model" in vars(cls):
            register(cls)

    @classmethod
    def _has_constructor_hook(cls) -> bool:
        """Whether the model has a constructor hook. Without one, any extra attribute is a cache."""
        after = cls.model_post_init
        return (
            cls.__init__ is not Pair.__init__
            or (after is not Pair.model_post_init and after.__name__ != "init_private_attributes")
            or bool(cls.__pydantic_decorators__.model_validators)
        )

    def economics(self, x: Decisions, book: Book) -> None:
        """Enter every yearly line for the decisions `x`, in plain arithmetic."""
        raise NotImplementedError(f"{type(self).__name__} must define economics()")

    def defect_rate_range(self) -> tuple[Value, Value]:
        """The lowest and the initial defect rate, for a model that decides `defect_rate`."""
        return 0.0, 0.0

    def search_ranges(self) -> Mapping[str, tuple[float, float]]:
        """Where the general proof searches each decision that the model leaves without an end."""
        return {}

    def layout(self) -> Mapping[str, Value]:
        """Yes-or-no traits, by row, that rows must share to be solved together as one stack."""
        return {}

    def size_units(self) -> Mapping[str, str]:
        """What a shipment is a whole number of, such as packs, and the parameter for its size."""
        return {}

    def lacking(self) -> str:
        """Which figure to give, for a pair that turns out to have no best policy."""
        return ""

    def without_coordination(self) -> "Pair":
        """The pair as it trades when nobody plans for both, if that is a simpler model.

        That model must decide or report each of this one's decisions and figures.
        """
        return self

    def replace(self, /, **changes: Any) -> Self:
        """A validated copy with some parameters changed."""
        changed = {field_named(type(self), name) for name in changes}
        kept = {name: value for name, value in self if name not in changed}
        require_rebuildable(self, kept)
        return type(self)(**kept, **changes)

    def to_dict(self) -> dict[str, Any]:
        """The flat mapping that `jels.from_dict` reads."""
        return {"model": self.model, **self.model_dump(mode="json", exclude_none=True)}

    def _repr_html_(self) -> str:
        from jels.reporting.notebook import pair_html

        return pair_html(self)


def require_pair(pair: object) -> None:
    """Refuse anything but a pair, at the door of a public function."""
    if not isinstance(pair, Pair):
        raise InputError(
            f"expected a pair, not a {type(pair).__name__}; "
            "make one with jels.load, jels.from_dict or jels.example"
        )
