"""Pairs of any models behind one question: the best policy in each cell, at some prices."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jels.decomposition.regions import Policies, Regions
from jels.modelling.accounts import Accounts
from jels.modelling.book import Array, Span, Value
from jels.modelling.decisions import are_words, declared, port_value
from jels.modelling.pair import Pair
from jels.modelling.stacks import at_rows, rows_of, stack_key, stacked
from jels.proofs.guard import takes_arrays
from jels.proofs.prover import Prover, ask_each
from jels.proofs.question import Question
from jels.proofs.reasons import Reason

# Memory goes with the rows of a question times their cases.
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Stack:
    """Pairs that one proof can take together."""

    pair: Pair
    #: Their numbers in the market.
    rows: Array
    fix: Mapping[str, Value] = field(default_factory=dict)
    #: Ranges that the user gave, which replace the model's search ranges.
    ranges: Mapping[str, tuple[Value, Value]] = field(default_factory=dict)

    def split_for_proof(self) -> list["Stack"]:
        """Itself, or each row alone if the economics take no arrays or mix their rows."""
        if len(self.rows) == 1 or takes_arrays(self.pair):
            return [self]
        return [
            Stack(
                rows_of(self.pair, at),
                self.rows[at : at + 1],
                *({k: at_rows(v, at) for k, v in d.items()} for d in (self.fix, self.ranges)),
            )
            for at in range(len(self.rows))
        ]


def stacks_of(
    pairs: Sequence[Pair],
    fixes: Sequence[Mapping[str, Value]],
    ranges: Sequence[Mapping[str, Span]],
) -> list[Stack]:
    groups: dict[object, list[int]] = {}
    for row, pair in enumerate(pairs):
        key = stack_key(pair), frozenset(fixes[row].items()), frozenset(ranges[row])
        groups.setdefault(key, []).append(row)
    return [
        Stack(
            stacked([pairs[row] for row in rows]),
            np.array(rows),
            fixes[rows[0]],
            {k: tuple(np.array([ranges[row][k] for row in rows]).T) for k in ranges[rows[0]]},
        )
        for rows in groups.values()
    ]


@dataclass
class PricingResult:
    """For each cell asked, its best policy and a proved bound."""

    policies: Policies
    #: -inf where there is no policy, and then the policy means nothing.
    value: Array
    bound: Array
    stake: Array
    failures: dict[int, Reason]
    caveats: dict[int, list[Reason]]


class PricingProblem:
    """`names` are the measures that it keeps: the ports asked for, and then every decision."""

    def __init__(self, stacks: Sequence[Stack], ports: Sequence[str]) -> None:
        self._stacks = stacks = [part for stack in stacks for part in stack.split_for_proof()]
        self._provers = [Prover(s.pair, s.fix, rows=len(s.rows), ranges=s.ranges) for s in stacks]
        self._disjunctions = [prover.disjunctions for prover in self._provers]
        self._measures = [set(prover.measures) for prover in self._provers]
        self.pair_count = sum(len(stack.rows) for stack in stacks)
        more = (name for s in stacks for name in (*declared(s.pair), *s.ranges, *s.fix))
        self.names = list(dict.fromkeys([*ports, *more]))
        self._stack_of, self._place = np.zeros((2, self.pair_count), dtype=int)
        #: By row and measure: whether the pair has it, and decides it, in steps or whole numbers.
        flags = np.zeros((4, self.pair_count, len(self.names)), dtype=bool)
        self.has_measure, self.is_decision, self.is_discrete, self.is_integer = flags
        self.has_fixed_size = np.zeros(self.pair_count, dtype=bool)
        for number, stack in enumerate(stacks):
            self.has_fixed_size[stack.rows] = "shipment_size" in stack.fix
            self._stack_of[stack.rows], self._place[stack.rows] = number, np.arange(len(stack.rows))
            self.has_measure[stack.rows] = [name in self._measures[number] for name in self.names]
            for name, decision in declared(stack.pair).items():
                at = stack.rows, self.names.index(name)
                self.is_decision[at], self.is_integer[at] = True, decision.integer
                self.is_discrete[at] = decision.integer or decision.is_listed
        sizes = [len(cases) for each in self._disjunctions for cases in each.values()]
        self._cases = max(map(len, self._disjunctions), default=0), max(sizes, default=1)

    def root_regions(self) -> Regions:
        """Every policy of each pair, within the ranges that the user gave."""
        high = np.full((self.pair_count, len(self.names)), np.inf)
        cases = np.ones((self.pair_count, *self._cases), dtype=bool)
        regions = Regions(np.arange(self.pair_count), -high, high, cases)
        for stack in self._stacks:
            for name, ends in stack.ranges.items():
                at = stack.rows, self.names.index(name)
                regions.low[at], regions.high[at] = ends
        return regions

    def _parts(self, row: Array) -> Iterator[tuple[int, Array]]:
        """A stack's number, and the positions of some of its rows."""
        stack = self._stack_of[row]
        order = np.argsort(stack, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(stack[order])) + 1):
            for start in range(0, len(own), _ROWS_AT_ONCE):
                yield stack[own[0]], own[start : start + _ROWS_AT_ONCE]

    def _blank(self, row: Array) -> Policies:
        cases = np.ones((len(row), *self._cases), dtype=bool)
        return Policies(row.copy(), np.zeros((len(row), len(self.names))), cases)

    def solve(
        self, regions: Regions, prices: Array, implied: Regions | None = None, **budget: Any
    ) -> PricingResult:
        """`prices` has a row for each cell, and a column for each of the first measures.

        `implied` has a row for each pair, with limits that the caller enforces itself.
        The `budget` is a question's `deadline` and `effort`.
        """
        value, bound, stake = np.zeros((3, len(regions)))
        priced = PricingResult(self._blank(regions.block), value, bound, stake, {}, {})
        parts = list(self._parts(regions.block))
        asks = [
            (
                self._provers[number],
                self._question(number, regions.take(at), prices[at], implied, budget),
            )
            for number, at in parts
        ]
        together = len(regions) <= _ROWS_AT_ONCE
        answers = (
            ask_each(asks) if together else (prover.ask(question) for prover, question in asks)
        )
        for (_, at), answer in zip(parts, answers, strict=True):
            priced.value[at], priced.bound[at] = answer.value, answer.bound
            priced.stake[at] = answer.stake
            priced.failures |= {int(at[k]): reason for k, reason in answer.failures.items()}
            priced.caveats |= {int(at[k]): caveats for k, caveats in answer.caveats.items()}
            if (answer.value > -np.inf).any():
                self._enter(priced.policies, at, answer.accounts, answer.measures)
        priced.policies.values[priced.value == -np.inf] = 0.0
        return priced

    def _question(
        self,
        number: int,
        regions: Regions,
        prices: Array,
        implied: Regions | None,
        budget: Mapping[str, Any],
    ) -> Question:
        known, paid = self._measures[number], zip(self.names, prices.T, strict=False)
        return Question(
            prices={name: price for name, price in paid if name in known and price.any()},
            limits=self._limits(regions, known),
            implied=self._limits(implied.take(regions.block), known) if implied else {},
            cases={
                name: regions.cases[:, position, : len(cases)].T
                for position, (name, cases) in enumerate(self._disjunctions[number].items())
                if not regions.cases[:, position].all()
            },
            rows=self._place[regions.block],
            **budget,
        )

    def _limits(self, regions: Regions, known: set[str]) -> dict[str, tuple[Array, Array]]:
        limited = np.any(np.isfinite(regions.low) | np.isfinite(regions.high), axis=0)
        return {
            name: (regions.low[:, at], regions.high[:, at])
            for at, name in enumerate(self.names)
            if limited[at] and name in known
        }

    def _enter(
        self, policies: Policies, at: Array, accounts: Accounts, measures: Mapping[str, Value]
    ) -> None:
        for column, name in enumerate(self.names):
            policies.values[at, column] = measures.get(name, 0.0)
        for position, (cases, _) in enumerate(accounts.chosen.values()):
            policies.cases[at, position] = False
            for index, case in enumerate(cases):
                policies.cases[at, position, index] = accounts.applies(case)

    def decisions(
        self, row: Array, values: Array
    ) -> Iterator[tuple[Array, Pair, dict[str, Array]]]:
        """Some positions at a time, with their pairs as a stack and their policies by name."""
        for number, at in self._parts(row):
            pair, policy = rows_of(self._provers[number].pair, self._place[row[at]]), {}
            for name, decision in declared(pair).items():
                found = values[at, self.names.index(name)]
                if decision.is_listed:
                    options = decision.listed(pair)
                    table = np.array([np.broadcast_to(option, len(at)) for option in options])
                    nearest = abs(port_value(options, table) - found).argmin(axis=0)
                    found = table[nearest, np.arange(len(at))]
                    found = found.astype(object) if are_words(options) else found
                policy[name] = np.round(found).astype(np.int64) if decision.integer else found
            yield at, pair, policy

    def evaluate(self, row: Array, values: Array) -> tuple[Policies, Array]:
        """The policies whose decisions are in `values`, and whether each is one that is allowed."""
        policies, valid = self._blank(row), np.ones(len(row), dtype=bool)
        for at, pair, policy in self.decisions(row, values):
            accounts = Accounts(pair, policy)
            measures, number = accounts.measures(), self._stack_of[row[at[0]]]
            self._enter(policies, at, accounts, measures)
            valid[at] = accounts.is_valid() & self._provers[number].allows(
                self._place[row[at]], measures
            )
        return policies, valid

    def describe(self, policies: Policies) -> dict[int, tuple[dict[str, Any], dict[str, float]]]:
        """By row, a policy and all its measures, in Python's own types."""
        found = {}
        for at, pair, policy in self.decisions(policies.block, policies.values):
            measures = Accounts(pair, policy).measures()
            figures = {k: np.broadcast_to(v, len(at)).astype(float) for k, v in measures.items()}
            for k, row in enumerate(policies.block[at].tolist()):
                one, other = ({n: v.item(k) for n, v in d.items()} for d in (policy, figures))
                found[row] = one, other
        return found

    def edge_notes(self, policies: Policies) -> dict[int, list[str]]:
        """By position, where a policy is on an end of one of its model's own search ranges."""
        notes: dict[int, list[str]] = {}
        for at, pair, policy in self.decisions(policies.block, policies.values):
            prover = self._provers[self._stack_of[policies.block[at[0]]]]
            places = self._place[policies.block[at]]
            for k, note in prover.edge_notes(places, Accounts(pair, policy).measures()):
                notes.setdefault(int(at[k]), []).append(note)
        return notes

    def uses_general_proof(self) -> Array:
        """Whether each pair is proved only within its model's own search ranges."""
        return np.array([prover.shape is None for prover in self._provers])[self._stack_of]
