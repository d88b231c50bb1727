"""What jels's Pyomo solvers share: the base class, checks of a call, and writing a solution."""

import re
from collections.abc import Collection, Iterable
from typing import Any, ClassVar

from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, Solution

import jels
from jels.errors import InputError, not_one_of

#: Standard keywords of `solve` that jels cannot honour, but that ask for nothing when false.
_IGNORED_IF_FALSE = ("keepfiles", "logfile", "solnfile", "report_timing", "solver_io")


class PyomoSolver(OptSolver):  # type: ignore[misc]
    """The base of jels's solvers. Each subclass adds its own `solve` to `OptSolver`'s methods."""

    solver_name: ClassVar[str]
    capabilities: ClassVar[tuple[str, ...]]

    def __init__(self, options: Any = None, **keywords: Any) -> None:
        super().__init__(type=self.solver_name, options=options)
        self._capabilities.update(dict.fromkeys(self.capabilities, True))
        # `SolverFactory` swallows a constructor's errors, so `solve` checks these with its own.
        self._keywords = keywords

    def call_keywords(self, keywords: dict[str, Any]) -> dict[str, Any]:
        """Merge the constructor's keywords with a call's, and parse `options_string`."""
        keywords = self._keywords | keywords
        if text := keywords.pop("options_string", None):
            keywords["options"] = {
                **(keywords.get("options") or {}),
                **self._options_string_to_dict(text),
            }
        return keywords

    def warm_start_capable(self) -> bool:
        return True

    def _get_version(self) -> tuple[int, ...]:
        return (*map(int, re.findall(r"\d+", jels.__version__)[:3]), 0)


def can_ignore(keyword: str, value: Any) -> bool:
    """Whether a standard keyword of `solve` needs no action. No file is written to hold labels."""
    return keyword == "symbolic_solver_labels" or (keyword in _IGNORED_IF_FALSE and not value)


def check_suffixes(solver: str, wanted: Iterable[str], supported: Collection[str]) -> None:
    """Raise InputError for each wanted suffix that the solver cannot fill."""
    if unknown := [name for name in wanted if name not in supported]:
        raise InputError(*(not_one_of(f"{solver}'s suffix", name, supported) for name in unknown))


class SolutionWriter:
    """Adds a solution to `SolverResults`, in the form that `model.solutions.load_from` reads.

    The `index` of a variable or a constraint only makes its symbol unique.
    """

    def __init__(self, results: Any, status: Any) -> None:
        self.solution, self._symbols = Solution(), SymbolMap()
        self.solution.status = status
        results.solution.insert(self.solution)
        results._smap = self._symbols

    def add_objective(self, objective: Any, value: float) -> None:
        self._symbols.addSymbol(objective, "objective")
        self.solution.objective["objective"] = {"Value": value}

    def add_variable(self, index: int, variable: Any, value: float) -> None:
        self._symbols.addSymbol(variable, f"x{index}")
        self.solution.variable[f"x{index}"] = {"Value": value}

    def add_variable_suffix(self, index: int, suffix: str, value: float) -> None:
        self.solution.variable[f"x{index}"][suffix] = value

    def add_dual(self, index: int, constraint: Any, dual: float) -> None:
        self._symbols.addSymbol(constraint, f"c{index}")
        self.solution.constraint[f"c{index}"] = {"Dual": dual}
