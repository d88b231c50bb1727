"""`plot_profit` and `plot_sweep`: check the arguments, solve, and choose the figure to draw."""

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor

import pandas as pd
from matplotlib.figure import Figure

from jels.modelling.pair import Pair, require_pair
from jels.modelling.result import shown_party
from jels.plots.profit import profit_figure
from jels.plots.response import curve_figure, map_figure
from jels.plots.tornado import tornado_figure
from jels.studies.parallel import Progress
from jels.studies.sweeps.planning import Grid, OneAtATime, plan_sweep
from jels.studies.sweeps.response import Response
from jels.studies.sweeps.size_profile import read_sizes, size_profile


def plot_profit(
    pair: Pair,
    *,
    sizes: Sequence[float] | str | None = None,
    objective: str = "joint",
    show: str | None = None,
) -> Figure:
    """Plot profit against shipment size, with its cases, its jumps and the optimum.

    Args:
        pair: The pair to plot. Its other decisions are optimised at each size.
        sizes: The smallest and the largest size to show, as `(1000, 8000)` or `"1000:8000"`. By
            default, the sizes around the optimum.
        objective: `"joint"`, or `"retailer"` for no coordination, as for `solve`.
        show: Whose profit to draw: `"joint"`, `"retailer"` or `"supplier"`. By default it is the
            objective's. With no retail price it is drawn as a cost.

    Returns:
        A matplotlib figure, with a panel for the profit and smaller ones for the other decisions.

    Raises:
        InputError: An argument is wrong, or no size in the range has a best policy.
        SolveError: The pair has no best policy.

    >>> import jels
    >>> jels.plot_profit(jels.example("two-warehouse"), sizes=(2100, 3000)).get_suptitle().strip()
    'Joint profit against shipment size: two-warehouse'
    """
    require_pair(pair)
    party = shown_party(objective, show)
    ends = None if sizes is None else read_sizes(sizes)
    return profit_figure(pair, size_profile(pair, ends, objective, party), party)


def plot_sweep(
    pair: Pair,
    /,
    *names: str,
    by: object = None,
    method: str = "exact",
    objective: str = "joint",
    show: str | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **values: object,
) -> Figure:
    """Run a sweep, and plot it as a tornado chart, as curves or as a map.

    Parameters that move one at a time give a tornado chart. Several values of one parameter give
    curves of the best policy, and several values of two give a map of the optimal case. The exact
    method fills in curves and maps between the sweep's points.

    Args:
        pair: The pair that supplies all other parameters.
        *names: The parameters to move one at a time, as for `sweep`.
        by: Their relative changes, as for `sweep`.
        method: The method for a tornado chart's bars and for the dots on a curve, as for `solve`.
        objective: `"joint"`, or `"retailer"` for no coordination, as for `solve`.
        show: Whose profit to draw: `"joint"`, `"retailer"` or `"supplier"`. By default it is the
            objective's.
        executor: Where to run the work, as for `solve_table`.
        progress: A function to call with the number of the sweep's own solves done and the total.
        **values: The values of each parameter, as for `sweep`.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: `sweep` would raise it, `values` does not move one or two parameters, or their
            values cannot be put on an axis.
        SolveError: No point of a curve or a map has a best policy, or the unchanged pair of a
            tornado chart has none.
    """
    messages: list[str] = []
    plan = plan_sweep(pair, names, values, by, messages.append, objective, show)
    for message in messages:
        warnings.warn(message, stacklevel=2)
    draw = sweep_plotter(plan, method, executor)
    return draw(plan.run(method=method, executor=executor, progress=progress))


def sweep_plotter(
    plan: Grid | OneAtATime, method: str, executor: Executor | None
) -> Callable[[pd.DataFrame], Figure]:
    """Return the function that draws this sweep's table as a figure.

    Call it before running the sweep: it raises `InputError` if the sweep cannot be plotted.
    """
    if isinstance(plan, OneAtATime):
        return lambda table: tornado_figure(plan, table, method)
    response = Response(plan, executor)
    if len(response.axes) == 1:
        return lambda table: curve_figure(response, table, method)
    return lambda table: map_figure(response, table)
