"""Joint economic lot sizing with trade credit.

The names in `__all__` and in `jels.modelling` are the public interface. Every other module is
internal. Names load on first use, so that importing jels costs neither Pyomo nor pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jels.plugins.registration import register_solvers as _register_solvers

if TYPE_CHECKING:
    from jels.catalogue import from_dict
    from jels.decomposition.hosts.solving import HostOutcome, solve_host
    from jels.errors import InputError, LanguageError, NoPlanError, SolveError
    from jels.files.pairs import example, load
    from jels.files.tables import read_table
    from jels.modelling.evaluation import evaluate
    from jels.modelling.pair import Pair
    from jels.modelling.result import Result
    from jels.models.advance_cash_credit import AdvanceCashCredit
    from jels.models.consignment import Consignment
    from jels.models.contract import Contract
    from jels.models.growing_shipments import GrowingShipments
    from jels.models.lead_time import LeadTime
    from jels.models.partial_credit import PartialCredit
    from jels.models.perishable import Perishable
    from jels.models.pricing import Pricing
    from jels.models.two_part_credit import TwoPartCredit
    from jels.models.two_warehouse import TwoWarehouse
    from jels.plots.figures import plot_profit, plot_sweep
    from jels.plots.profile import plot_profile
    from jels.programs.block import PairBlock, build_model
    from jels.programs.export import export
    from jels.reporting.examples import example_text
    from jels.reporting.public import report, write_plan
    from jels.solvers.methods import solve
    from jels.studies.benchmarking.generating import generate
    from jels.studies.benchmarking.library import hard_pairs
    from jels.studies.benchmarking.problem import benchmark_problem
    from jels.studies.benchmarking.running import benchmark
    from jels.studies.benchmarking.summary import report_runs, summarise_runs
    from jels.studies.comparison import Comparison, compare
    from jels.studies.explanation import Explanation, explain
    from jels.studies.portfolios.planning import Portfolio, solve_portfolio
    from jels.studies.reproduction import reproduce
    from jels.studies.sweeps.planning import sweep
    from jels.studies.tables.solving import solve_table

__version__ = "0.3.0"

#: The module that defines each public name. `__getattr__` imports it on first use.
_HOMES = {
    "AdvanceCashCredit": "models.advance_cash_credit",
    "Comparison": "studies.comparison",
    "Consignment": "models.consignment",
    "Contract": "models.contract",
    "HostOutcome": "decomposition.hosts.solving",
    "GrowingShipments": "models.growing_shipments",
    "Explanation": "studies.explanation",
    "InputError": "errors",
    "LanguageError": "errors",
    "LeadTime": "models.lead_time",
    "NoPlanError": "errors",
    "Pair": "modelling.pair",
    "PairBlock": "programs.block",
    "PartialCredit": "models.partial_credit",
    "Perishable": "models.perishable",
    "Portfolio": "studies.portfolios.planning",
    "Pricing": "models.pricing",
    "Result": "modelling.result",
    "SolveError": "errors",
    "TwoPartCredit": "models.two_part_credit",
    "TwoWarehouse": "models.two_warehouse",
    "benchmark": "studies.benchmarking.running",
    "benchmark_problem": "studies.benchmarking.problem",
    "build_model": "programs.block",
    "compare": "studies.comparison",
    "evaluate": "modelling.evaluation",
    "example": "files.pairs",
    "example_text": "reporting.examples",
    "explain": "studies.explanation",
    "export": "programs.export",
    "from_dict": "catalogue",
    "generate": "studies.benchmarking.generating",
    "hard_pairs": "studies.benchmarking.library",
    "load": "files.pairs",
    "plot_profile": "plots.profile",
    "plot_profit": "plots.figures",
    "plot_sweep": "plots.figures",
    "read_table": "files.tables",
    "report": "reporting.public",
    "report_runs": "studies.benchmarking.summary",
    "reproduce": "studies.reproduction",
    "solve": "solvers.methods",
    "solve_host": "decomposition.hosts.solving",
    "solve_portfolio": "studies.portfolios.planning",
    "solve_table": "studies.tables.solving",
    "summarise_runs": "studies.benchmarking.summary",
    "sweep": "studies.sweeps.planning",
    "write_plan": "reporting.public",
}

__all__ = [
    "AdvanceCashCredit",
    "Comparison",
    "Consignment",
    "Contract",
    "Explanation",
    "GrowingShipments",
    "HostOutcome",
    "InputError",
    "LanguageError",
    "LeadTime",
    "NoPlanError",
    "Pair",
    "PairBlock",
    "PartialCredit",
    "Perishable",
    "Portfolio",
    "Pricing",
    "Result",
    "SolveError",
    "TwoPartCredit",
    "TwoWarehouse",
    "benchmark",
    "benchmark_problem",
    "build_model",
    "compare",
    "evaluate",
    "example",
    "example_text",
    "explain",
    "export",
    "from_dict",
    "generate",
    "hard_pairs",
    "load",
    "plot_profile",
    "plot_profit",
    "plot_sweep",
    "read_table",
    "report",
    "report_runs",
    "reproduce",
    "solve",
    "solve_host",
    "solve_portfolio",
    "solve_table",
    "summarise_runs",
    "sweep",
    "write_plan",
]

_register_solvers()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jels' has no attribute {name!r}")
    return getattr(import_module(f"jels.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
