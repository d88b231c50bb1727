"""Many independent pairs, one to a row."""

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
from jels.studies.parallel import Progress, in_order
from jels.studies.pickling import Parcel
from jels.studies.tables.batch import Batch
from jels.studies.tables.batches import read_rows
from jels.studies.tables.jobs import Outcome, job_size, solve_batch
from jels.studies.tables.results import assembled, beside
from jels.studies.tables.today import against_today, left_open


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
    """Solve each row as a pair, and return the input's columns with the results beside them.

    A bad row gets `status` `error` and the cause in `message`, and the other rows are still solved.
    A fault of a model itself, or one that no row escapes, raises `InputError`.

    Args:
        frame: A column for each parameter. Other columns pass through. Those named `today_` and a
            decision, such as `today_shipment_size`, add `today_joint_profit` and `gain`.
        model: The model of each row that does not name one in a `model` column.
        method: As for `solve`. `"exact"` and `"intervals"` solve the rows together.
        objective: As for `solve`. `"retailer"` adds the column `objective`.
        defaults: Values for the parameters that a row leaves blank or the table lacks.
        executor: Where to run the work, such as a process pool or Dask's `Client.get_executor()`.
        progress: Called with the rows done and the rows in all.
        columns: What columns hold, as for `read_table`, whose rules for headers and rows apply.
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
    return beside(frame, results)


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
    """The result columns alone. Messages count rows from 1, unless given their `row_numbers`."""
    check_method(method, objective)
    rows = read_rows(frame, model, defaults)
    _refuse_old_results(frame, rows.batches)
    jobs = [chunk for batch in rows.batches for chunk in batch.chunks(job_size(batch, method))]
    whole, done = Outcome(), len(rows.faults)
    for job, outcome in zip(jobs, _outcomes(method, objective, jobs, executor), strict=True):
        whole.add(outcome)
        done += len(job)
        if progress is not None:
            progress(done, len(frame))
    if len(whole.refused) == len(frame) and len(causes := set(whole.refused.values())) == 1:
        raise InputError(*causes)
    faults = rows.faults | whole.unsolved | whole.refused
    if required_row in faults:
        raise SolveError(faults[required_row])
    numbers = range(1, len(frame) + 1) if row_numbers is None else row_numbers
    messages = [f"row {numbers[position]}: {fault}" for position, fault in faults.items()]
    errors = np.array(list(faults), dtype=int), {"status": "error", "message": messages}
    results = assembled([*whole.parts, errors], rows.models, frame.index)
    if objective != "joint":
        results.insert(list(results).index("gap") + 1, "objective", objective)
    solve_today = partial(solve_held, executor=executor, objective=objective)
    return against_today(frame, rows, results, solve_today, objective)


def solve_held(
    batches: Sequence[Batch], executor: Executor | None = None, objective: str = "joint"
) -> Outcome:
    """The best of the decisions that the batches do not hold."""
    jobs: dict[str, list[Batch]] = {}
    for batch in batches:
        # A whole policy is only evaluated, and may be one that needs coordination.
        aim = objective if left_open(batch) else "joint"
        jobs.setdefault(aim, []).extend(batch.chunks(job_size(batch, "exact")))
    whole = Outcome()
    for aim, own in jobs.items():
        for outcome in _outcomes("exact", aim, own, executor):
            whole.add(outcome)
    return whole


def _refuse_old_results(frame: pd.DataFrame, batches: Sequence[Batch]) -> None:
    """In a result file, a result has the column of its model's parameter of the same name."""
    for batch in batches:
        for name in batch.values:
            if {name, f"input_{name}"} <= set(frame) and name in Prover(batch.as_pair()).measures:
                raise InputError(
                    f"the column {name} holds results, not the parameter of {batch.model.model}; "
                    f"delete it, and rename input_{name} to {name}"
                )


def _outcomes(
    method: str, objective: str, jobs: Sequence[Batch], executor: Executor | None
) -> Iterator[Outcome]:
    if executor is None:
        return map(partial(solve_batch, method, objective), jobs)
    parcels = {model: Parcel(model) for model in {job.model for job in jobs}}
    packed = [(parcels[job.model], job.positions, job.values, job.held, job.state) for job in jobs]
    return in_order(partial(_solve_packed, method, objective), packed, executor)


def _solve_packed(method: str, objective: str, job: tuple[Any, ...]) -> Outcome:
    parcel, *rows = job
    return solve_batch(method, objective, Batch(parcel.opened(), *rows))
