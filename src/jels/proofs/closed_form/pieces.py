"""`Pieces`: regions with the coefficients of profit in each, and the stock time eliminated.

The best stock time is piecewise linear in the cycle time. So a region splits into a *piece* for
each linear part, and substituting that part leaves a form with no terms in t. The pieces are the
root nodes of the search.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from jels.modelling.book import Array, Value
from jels.modelling.decisions import declared_decisions
from jels.modelling.pair import Pair
from jels.proofs.closed_form import forms
from jels.proofs.closed_form.forms import CONSTANT, CYCLE, PER_CYCLE, OutsideFormError
from jels.proofs.closed_form.polynomial import Polynomial, cancelling_sum, terms_of
from jels.proofs.closed_form.regions import CYCLE_TIME, DEFECT_RATE, STOCK_TIME, Regions
from jels.proofs.closed_form.slicing import is_sliceable
from jels.proofs.closed_form.tracing import Trace

#: The first index of `Pieces.forms`. A shape that is not detailed has only `JOINT`.
JOINT, SUPPLIER, INVESTMENT, CREDIT = range(4)
#: The pieces of one region overlap in the cycle by this share, so that rounding leaves no gap
#: between them.
_OVERLAP = 1e-9
#: A coefficient of nT counts as 0 below this share of its parts' sizes, since they may cancel.
RUN_TOLERANCE = 1e-12


@dataclass
class Pieces(Regions):
    """Regions on each of which profit is one form.

    The best stock time is `stock_base + stock_slope × cycle_time`, unless the forms have
    `ALL_TERMS`. Then `slicing.best_stock_time` gives it.
    """

    #: The coefficients, shaped (figures, terms, basis, pieces).
    forms: Array
    stock_base: Array
    stock_slope: Array
    #: The size of the figures that profit is a difference of, which sets its rounding error.
    turnover: Array


def pieces_of(pair: Pair, traces: Sequence[Trace], regions: Regions, *, detailed: bool) -> Pieces:
    """Return the pieces of all regions. Raises OutsideFormError where the bounds would not hold.

    `detailed` adds the forms of the supplier's profit, the investment and the credit outstanding.
    """
    regions = regions.take(regions.may_be_feasible())
    count, first = len(regions), 0
    pieces = Pieces(
        **vars(regions),
        forms=np.zeros((4 if detailed else 1, forms.ALL_TERMS, len(regions.size_per_cycle), count)),
        stock_base=np.zeros(count),
        stock_slope=np.zeros(count),
        turnover=np.zeros(count),
    )
    for trace in traces:
        own = slice(*np.searchsorted(regions.combination, [first, first + len(trace)]))
        _write_trace(
            pieces, own, trace, trace.gatherer(regions.combination[own] - first, regions.row[own])
        )
        first += len(trace)
    terms, decisions = forms.TERMS, declared_decisions(pair)
    if pieces.forms[:, forms.STOCK_TERMS :].any():
        terms = forms.ALL_TERMS
    elif pieces.pack.any() or pieces.forms[:, forms.TERMS : forms.SLICED_TERMS].any():
        terms = forms.SLICED_TERMS
    if terms > forms.TERMS and "defect_rate" in decisions:
        raise OutsideFormError
    joint = pieces.forms[JOINT]
    if not np.all(has_cost_signs(joint, pieces) & (joint[forms.STOCK_SQUARED, 0] <= 0)):
        raise OutsideFormError
    if "stock_time" in decisions and terms < forms.ALL_TERMS:
        pieces.forms = pieces.forms[:, : forms.STOCK_TERMS]
        pieces = _split_by_best_stock_time(pieces)
    if not np.all(is_sliceable(pieces.forms[JOINT, :terms])):
        raise OutsideFormError
    pieces.forms = np.ascontiguousarray(pieces.forms[:, :terms])
    return pieces


def _write_trace(
    pieces: Pieces, own: slice, trace: Trace, gather: Callable[[Value], Value]
) -> None:
    """Fill in the forms, the truck load and the turnover of the pieces `own`, from their trace."""

    def on_pieces(figure: Value) -> Polynomial:
        return Polynomial({key: gather(value) for key, value in terms_of(figure).items()})

    lines = [[*map(on_pieces, party.lines.values())] for party in (trace.supplier, trace.retailer)]
    supplier, retailer = (sum(account, Polynomial({})) for account in lines)
    figures = [supplier + retailer]
    if len(pieces.forms) > 1:
        figures += [supplier, on_pieces(trace.investment), on_pieces(trace.credit_outstanding)]
    for form, figure in zip(pieces.forms, figures, strict=True):
        forms.add_to_form(form[..., own], figure)
    steps = {step for figure in figures for key in figure.terms for step in key[6]}
    if len(steps) > 1:
        raise OutsideFormError
    for step in steps:
        pieces.load[own] = 1 / gather(step.rate)
    for line in (*lines[0], *lines[1]):
        pieces.turnover[own] += sum(abs(c) for key, c in line.terms.items() if not key[1])


def has_cost_signs(form: Array, pieces: Pieces) -> Array:
    """Return the pieces on which the terms in 1/(nT), n, ln(λ₀/λ) and nT are costs, or 0."""
    costs = form[[forms.PER_RUN, forms.COUNT, forms.IMPROVEMENT], 0]
    ends = pieces.low[DEFECT_RATE], pieces.high[DEFECT_RATE]
    run = np.maximum(*(forms.at_rate(form[forms.RUN], rate) for rate in ends))
    return np.asarray(
        np.all(costs <= 0, axis=0) & (run <= RUN_TOLERANCE * abs(form[forms.RUN]).sum(axis=0))
    )


def _split_by_best_stock_time(pieces: Pieces) -> Pieces:
    """Eliminate the stock time t: split each piece into up to four on which t is linear in T.

    A cycle's profit is a concave quadratic in t, with slope `by_cycle·T + fixed + 2·square·t`. So
    the best t is the stationary point, the cycle time T, t's lower limit or t's upper limit. Each
    holds on the interval of T where its KKT conditions do.
    """
    by_cycle, fixed, square = pieces.forms[JOINT, forms.STOCK : forms.STOCK_TERMS, 0]
    least, most = pieces.low[STOCK_TIME], pieces.high[STOCK_TIME]
    capped, curved = np.isfinite(most), square < 0
    cap = np.where(capped, most, 0.0)
    curvature = np.where(curved, -2 * square, 1.0)
    base, slope = fixed / curvature, by_cycle / curvature
    zero, one = np.zeros(len(pieces)), np.ones(len(pieces))

    interior = (slope, least - base, 0), (-slope, base - most, 0), (1 - slope, base, 0)
    at_cycle = (-one, -most, 0), (by_cycle + 2 * square, -fixed, _OVERLAP)
    at_least = ((-by_cycle, fixed + 2 * square * least, _OVERLAP),)
    at_cap = (one, cap, 0), (by_cycle, -fixed - 2 * square * cap, _OVERLAP)
    parts = [
        _with_stock_time(pieces, curved, base, slope, interior),
        _with_stock_time(pieces, True, zero, one, at_cycle),
        _with_stock_time(pieces, True, least, zero, at_least),
        _with_stock_time(pieces, capped, cap, zero, at_cap),
    ]
    split = Pieces.joined(parts)
    return split.take(split.may_be_feasible())


def _with_stock_time(
    pieces: Pieces,
    applies: Value,
    base: Array,
    slope: Array,
    conditions: Sequence[tuple[Array, Array, float]],
) -> Pieces:
    """Return the pieces with t = base + slope·T, narrowed to the cycles where that t is best.

    Each condition is `(factor, amount, overlap)`. It requires `factor·T >= amount`, relaxed by the
    relative `overlap`.
    """
    low, high = np.zeros(len(pieces)), np.where(applies, np.inf, 0.0)
    for factor, amount, overlap in conditions:
        edge = amount / np.where(factor == 0, 1.0, factor)
        low = np.where(factor > 0, np.maximum(low, edge * (1 - overlap)), low)
        high = np.where(factor < 0, np.minimum(high, edge * (1 + overlap)), high)
        high = np.where((factor == 0) & (amount > 0), 0.0, high)
    near = 1 + _OVERLAP
    keep = (low <= pieces.high[CYCLE_TIME] * near) & (pieces.low[CYCLE_TIME] <= high * near)
    part = pieces.take(keep)
    part.narrow(CYCLE_TIME, low[keep], high[keep])
    _substitute_stock_time(part, base[keep], slope[keep])
    return part


def _substitute_stock_time(pieces: Pieces, base: Array, slope: Array) -> None:
    """Substitute t = base + slope·T into every form, in place."""
    form = pieces.forms[:, :, 0]
    linear, share, square = (form[:, term] for term in range(forms.STOCK, forms.STOCK_TERMS))
    form[:, CONSTANT] += linear * base + share * slope + 2 * square * base * slope
    form[:, CYCLE] = cancelling_sum(form[:, CYCLE], (linear + square * slope) * slope)
    form[:, PER_CYCLE] = cancelling_sum(form[:, PER_CYCLE], (share + square * base) * base)
    pieces.stock_base, pieces.stock_slope = base, slope
