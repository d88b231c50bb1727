"""What the solvers that jels gives Pyomo have in common."""

import re
from typing import Any, ClassVar

from pyomo.opt import OptSolver

import jels


class PyomoSolver(OptSolver):  # type: ignore[misc]
    """`OptSolver` supplies the standard methods. A subclass has its own `solve`."""

    solver_name: ClassVar[str]
    capabilities: ClassVar[tuple[str, ...]]

    def __init__(self, options: Any = None, **keywords: Any) -> None:
        super().__init__(type=self.solver_name, options=options)
        self._capabilities.update(dict.fromkeys(self.capabilities, True))
        # `SolverFactory` swallows a constructor's errors, so `solve` judges these with its own.
        self._keywords = keywords

    def call_keywords(self, keywords: dict[str, Any]) -> dict[str, Any]:
        """The constructor's keywords and one call's, with `options_string` put into `options`."""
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
