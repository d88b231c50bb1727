"""The pricing subproblem. For given duals, return each region's best column and an upper bound.

Each pair is one block of the decomposition, and a column is one of its policies. The pairs may be
of any mix of models. Those of one model are stacked, so that one `Prover` prices them all at once.
Arrays that are "by measure" follow `PricingProblem.names`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jels.decomposition.regions import Policies, Regions
from jels.modelling.book import Array, Span, Value
from jels.modelling.decisions import are_words, declared_decisions, port_value
from jels.modelling.numeric_book import NumericBook
from jels.modelling.pair import Pair
from jels.modelling.stacks import at_rows, rows_of, stack_key, stack_pairs
from jels.proofs.guard import takes_arrays
from jels.proofs.prover import Prover, ask_each
from jels.proofs.question import Question
from jels.proofs.reasons import Reason

#: The rows of one question. Fewer mean more calls, and memory grows with rows times cases.
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Stack:
    """Pairs that one `Prover` can take together, as one pair whose fields are arrays."""

    pair: Pair
    #: The number of each row's block in the pricing problem.
    rows: Array
    #: The decisions that are fixed, with their values.
    fix: Mapping[str, Value] = field(default_factory=dict)
    #: Ranges that the user gave, which replace the model's search ranges.
    ranges: Mapping[str, tuple[Value, Value]] = field(default_factory=dict)

    def split_for_proof(self) -> list["Stack"]:
        """Return this stack, or each row alone if the economics take no arrays or mix the rows."""
        if len(self.rows) == 1 or takes_arrays(self.pair):
            return [self]
        return [
            Stack(
                rows_of(self.pair, at),
                self.rows[at : at + 1],
                {name: at_rows(value, at) for name, value in self.fix.items()},
                {name: at_rows(ends, at) for name, ends in self.ranges.items()},
            )
            for at in range(len(self.rows))
        ]


def stacks_of(
    pairs: Sequence[Pair],
    fixes: Sequence[Mapping[str, Value]],
    ranges: Sequence[Mapping[str, Span]],
) -> list[Stack]:
    """Stack the pairs that share a model, fixed values and the names of their given ranges."""
    groups: dict[object, list[int]] = {}
    for row, pair in enumerate(pairs):
        key = stack_key(pair), frozenset(fixes[row].items()), frozenset(ranges[row])
        groups.setdefault(key, []).append(row)
    return [
        Stack(
            stack_pairs([pairs[row] for row in rows]),
            np.array(rows),
            fixes[rows[0]],
            {k: tuple(np.array([ranges[row][k] for row in rows]).T) for k in ranges[rows[0]]},
        )
        for rows in groups.values()
    ]


@dataclass
class PricingResult:
    """The best policy and a proved upper bound, for each region that was priced."""

    policies: Policies
    #: The policy's worth at the prices. -inf where none was found, and the policy means nothing.
    value: Array
    #: No policy in the region is worth more. -inf where the region is proved empty.
    bound: Array
    #: The size of the terms that the decisions trade against each other, at the policy.
    stake: Array
    #: By position, why a region has no best policy, and why its policy is not proved the best.
    failures: dict[int, Reason]
    caveats: dict[int, list[Reason]]


class PricingProblem:
    """Prices and evaluates the policies of many pairs, which are numbered from 0 as blocks."""

    def __init__(self, stacks: Sequence[Stack], ports: Sequence[str]) -> None:
        self._stacks = stacks = [part for stack in stacks for part in stack.split_for_proof()]
        self._provers = [Prover(s.pair, s.fix, rows=len(s.rows), ranges=s.ranges) for s in stacks]
        self._disjunctions = [prover.disjunctions for prover in self._provers]
        self._measures = [set(prover.measures) for prover in self._provers]
        self.pair_count = count = sum(len(stack.rows) for stack in stacks)
        more = (name for s in stacks for name in (*declared_decisions(s.pair), *s.ranges, *s.fix))
        #: The measures that are kept of each policy: the `ports` first, and then every decision.
        self.names = list(dict.fromkeys([*ports, *more]))
        #: By block, the number of its stack and its row there.
        self._stack_of, self._place = np.zeros((2, count), dtype=int)
        #: Masks by block and measure. A discrete decision is an integer, one of a list of options,
        #: or a cycle that `mark_discrete_cycles` has found to move in steps.
        flags = np.zeros((4, count, len(self.names)), dtype=bool)
        self.has_measure, self.is_decision, self.is_discrete, self.is_integer = flags
        #: By block, whether its shipment size is fixed.
        self.has_fixed_size = np.zeros(count, dtype=bool)
        for number, stack in enumerate(stacks):
            self.has_fixed_size[stack.rows] = "shipment_size" in stack.fix
            self._stack_of[stack.rows], self._place[stack.rows] = number, np.arange(len(stack.rows))
            self.has_measure[stack.rows] = [name in self._measures[number] for name in self.names]
            for name, decision in declared_decisions(stack.pair).items():
                at = stack.rows, self.names.index(name)
                self.is_decision[at], self.is_integer[at] = True, decision.integer
                self.is_discrete[at] = decision.integer or decision.is_listed
        sizes = [len(cases) for each in self._disjunctions for cases in each.values()]
        #: The most disjunctions of any pair, and the most cases of any disjunction.
        self._case_shape = max(map(len, self._disjunctions), default=0), max(sizes, default=1)

    @property
    def is_continuous(self) -> Array:
        """By block and measure, whether it is a continuous decision."""
        return np.asarray(self.is_decision & ~self.is_discrete)

    def uses_general_proof(self) -> Array:
        """By block, whether it has no closed form, and is proved only within its search ranges."""
        return np.array([prover.shape is None for prover in self._provers])[self._stack_of]

    def root_regions(self) -> Regions:
        """Return a new region for each block, with every policy within the user's ranges."""
        high = np.full((self.pair_count, len(self.names)), np.inf)
        cases = np.ones((self.pair_count, *self._case_shape), dtype=bool)
        regions = Regions(np.arange(self.pair_count), -high, high, cases)
        for stack in self._stacks:
            for name, ends in stack.ranges.items():
                at = stack.rows, self.names.index(name)
                regions.low[at], regions.high[at] = ends
        return regions

    def solve(
        self,
        regions: Regions,
        prices: Array,
        implied: Regions | None = None,
        *,
        deadline: float = np.inf,
        node_limit: float = np.inf,
    ) -> PricingResult:
        """Maximise `prices · measures` in each region.

        `prices` is by region and measure, and may stop short of the last measures. `implied` has
        an entry for each block, with limits that the caller enforces itself: the bound holds
        within them, but the policy may break them. At the `deadline`, or after `node_limit` boxes
        for a region, the general proof stops with the bound that it has.
        """
        value, bound, stake = np.zeros((3, len(regions)))
        result = PricingResult(self._blank_policies(regions.block), value, bound, stake, {}, {})
        chunks = list(self._chunks(regions.block))
        asks = [
            (
                self._provers[number],
                self._question(number, regions.take(at), prices[at], implied, deadline, node_limit),
            )
            for number, at in chunks
        ]
        together = len(regions) <= _ROWS_AT_ONCE
        answers = (
            ask_each(asks) if together else (prover.ask(question) for prover, question in asks)
        )
        for (_, at), answer in zip(chunks, answers, strict=True):
            result.value[at], result.bound[at] = answer.value, answer.bound
            result.stake[at] = answer.stake
            result.failures |= {int(at[k]): reason for k, reason in answer.failures.items()}
            result.caveats |= {int(at[k]): caveats for k, caveats in answer.caveats.items()}
            if (answer.value > -np.inf).any():
                self._store(result.policies, at, answer.book, answer.measures)
        result.policies.values[result.value == -np.inf] = 0.0
        return result

    def _chunks(self, block: Array) -> Iterator[tuple[int, Array]]:
        """Group some blocks by stack. Yield a stack's number, and positions in `block`."""
        stack = self._stack_of[block]
        order = np.argsort(stack, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(stack[order])) + 1):
            for start in range(0, len(own), _ROWS_AT_ONCE):
                yield stack[own[0]], own[start : start + _ROWS_AT_ONCE]

    def _blank_policies(self, block: Array) -> Policies:
        cases = np.ones((len(block), *self._case_shape), dtype=bool)
        return Policies(block.copy(), np.zeros((len(block), len(self.names))), cases)

    def _question(
        self,
        number: int,
        regions: Regions,
        prices: Array,
        implied: Regions | None,
        deadline: float,
        node_limit: float,
    ) -> Question:
        """Restate regions and prices of the stack with this `number` for its `Prover`."""
        known, paid = self._measures[number], zip(self.names, prices.T, strict=False)
        return Question(
            weights={name: price for name, price in paid if name in known and price.any()},
            limits=self._limits(regions, known),
            implied=self._limits(implied.take(regions.block), known) if implied else {},
            cases={
                name: regions.cases[:, position, : len(cases)].T
                for position, (name, cases) in enumerate(self._disjunctions[number].items())
                if not regions.cases[:, position].all()
            },
            rows=self._place[regions.block],
            deadline=deadline,
            node_limit=node_limit,
        )

    def _limits(self, regions: Regions, known: set[str]) -> dict[str, tuple[Array, Array]]:
        """Return the ranges of the `known` measures that some region limits, by name."""
        limited = np.any(np.isfinite(regions.low) | np.isfinite(regions.high), axis=0)
        return {
            name: (regions.low[:, at], regions.high[:, at])
            for at, name in enumerate(self.names)
            if limited[at] and name in known
        }

    def _store(
        self, policies: Policies, at: Array, book: NumericBook, measures: Mapping[str, Value]
    ) -> None:
        """Write the measures and cases of evaluated policies into `policies`, at some positions."""
        for column, name in enumerate(self.names):
            policies.values[at, column] = measures.get(name, 0.0)
        for position, (cases, _) in enumerate(book.chosen.values()):
            policies.cases[at, position] = False
            for index, case in enumerate(cases):
                policies.cases[at, position, index] = book.applies(case)

    def decisions(
        self, block: Array, values: Array
    ) -> Iterator[tuple[Array, Pair, dict[str, Array]]]:
        """Read the decisions out of `values`, which is by position in `block` and by measure.

        Yields some positions at a time, with their pairs as a stack and their decisions by name.
        An integer is rounded, and a listed decision becomes the nearest of its options.
        """
        for number, at in self._chunks(block):
            pair, policy = rows_of(self._provers[number].pair, self._place[block[at]]), {}
            for name, decision in declared_decisions(pair).items():
                found = values[at, self.names.index(name)]
                if decision.is_listed:
                    options = decision.listed(pair)
                    table = np.array([np.broadcast_to(option, len(at)) for option in options])
                    nearest = abs(port_value(options, table) - found).argmin(axis=0)
                    found = table[nearest, np.arange(len(at))]
                    found = found.astype(object) if are_words(options) else found
                policy[name] = np.round(found).astype(np.int64) if decision.integer else found
            yield at, pair, policy

    def evaluate(self, block: Array, values: Array) -> tuple[Policies, Array]:
        """Evaluate the decisions in `values`. Return the policies, and a mask of the valid ones."""
        policies, valid = self._blank_policies(block), np.ones(len(block), dtype=bool)
        for at, pair, policy in self.decisions(block, values):
            book = NumericBook(pair, policy)
            measures, prover = book.measures(), self._provers[self._stack_of[block[at[0]]]]
            self._store(policies, at, book, measures)
            valid[at] = book.is_valid() & prover.allows(self._place[block[at]], measures)
        return policies, valid

    def describe(self, policies: Policies) -> dict[int, tuple[dict[str, Any], dict[str, float]]]:
        """By block, return a policy's decisions and all its measures, in Python's own types."""
        found = {}
        for at, pair, policy in self.decisions(policies.block, policies.values):
            measures = NumericBook(pair, policy).measures()
            figures = {k: np.broadcast_to(v, len(at)).astype(float) for k, v in measures.items()}
            for k, block in enumerate(policies.block[at].tolist()):
                found[block] = (
                    {name: values.item(k) for name, values in policy.items()},
                    {name: values.item(k) for name, values in figures.items()},
                )
        return found

    def edge_notes(self, policies: Policies) -> dict[int, list[str]]:
        """By position, return a note for each end of a model's search range that a policy is on."""
        notes: dict[int, list[str]] = {}
        for at, pair, policy in self.decisions(policies.block, policies.values):
            prover = self._provers[self._stack_of[policies.block[at[0]]]]
            places = self._place[policies.block[at]]
            for k, note in prover.edge_notes(places, NumericBook(pair, policy).measures()):
                notes.setdefault(int(at[k]), []).append(note)
        return notes
