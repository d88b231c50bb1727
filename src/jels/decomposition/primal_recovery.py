"""From a weighted mixture of a pair's policies to one real policy, or to two smaller cells."""

import numpy as np

from jels.decomposition.pricing import Market
from jels.decomposition.regions import Policies, Regions, distinct, highest, share_cases
from jels.modelling.book import Array

_LITTLE = 1e-7
_HARMONIC = ("cycle_time", "shipment_size")
# A cut stays this share of the way from either policy, so that both halves shrink.
_MARGIN, _LONGEST = 0.05, 5.0


def alike(market: Market, one: Policies, other: Policies) -> Array:
    """Whether two policies are of one pair, and share their cases and stepped decisions."""
    steps = ((one.values == other.values) | ~market.stepped[one.row]).all(axis=1)
    cases = share_cases(one.cases, other.cases)
    return np.asarray((one.row == other.row) & steps & cases)


def find_steps(market: Market, policies: Policies) -> None:
    """Count as stepped each cycle that cannot move a little, as one of whole packs cannot."""
    at, decision = np.nonzero((market.decides & ~market.stepped)[policies.row])
    stuck = np.take(market.names, decision) == "cycle_time"
    for step in (1 - _LITTLE, 1 + _LITTLE):
        at, decision = at[stuck], decision[stuck]
        values = policies.values[at]
        values[:, np.isin(market.names, ["cycle_time", "stock_time"])] *= step
        stuck = ~market.evaluated(policies.row[at], values)[1]
    stuck &= ~market.holds_size[policies.row[at]]
    market.stepped[policies.row[at[stuck]], decision[stuck]] = True


def kinds(market: Market, policies: Policies) -> Array:
    """A number for each policy, which it shares with those like it."""
    steps = policies.values * market.stepped[policies.row]
    return distinct(np.column_stack([policies.row, steps, policies.cases.argmax(axis=2)]))[1]


def blend(
    market: Market, policies: Policies, owner: Array, weight: Array, *, across: bool = False
) -> tuple[Policies, Array]:
    """One policy for each owner, numbered from 0, and which of the policies went into it.

    Those are the ones like its heaviest, or `across` kinds all of them.
    Where profit is `c - a/T - b·T`, the harmonic mean of
    their cycles and the geometric mean of their defect rates earn no less and use no more than
    the mixture does.
    """
    heaviest = policies.take(highest(owner, weight))
    taken = alike(market, policies, heaviest.take(owner)) | across
    share = weight * taken / np.bincount(owner, weight * taken)[owner]
    anchor, values = heaviest.values, heaviest.values.copy()
    for at in np.flatnonzero((market.decides & ~market.stepped).any(axis=0)).tolist():
        name, own, first = market.names[at], policies.values[:, at], anchor[owner, at]
        ratio = np.divide(own, first, out=np.ones(len(own)), where=(first > 0) & (own > 0))
        if name in _HARMONIC:
            values[:, at] /= 1 + np.bincount(owner, share * (1 / ratio - 1))
        elif name == "defect_rate":
            values[:, at] *= np.exp(np.bincount(owner, share * np.log(ratio)))
        else:
            values[:, at] += np.bincount(owner, share * (own - first))
    if {"stock_time", "cycle_time"} <= set(market.names):
        stock, cycle = map(market.names.index, ("stock_time", "cycle_time"))
        part = policies.values[:, stock] / np.maximum(policies.values[:, cycle], 1e-300)
        follows = market.decides[heaviest.row, cycle] & (values[:, stock] != anchor[:, stock])
        values[follows, stock] = (np.bincount(owner, share * part) * values[:, cycle])[follows]
    moved = np.flatnonzero((values != anchor).any(axis=1))
    means, valid = market.evaluated(heaviest.row[moved], values[moved])
    valid &= alike(market, means, heaviest.take(moved)) | across
    heaviest.put(moved[valid], means.take(valid))
    return heaviest, taken


