"""`Pair`, the base class of every model: immutable, validated parameters and their economics."""

from collections.abc import Generator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict

from jels.errors import InputError, UndeclaredError
from jels.modelling.book import Book, Decisions, Value
from jels.modelling.copying import require_rebuildable
from jels.modelling.decisions import Decision, declared_decisions
from jels.modelling.parameter_lookup import field_named, parameters
from jels.modelling.registry import register
from jels.modelling.rules import Rule
from jels.modelling.validation import read_parameters


class Pair(BaseModel):
    """A supplier and a retailer who plan together. Each model is a subclass.

    An instance holds one set of parameters, and is immutable. A subclass declares its parameters as
    fields, sets `model` and `decisions`, and defines `economics`.

    Args:
        **values: The parameters, under their names or the paper's symbols. Each is a number, or
            text such as `"45 days"` or `"3%"`.

    Raises:
        InputError: If a parameter is unknown, missing or out of range, or a rule in `requires` is
            broken. One error lists every fault.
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
        """Yield each parameter's (name, value), but nothing that a `cached_property` stores."""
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
        declared_decisions(cls)  # A faulty declaration is refused where it is written.
        if "model" in vars(cls):
            register(cls)

    @classmethod
    def _has_constructor_hook(cls) -> bool:
        """Whether the model has its own `__init__`, `model_post_init` or model validator.

        Without one, any attribute of a pair that is not a parameter can only be a cache.
        """
        after = cls.model_post_init
        return (
            cls.__init__ is not Pair.__init__
            or (after is not Pair.model_post_init and after.__name__ != "init_private_attributes")
            or bool(cls.__pydantic_decorators__.model_validators)
        )

    def economics(self, x: Decisions, book: Book) -> None:
        """Enter each party's yearly revenues and costs in the book. Every model defines this.

        jels calls it with floats, arrays and symbols. So it must use only arithmetic and the
        functions of `jels.modelling` on the decisions, and `book.choose` in place of `if`.

        Args:
            x: The value of each decision.
            book: The empty book to fill in.
        """
        raise NotImplementedError(f"{type(self).__name__} must define economics()")

    def defect_rate_range(self) -> tuple[Value, Value]:
        """Give the bounds of `defect_rate`. Override this in a model that has defects.

        Returns:
            The lowest rate that can be reached, and the initial rate. A model that does not decide
            `defect_rate` stays at the initial one.
        """
        return 0.0, 0.0

    def search_ranges(self) -> Mapping[str, tuple[float, float]]:
        """Give the ranges within which the interval proof searches the decisions.

        Override this if a model outside the closed form has a decision with no finite bound. Unlike
        a bound, a range is no part of the model: an optimum on its edge is only `feasible`, and a
        note says so.

        Returns:
            (least, most) by the name of a decision, or of `cycle_time`, `shipment_size` or
            `run_time` where the decisions only imply it.
        """
        return {}

    def layout(self) -> Mapping[str, Value]:
        """Return the yes-or-no traits on which rows must agree to be solved as one stack.

        Each value is a bool, or for a stack a mask over its rows.
        """
        return {}

    def size_units(self) -> Mapping[str, str]:
        """Return the units in which a shipment may be counted, as `{"packs": "pack_size"}`.

        Each value names the parameter that holds the size of one such unit.
        """
        return {}

    def lacking(self) -> str:
        """Return advice on which parameter to give if the pair has no best policy, or ""."""
        return ""

    def without_coordination(self) -> "Pair":
        """Give the pair as it trades when the retailer decides for itself alone.

        Override this if an arrangement, such as consignment stock, exists only when the parties
        plan together. `objective="retailer"` uses it.

        Returns:
            This pair, or one of a simpler model. That model must decide or report each of this
            one's decisions and figures.
        """
        return self

    def replace(self, /, **changes: Any) -> Self:
        """Make a validated copy with some parameters changed.

        Args:
            **changes: The new values, by name or symbol, as the constructor takes them.

        Returns:
            A new pair of the same model.

        Raises:
            InputError: If a name is unknown, or the new parameters are invalid.
            LanguageError: If the model's own constructor would alter a value that is to be kept.

        Example:
            >>> import jels
            >>> jels.example("two-warehouse").replace(order_cost=900).order_cost
            900.0
        """
        changed = {field_named(type(self), name) for name in changes}
        kept = {name: value for name, value in self if name not in changed}
        require_rebuildable(self, kept)
        return type(self)(**kept, **changes)

    def to_dict(self) -> dict[str, Any]:
        """Convert the pair to the flat mapping that `jels.from_dict` reads.

        Returns:
            The model's name under `model`, and each parameter that is not None, ready for JSON.
        """
        return {"model": self.model, **self.model_dump(mode="json", exclude_none=True)}

    def _repr_html_(self) -> str:
        from jels.reporting.notebook import pair_html

        return pair_html(self)


def require_pair(pair: object) -> None:
    """Raise InputError unless this argument of a public function is a pair."""
    if not isinstance(pair, Pair):
        raise InputError(
            f"expected a pair, not a {type(pair).__name__}; "
            "make one with jels.load, jels.from_dict or jels.example"
        )
