"""Find which of a model's requirements are violated by the decisions that a batch fixes.

This explains why today's policy is infeasible, as with an order below the minimum shipment.
"""

from collections.abc import Iterator

import numpy as np

from jels.modelling.book import Array, Value, holds
from jels.modelling.decisions import declared_decisions
from jels.modelling.numeric_book import NumericBook
from jels.modelling.registry import is_built_in
from jels.modelling.stacks import rows_of
from jels.studies.tables.batch import Batch


def violated_requirements(batch: Batch) -> dict[int, str]:
    """Return the violated requirements of each row as text, by its position in the table.

    The text is such as `min_shipment = 500`. It is empty if the fixed decisions alone violate
    nothing: a requirement that depends on a free decision is never reported.
    """
    if len(batch) > 1 and not is_built_in(batch.model):  # Its economics may not accept arrays.
        return {
            at: text for one in batch.chunks(1) for at, text in violated_requirements(one).items()
        }
    names: list[list[str]] = [[] for _ in range(len(batch))]
    for name, rows in _violations(batch) if len(batch) else ():
        limit = batch.values.get(name)
        for row in np.flatnonzero(rows).tolist():
            is_scalar = limit is not None and limit.ndim == 1 and limit.dtype == float
            names[row].append(f"{name} = {batch.values[name][row]:.10g}" if is_scalar else name)
    texts = (" and ".join(dict.fromkeys(row)) for row in names)
    return dict(zip(batch.positions.tolist(), texts, strict=True))


def _violations(batch: Batch) -> Iterator[tuple[str, Array]]:
    """Yield each requirement's name, with a mask of the rows that violate it.

    The free decisions are set to NaN, so a requirement that involves one is recognised and skipped.
    """
    pair = rows_of(batch.as_pair(), 0) if len(batch) == 1 else batch.as_pair()
    policy = {name: np.full(len(batch), np.nan) for name in declared_decisions(pair)} | batch.fixed
    try:
        with np.errstate(all="ignore"):
            # A fixed size determines the cycle.
            if "shipment_size" in batch.fixed and "cycle_time" in policy:
                if "defect_rate" not in batch.fixed:
                    policy["defect_rate"] = pair.defect_rate_range()[1]
                yearly_volume = NumericBook(pair, policy | {"cycle_time": 1.0}).shipment_size
                policy["cycle_time"] = batch.fixed["shipment_size"] / yearly_volume
            book = NumericBook(pair, policy)
            wanted_size: Value = batch.fixed.get("shipment_size", book.shipment_size)
            is_exact = np.isclose(book.shipment_size, wanted_size, rtol=1e-12, equal_nan=True)
    except (ArithmeticError, ValueError):
        return
    for name, condition in book.requirements:
        is_known = ~np.isnan(condition.left - condition.right)
        yield name, np.broadcast_to(is_exact & is_known & ~np.asarray(holds(condition)), len(batch))
