"""Choosing a pair's GDP formulation, and the ranges of its decisions."""

from collections.abc import Mapping
from typing import Any

from jels.programs.contents import components_of, remove_all_but
from jels.programs.gdp.general import GeneralForm, build_general
from jels.programs.gdp.monomial import MonomialForm, build_monomial
from jels.proofs.closed_form.forms import OutsideFormError
from jels.proofs.general_ranges import general_ranges_of
from jels.proofs.intervals.domain import read_search_ranges
from jels.proofs.limits import Limits
from jels.proofs.prover import Prover
from jels.proofs.question import Answer
from jels.proofs.ranges import override_ranges, range_names, tight_ranges_and_cases, wide_ranges


def build_gdp(
    block: Any,
    prover: Prover,
    ranges: Mapping[str, Any],
    *,
    tight: bool,
    optional: bool,
    margin: float,
    limits: Limits | None = None,
    proved: Answer | None = None,
) -> tuple[MonomialForm | GeneralForm, frozenset[str]]:
    """Fill a block with the monomial formulation if the pair allows, or else the general one.

    Args:
        block: The Pyomo block to fill.
        prover: Holds the pair and its fixed decisions.
        ranges: The user's ranges for the decisions, in place of the defaults.
        tight: Draw the monomial formulation's default ranges close around the optimum.
        optional: Let `block.active` switch the ports to 0.
        margin: The relative margin by which strict conditions must hold. At 0, those on continuous
            variables are closed.
        limits: Limits on measures, which only the general formulation can state.
        proved: The proved optimum under `limits`. The default is the prover's own optimum.

    Returns:
        The form, and the names of the ranges that the user gave.
    """
    if not limits and (shape := prover.shape) is not None and shape.is_plain:
        if tight:
            defaults, combinations = tight_ranges_and_cases(shape)
            spans = override_ranges(defaults, shape, ranges)
        else:
            spans, combinations = wide_ranges(shape, ranges), None
        earlier = components_of(block)
        try:
            form = build_monomial(
                block, shape, spans, combinations, optional=optional, margin=margin
            )
        except OutsideFormError:
            # A function of a case's term is a constant in each case, but no monomial across them.
            remove_all_but(block, earlier)
        else:
            return form, range_names(ranges)
    pair, fix = prover.pair, prover.fix
    if given := read_search_ranges(pair, ranges):
        prover = Prover(pair, fix, ranges=given, general=True)
    window = general_ranges_of(prover, prover.best if proved is None else proved, given)
    general = build_general(
        block, pair, fix, limits or {}, window, optional=optional, margin=margin
    )
    return general, frozenset(given)
