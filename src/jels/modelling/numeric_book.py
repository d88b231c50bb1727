"""Running a model's economics on numbers: one policy, or arrays of policies.

Every profit that jels reports comes from the numeric book here. The functions before it are the
steps that it shares with the symbolic readers.
"""

from collections.abc import Mapping
from types import SimpleNamespace

import numpy as np

from jels.errors import InputError, ModelError
from jels.modelling.book import ROUNDING, Book, Case, Condition, Value, at_most, holds
from jels.modelling.decisions import (
    are_words,
    as_decisions,
    check_own_name,
    declared_decisions,
    port_value,
)
from jels.modelling.measures import DERIVED, PROFITS, USAGE, standard_measures
from jels.modelling.opaque_array import unwrap, unwrap_book, wrap
from jels.modelling.pair import Pair
from jels.modelling.registry import is_built_in
from jels.modelling.running import run_economics

_FIGURES = (*PROFITS, "cycle_time", "shipment_size", *USAGE)


def fill_book(
    book: Book,
    pair: Pair,
    values: Mapping[str, Value],
    improvement: Value,
    *,
    shows_options: bool = False,
) -> None:
    """Run `economics` into `book`, and complete the book's shipment size and cycle time.

    `values` has a number, an array or a symbol for each decision, and `improvement` is ln(initial
    rate / `defect_rate`) in the same type. `shows_options` is as for `as_decisions`.
    """
    try:
        with np.errstate(all="ignore"):
            x = as_decisions(pair, values, improvement, shows_options=shows_options)
            run_economics(pair, x, book)
    except (ZeroDivisionError, OverflowError) as error:
        raise InputError(
            f"{pair.model}: economics() cannot be computed with these figures ({error}); "
            "exprel and exprel2 in jels.modelling take a quotient that is 0/0 at a rate of 0"
        ) from error
    if book.shipment_size is None:
        book.shipment_size = values.get("shipment_size")
    if book.shipment_size is None:
        raise ModelError(f"{pair.model}: economics() must set book.shipment_size")
    if "cycle_time" in values:
        if book.cycle_time is not None and book.cycle_time is not values["cycle_time"]:
            raise ModelError(
                f"{pair.model}: book.cycle_time is for a model that does not decide it"
            )
        book.cycle_time = values["cycle_time"]
    elif book.cycle_time is None:
        if not hasattr(pair, "demand"):
            raise ModelError(
                f"{pair.model} has no decision cycle_time and no parameter demand, so economics() "
                "must set book.cycle_time, the years between shipments"
            )
        book.cycle_time = book.shipment_size / pair.demand
    for name in book.reported:
        check_own_name("a reported figure", name)
        if name in values:
            raise ModelError(f"{name} is a decision, so it cannot be a reported figure too")


def improvement_at(pair: Pair, values: Mapping[str, Value]) -> Value:
    """Return ln(initial rate / `defect_rate`), or 0 if there are no defects or no such decision."""
    if "defect_rate" not in values:
        return 0.0
    initial = pair.defect_rate_range()[1]
    # Adding 1 above and below turns 0/0 into ln 1, with no branch on a row or a symbol.
    no_defects = 1.0 * (initial == 0)
    with np.errstate(all="ignore"):
        return np.log((initial + no_defects) / (values["defect_rate"] + no_defects))


def requirements(book: Book, values: Mapping[str, Value]) -> list[tuple[str, Condition]]:
    """Return (name, condition) for each constraint that applies whatever the cases.

    These are the book's own, and that the stock time is within the cycle.
    """
    found = [(name, one) for name, conditions in book.required.items() for one in conditions]
    if "stock_time" in values:
        found.append(("stock_within_cycle", at_most(values["stock_time"], book.cycle_time)))
    return found


def record_disjunction(pair: Pair, book: Book, name: str, cases: tuple[Case, ...]) -> None:
    """Record a disjunction in `book.disjunctions`, and raise ModelError if it is malformed."""
    if name in book.disjunctions:
        raise ModelError(f"economics() declares the disjunction {name} twice")
    book.disjunctions[name] = cases
    if not cases or len({case.name for case in cases}) < len(cases):
        raise ModelError(f"the disjunction {name} needs cases, each with a name of its own")
    for case in cases:
        if odd := case.terms.keys() ^ cases[0].terms.keys():
            raise ModelError(
                f"the cases {cases[0].name} and {case.name} of {name} must give the same terms, "
                f"but only one gives {min(odd)}"
            )
        for key, answer in case.decides.items():
            decision = declared_decisions(pair).get(key)
            options = decision.listed(pair) if decision else ()
            known = (isinstance(answer, str) == are_words(options)) and any(
                np.any(answer == option) for option in options
            )
            if not known:
                raise ModelError(
                    f"the case {case.name} of {name} decides {key} = {answer!r}, which is not an "
                    "option of one of the model's decisions"
                )