def held(market: Market, cells: Regions, policies: Policies) -> Regions:
    """The part of each cell whose policies are like the one given."""
    stepped = market.stepped[cells.row]
    low, high = (np.where(stepped, policies.values, end) for end in (cells.low, cells.high))
    return Regions(cells.row, low, high, cells.cases & policies.cases)


def split_by_case(cell: Regions, one: Policies, other: Policies) -> Regions | None:
    """Two cells out of one, which part two policies by a case if they differ in any."""
    apart = np.flatnonzero(~(cell.cases & one.cases & other.cases)[0].any(axis=1))
    if not len(apart):
        return None
    halves, at = Regions.joined([cell, cell]), apart[0]
    first, second = (np.flatnonzero(p.cases[0, at] & cell.cases[0, at]) for p in (one, other))
    if not (len(first) and len(second)):
        return None
    early = np.arange(cell.cases.shape[2]) <= (first[0] + second[0] - 1) // 2
    halves.cases[:, at] &= [early, ~early]
    return halves


def split_by_step(
    market: Market, cell: Regions, one: Policies, other: Policies, mean: Array
) -> Regions | None:
    """The same by a whole or listed decision, next to its `mean` in the mixture."""
    ends = np.sort([one.values[0], other.values[0]], axis=0)
    inside = (cell.low[0] <= ends[0]) & (ends[0] < ends[1]) & (ends[1] <= cell.high[0])
    apart = np.flatnonzero(market.stepped[cell.row[0]] & inside)
    if not len(apart):
        return None
    at = apart[0]
    least, most = ends[:, at]
    halves = Regions.joined([cell, cell])
    if market.whole_number[cell.row[0], at]:
        last = np.clip(np.floor(mean[at]), least, most - 1)
        halves.high[0, at], halves.low[1, at] = last, last + 1
    else:
        # No option lies on this cut, so each is in one half only.
        halves.high[0, at] = halves.low[1, at] = least + (most - least) / np.pi
    return halves


def split_by_range(
    market: Market,
    cell: Regions,
    one: Policies,
    other: Policies,
    mean: Array,
    scale: Array,
    *,
    finely: bool = False,
) -> Regions | None:
    """The same by the continuous decision that moves the first measures most, for their `scale`.

    The cut is near the mixture's `mean`. To split `finely` is to cut on each side of it too.
    """
    mine, theirs = one.values[0], other.values[0]
    smooth = (market.decides & ~market.stepped)[cell.row[0]]
    apart = np.flatnonzero(smooth & (abs(mine - theirs) > 1e-10 * abs(mine)))
    if not len(apart):
        return None
    swapped = np.tile(mine, (len(apart), 1))
    swapped[np.arange(len(apart)), apart] = theirs[apart]
    tried = market.evaluated(np.repeat(cell.row, len(apart)), swapped)[0]
    moved = abs(tried.values - mine)[:, : len(scale)] * scale
    # The stock time follows the cycle, and would break the policy if it moved alone.
    moved[np.take(market.names, apart) == "stock_time"] *= 1e-3 if len(apart) > 1 else 1
    at = apart[np.nan_to_num(moved).sum(axis=1).argmax()]
    ends = np.array([mine[at], theirs[at], mean[at]])
    by_ratio = ends.min() > 0
    start, end, middle = np.log(ends) if by_ratio else ends
    # Beside a policy that is far out, a share of the way would be far out too.
    way = np.clip(end - start, -_LONGEST, _LONGEST) if by_ratio else end - start
    share = np.clip((middle - start) / way, _MARGIN, 1 - _MARGIN)
    shares = [0.7 * share, share, 0.85 * share + 0.15, (1 + share) / 2] if finely else [share]
    cuts = np.sort(start + way * np.array(shares))
    parts = Regions.joined([cell] * (len(cuts) + 1))
    parts.high[:-1, at] = parts.low[1:, at] = np.exp(cuts) if by_ratio else cuts
    return parts
