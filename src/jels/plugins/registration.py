"""Registers jels's solvers with Pyomo's `SolverFactory`, without importing Pyomo or them.

For a name that it does not know, the factory wraps any program of that name as an AMPL solver,
and it would find the `jels` command. So the names must be there before its first use.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_FACTORY_MODULE = "pyomo.opt.base.solvers"
#: By solver name: its module in this package, its class and its description.
_SOLVERS = {
    "jels": ("host", "HostSolver", "A MIP with PairBlocks in it, solved to a proved gap"),
    "jels.ipopt": ("nlp", "IpoptSolver", "Ipopt through cyipopt, with exact derivatives"),
    "jels.slsqp": ("nlp", "SlsqpSolver", "SciPy's SLSQP, with exact gradients"),
}


def register_solvers() -> None:
    """Register the solvers now if Pyomo's factory is imported, or else as soon as it is."""
    if (module := sys.modules.get(_FACTORY_MODULE)) is not None:
        _register(module)
    else:
        sys.meta_path.insert(0, _ImportHook())


def _register(module: ModuleType) -> None:
    for name, (module_name, class_name, description) in _SOLVERS.items():
        module.SolverFactory.register(name, doc=description)(
            partial(_create_solver, module_name, class_name)
        )


def _create_solver(module_name: str, class_name: str, **keywords: Any) -> Any:
    return getattr(import_module(f"jels.plugins.{module_name}"), class_name)(**keywords)


class _ImportHook:
    """A meta path finder that registers the solvers once the factory's module has run."""

    def __init__(self) -> None:
        self._is_finding = False

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Return the other finders' spec for the factory's module, with its loader wrapped."""
        if name != _FACTORY_MODULE or self._is_finding:
            return None
        self._is_finding = True
        try:
            spec = find_spec(name)
        finally:
            self._is_finding = False
        if spec is not None and spec.loader is not None:
            spec.loader = _RegisteringLoader(spec.loader)  # type: ignore[assignment]
        return spec


class _RegisteringLoader:
    """Wraps a module's loader, to register the solvers after it has run the module."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        _register(module)