class NumericBook(Book):
    """A pair's book, filled in at a numeric policy.

    The pair may be a stack and the policy may hold arrays, which broadcast together. In each
    disjunction the first case that applies is taken, unless `taking` gives the position of another
    under the disjunction's name. An infeasible policy raises nothing: see `is_valid`.
    `shows_options` is as for `as_decisions`.
    """

    def __init__(
        self,
        pair: Pair,
        policy: Mapping[str, Value],
        taking: Mapping[str, Value] | None = None,
        *,
        shows_options: bool = False,
    ) -> None:
        super().__init__()
        self._pair, self._taking = pair, taking or {}
        self._policy = {name: policy[name] for name in declared_decisions(pair) if name in policy}
        #: For each disjunction, its cases and the position of the one that applies.
        self.chosen: dict[str, tuple[tuple[Case, ...], Value]] = {}
        #: For each disjunction, whether the conditions of the case taken hold.
        self.covered: dict[str, Value] = {}
        # NumPy's floats give inf or NaN where Python's would raise, as in a case not taken.
        values = {
            name: np.float64(value) if isinstance(value, int | float) else _as_floats(value)
            for name, value in self._policy.items()
        }
        improvement = improvement_at(pair, values)
        self._wraps = not is_built_in(type(pair)) and any(map(np.ndim, self._policy.values()))
        if self._wraps:
            fill_book(
                self, pair, {k: wrap(value) for k, value in values.items()}, wrap(improvement)
            )
            unwrap_book(self)
        else:
            fill_book(self, pair, values, improvement, shows_options=shows_options)
        self.requirements = requirements(self, values)

    def applies(self, case: Case) -> Value:
        """Return whether the policy meets a case's conditions and takes its options."""
        applies: Value = True
        for condition in case.when:
            applies = applies & holds(condition)
        for decision, answer in case.decides.items():
            applies = applies & (self._policy[decision] == answer)
        return applies

    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        if not self._wraps:
            return self._select_terms(name, cases)
        terms = vars(self._select_terms(name, unwrap(cases)))
        return SimpleNamespace(**{term: wrap(value) for term, value in terms.items()})

    def _select_terms(self, name: str, cases: tuple[Case, ...]) -> SimpleNamespace:
        """Record which case each policy takes, and return the terms of that case.

        Where no case applies, `covered` is False, and the terms are those of the case in `taking`,
        or else of the first.
        """
        record_disjunction(self._pair, self, name, cases)
        position: Value = -1
        # In reverse, so that the first case that applies is the last to be written.
        for index, case in reversed(list(enumerate(cases))):
            wanted = self._taking.get(name, index) == index
            position = np.where(self.applies(case) & wanted, index, position)
        self.covered[name] = position >= 0
        position = np.where(position >= 0, position, self._taking.get(name, 0))
        self.chosen[name] = cases, position
        if np.size(position) == 1:
            terms = cases[position.item()].terms
            return SimpleNamespace(
                **{term: _as_floats(np.asarray(terms[term]))[()] for term in terms}
            )
        masks = [position == index for index in range(len(cases))]
        return SimpleNamespace(
            **{
                term: _as_floats(np.select(masks, [c.terms[term] for c in cases]))
                for term in cases[0].terms
            }
        )

    def figures(self) -> dict[str, Value]:
        """Return the profits, cycle time, shipment size and usage, named as in a result."""
        return self._unrounded_figures() | {"shipment_size": self._snapped_size()}

    def _snapped_size(self) -> Value:
        """Return the shipment size, snapped to a threshold or a round number.

        It moves by no more than rounding error. Otherwise an order could be reported as just short
        of the price break that it earns.
        """
        size = self.shipment_size
        cases = (case for listed in self.disjunctions.values() for case in listed)
        conditions = [*(c for case in cases for c in case.when), *(c for _, c in self.requirements)]
        with np.errstate(all="ignore"):
            rounded = np.round(size, 6)
            snapped = np.where(abs(rounded - size) <= ROUNDING / 4 * size, rounded, size)
            for left, right, strict in conditions:
                if not strict and (left is size or right is size):
                    threshold = right if left is size else left
                    is_on = abs(threshold - size) <= ROUNDING * size
                    snapped = np.where(is_on, threshold, snapped) if np.any(is_on) else snapped
        return snapped

    def _unrounded_figures(self) -> dict[str, Value]:
        with np.errstate(all="ignore"):
            # As a NumPy number, a cycle of 0 gives infinite deliveries and raises nothing.
            cycle = np.asarray(self.cycle_time)[()]
            return standard_measures(self, _FIGURES, cycle_time=cycle) | self.reported

    def measures(self) -> dict[str, Value]:
        """Return all that can be weighted or limited: the figures, decisions and `run_time`.

        A decision among words is given as the position of its option.
        """
        found = {"shipments": 1.0, **self._policy, **self.figures()}
        for name, decision in declared_decisions(self._pair).items():
            if decision.is_listed:
                found[name] = port_value(decision.listed(self._pair), found[name])
        return found | {"run_time": DERIVED["run_time"](found.__getitem__)}

    def is_valid(self) -> Value:
        """Return whether a policy has a case in each disjunction, is feasible and is finite."""
        valid: Value = True
        for test in (
            *self.covered.values(),
            *(holds(condition) for _, condition in self.requirements),
            *map(np.isfinite, self._unrounded_figures().values()),
        ):
            valid = valid & test
        return valid


def _as_floats(value: Value) -> Value:
    """Convert NumPy integers and bools to floats, whose powers cannot wrap. Keep the rest."""
    is_integer = isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "iub"
    return value.astype(float) if is_integer else value
