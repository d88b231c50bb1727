"""`solve_table`: validate a table's rows, solve them in jobs, and collect the results."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jels.errors import InputError, SolveError
from jels.proofs.prover import Prover
from jels.sheets.frames import read_frame
from jels.solvers.methods import check_method
from jels.studies.parallel import Progress, map_in_order
from jels.studies.pickling import PickledModel
from jels.studies.tables.batch import Batch
from jels.studies.tables.jobs import Outcome, job_size, solve_batch
from jels.studies.tables.reading import read_rows
from jels.studies.tables.results import assemble_results, join_to_inputs
from jels.studies.tables.today import free_decisions, with_today_columns


def solve_table(
    frame: pd.DataFrame,
    model: str | None = None,
    *,
    method: str = "exact",
    objective: str = "joint",
    defaults: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    columns: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Solve each row of a table as an independent pair.

    A row that is invalid or has no best policy gets the `status` `"error"` and its cause in
    `message`, and the other rows are still solved.

    Args:
        frame: The table, with a column for each parameter. Other columns are passed through.
            Columns named `today_` plus a decision, such as `today_shipment_size`, give the current
            policy, to compare with the best. A named level of the index is read as a column.
        model: The name of the model for rows that do not name one in a `model` column.
        method: The method, as for `solve`. `"exact"` and `"intervals"` solve many rows at once, and
            the others one row at a time.
        objective: `"joint"`, or `"retailer"` for no coordination, as for `solve`.
        defaults: Values for the parameters that a row leaves blank or the table lacks.
        executor: Where to run the work, such as a process pool or Dask's `Client.get_executor()`.
            The results do not depend on it. By default the work runs in this process.
        progress: A function to call with the number of rows done and the total.
        columns: Which parameter a column holds, as for `read_table`, whose rules for headers and
            rows apply here too.

    Returns:
        A DataFrame with the input's columns, followed by these.

        - `status` (`"optimal"`, `"feasible"` or `"error"`) and `message`.
        - `joint_profit`, `supplier_profit` and `retailer_profit`, in money per year.
        - `shipments`, `cycle_time`, `shipment_size` and the models' other decisions.
        - `deliveries`, `investment`, `credit_outstanding` and the figures that the models report.
        - `upper_bound` and `gap`, then `objective` if that is `"retailer"`.
        - `case` and `notes`.
        - With `today_` columns: `today_joint_profit`, `today_retailer_profit`, `gain` and
          `today_assumed`.

        An input column with one of these names is kept as `input_<name>`. :doc:`/docs/reference`
        has the details, under "A result table".

    Raises:
        InputError: An argument is wrong, a fault affects the whole table (such as a missing
            column), or a model is written wrongly.

    >>> import pandas as pd
    >>> import jels
    >>> frame = pd.DataFrame({"order_cost": [600, 800]})
    >>> table = jels.solve_table(frame, defaults=jels.example("two-warehouse").to_dict())
    >>> table["joint_profit"].round().tolist()
    [814879.0, 812430.0]
    """
    frame, table = read_frame(frame, model, defaults, columns)
    results = solve_rows(
        table.values,
        row_numbers=table.row_numbers,
        model=model,
        defaults=defaults,
        method=method,
        objective=objective,
        executor=executor,
        progress=progress,
    )
    return join_to_inputs(frame, results)


def solve_rows(
    frame: pd.DataFrame,
    *,
    model: str | None = None,
    defaults: Mapping[str, Any] | None = None,
    method: str = "exact",
    objective: str = "joint",
    executor: Executor | None = None,
    progress: Progress | None = None,
    row_numbers: Sequence[int] | None = None,
    required_row: int | None = None,
) -> pd.DataFrame:
    """Solve a table whose headers are already parameter names, and return only the results.

    The arguments are as for `solve_table`, with two more. `row_numbers` gives the number by which a
    message names each row; by default they count from 1. `required_row` is the position of a row
    whose failure raises `SolveError`, instead of being recorded.
    """
    check_method(method, objective)
    rows = read_rows(frame, model, defaults)
    _refuse_old_results(frame, rows.batches)
    jobs = [chunk for batch in rows.batches for chunk in batch.chunks(job_size(batch, method))]
    combined, done = Outcome(), len(rows.faults)
    for job, outcome in zip(jobs, _run_jobs(method, objective, jobs, executor), strict=True):
        combined.add(outcome)
        done += len(job)
        if progress is not None:
            progress(done, len(frame))
    if len(combined.refused) == len(frame) and len(causes := set(combined.refused.values())) == 1:
        raise InputError(*causes)
    faults = rows.faults | combined.unsolved | combined.refused
    if required_row in faults:
        raise SolveError(faults[required_row])
    numbers = range(1, len(frame) + 1) if row_numbers is None else row_numbers
    messages = [f"row {numbers[position]}: {fault}" for position, fault in faults.items()]
    errors = np.array(list(faults), dtype=int), {"status": "error", "message": messages}
    results = assemble_results([*combined.parts, errors], rows.models, frame.index)
    if objective != "joint":
        results.insert(list(results).index("gap") + 1, "objective", objective)
    solve_today = partial(solve_fixed, executor=executor, objective=objective)
    return with_today_columns(frame, rows, results, solve_today, objective)


def solve_fixed(
    batches: Sequence[Batch], executor: Executor | None = None, objective: str = "joint"
) -> Outcome:
    """Optimise the decisions that the batches leave free, by the exact method."""
    jobs: dict[str, list[Batch]] = {}
    for batch in batches:
        # A policy that fixes every decision is only evaluated. It gets the joint objective,
        # because it may be one that needs coordination.
        row_objective = objective if free_decisions(batch) else "joint"
        jobs.setdefault(row_objective, []).extend(batch.chunks(job_size(batch, "exact")))
    combined = Outcome()
    for row_objective, chunks in jobs.items():
        for outcome in _run_jobs("exact", row_objective, chunks, executor):
            combined.add(outcome)
    return combined


def _refuse_old_results(frame: pd.DataFrame, batches: Sequence[Batch]) -> None:
    """Raise `InputError` if a parameter's column holds the results of an earlier run.

    If a model has a parameter and a result of the same name, a result file has the result under
    that name, and the parameter under `input_<name>`.
    """
    for batch in batches:
        for name in batch.values:
            if {name, f"input_{name}"} <= set(frame) and name in Prover(batch.as_pair()).measures:
                raise InputError(
                    f"the column {name} holds results, not the parameter of {batch.model.model}; "
                    f"delete it, and rename input_{name} to {name}"
                )


def _run_jobs(
    method: str, objective: str, jobs: Sequence[Batch], executor: Executor | None
) -> Iterator[Outcome]:
    """Yield each job's outcome, in order. Workers are sent the models' classes with the jobs."""
    if executor is None:
        return map(partial(solve_batch, method, objective), jobs)
    models = {model: PickledModel(model) for model in {job.model for job in jobs}}
    packed = [(models[job.model], job.positions, job.values, job.fixed, job.state) for job in jobs]
    return map_in_order(partial(_solve_packed, method, objective), packed, executor)


def _solve_packed(method: str, objective: str, job: tuple[Any, ...]) -> Outcome:
    """Rebuild a batch on a worker, from its pickled model and its other fields, and solve it."""
    model, *rows = job
    return solve_batch(method, objective, Batch(model.load(), *rows))
