"""Which of a model's requirements the decisions that a batch holds would break."""

from collections.abc import Iterator

import numpy as np

from jels.modelling.accounts import Accounts
from jels.modelling.book import Array, Value, holds
from jels.modelling.decisions import declared
from jels.modelling.pair import is_built_in
from jels.modelling.stacks import rows_of
from jels.studies.tables.batch import Batch


def breaches(batch: Batch) -> dict[int, str]:
    """By position, the requirements in words. They are none if the open decisions have a say."""
    if len(batch) > 1 and not is_built_in(batch.model):  # Its economics may take no arrays.
        return {at: text for one in batch.chunks(1) for at, text in breaches(one).items()}
    names: list[list[str]] = [[] for _ in range(len(batch))]
    for name, rows in _broken(batch) if len(batch) else ():
        limit = batch.values.get(name)
        for row in np.flatnonzero(rows).tolist():
            is_figure = limit is not None and limit.ndim == 1 and limit.dtype == float
            names[row].append(f"{name} = {batch.values[name][row]:.10g}" if is_figure else name)
    texts = (" and ".join(dict.fromkeys(row)) for row in names)
    return dict(zip(batch.positions.tolist(), texts, strict=True))


def _broken(batch: Batch) -> Iterator[tuple[str, Array]]:
    """A requirement that involves an open decision compares with NaN, and is passed over."""
    pair = rows_of(batch.as_pair(), 0) if len(batch) == 1 else batch.as_pair()
    policy = {name: np.full(len(batch), np.nan) for name in declared(pair)} | batch.held
    try:
        with np.errstate(all="ignore"):
            if "shipment_size" in batch.held and "cycle_time" in policy:
                if "defect_rate" not in batch.held:
                    policy["defect_rate"] = pair.defect_rate_range()[1]
                yearly = Accounts(pair, policy | {"cycle_time": 1.0}).shipment_size
                policy["cycle_time"] = batch.held["shipment_size"] / yearly
            accounts = Accounts(pair, policy)
            meant: Value = batch.held.get("shipment_size", accounts.shipment_size)
            is_exact = np.isclose(accounts.shipment_size, meant, rtol=1e-12, equal_nan=True)
    except (ArithmeticError, ValueError):
        return
    for name, condition in accounts.requirements:
        is_known = ~np.isnan(condition.left - condition.right)
        yield name, np.broadcast_to(is_exact & is_known & ~np.asarray(holds(condition)), len(batch))
