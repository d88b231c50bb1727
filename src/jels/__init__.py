"""Joint economic lot sizing with trade credit.

The names in `__all__` and in `jels.modelling` are the public interface. Every other module is
internal. Names load on first use, so that importing jels costs neither Pyomo nor pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jels.errors import InputError, SolveError
    from jels.files.pairs import example, load
    from jels.models.advance_cash_credit import AdvanceCashCredit
    from jels.models.catalogue import from_dict
    from jels.models.evaluation import evaluate
    from jels.models.pair import Pair
    from jels.models.partial_credit import PartialCredit
    from jels.models.result import Result
    from jels.models.two_part_credit import TwoPartCredit
    from jels.models.two_warehouse import TwoWarehouse
    from jels.solvers.methods import solve

__version__ = "0.1.0"

_HOMES = {
    "AdvanceCashCredit": "models.advance_cash_credit",
    "InputError": "errors",
    "Pair": "models.pair",
    "PartialCredit": "models.partial_credit",
    "Result": "models.result",
    "SolveError": "errors",
    "TwoPartCredit": "models.two_part_credit",
    "TwoWarehouse": "models.two_warehouse",
    "evaluate": "models.evaluation",
    "example": "files.pairs",
    "from_dict": "models.catalogue",
    "load": "files.pairs",
    "solve": "solvers.methods",
}

__all__ = [
    "AdvanceCashCredit",
    "InputError",
    "Pair",
    "PartialCredit",
    "Result",
    "SolveError",
    "TwoPartCredit",
    "TwoWarehouse",
    "evaluate",
    "example",
    "from_dict",
    "load",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jels' has no attribute {name!r}")
    return getattr(import_module(f"jels.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
