"""Solving the bilevel problem, with a proved bound on the retailer's profit.

First the retailer also chooses those of the supplier's decisions that affect it. That is the
high-point relaxation, and gives an upper bound. Then the supplier replies. If the retailer still
earns the bound, the policy is optimal. Otherwise the row is solved with value-function cuts. Last,
the supplier decides any ties among the retailer's choices.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from jels.modelling.book import Array, Value
from jels.modelling.decisions import declared_decisions
from jels.modelling.pair import Pair
from jels.proofs.bilevel.stages import Stages, fix_without_investment
from jels.proofs.bilevel.value_function_cuts import is_below_bound, solve_with_cuts
from jels.proofs.prover import Prover
from jels.proofs.question import Answer, Question
from jels.proofs.reasons import Cause


@dataclass(kw_only=True)
class Uncoordinated(Answer):
    """The answer to the bilevel problem. `value` and `bound` are of the retailer's profit."""

    stages: Stages
    #: The answer on `stages.pair`, which may be a simpler model than the one asked.
    stage_answer: Answer
    #: By row, the retailer's decisions that the supplier chose, as the retailer was indifferent.
    ties_to_supplier: dict[int, list[str]] = field(default_factory=dict)
    #: The rows in which the retailer had to allow for the supplier's reply, by value-function cuts.
    rows_with_cuts: list[int] = field(default_factory=list)

    def notes_of(self, row: int) -> list[str]:
        """Return the notes that tell a user of one row's ties, and of a reply that mattered."""
        notes = []
        if names := self.ties_to_supplier.get(row):
            notes.append(
                f"the retailer earns the same with another {' or '.join(names)}, "
                "so the supplier's preference settles it"
            )
        if row in self.rows_with_cuts:
            notes.append(
                f"the supplier's choice of {' and '.join(self.stages.linking_decisions)} bears on "
                "the retailer, which decides first and foresees the reply"
            )
        return notes


def best_for(
    objective: str,
    pair: Pair,
    fix: Mapping[str, Value],
    question: Question | None = None,
    *,
    rows: int = 1,
    general: bool = False,
) -> Answer:
    """Solve the bilevel problem if `objective` is "retailer", and otherwise the joint one."""
    if objective == "retailer":
        return solve_uncoordinated(pair, fix, question, rows=rows, general=general)
    return Prover(pair, fix, rows=rows, general=general).ask(question or Question())


def solve_uncoordinated(
    pair: Pair,
    fix: Mapping[str, Value] | None = None,
    question: Question | None = None,
    *,
    rows: int = 1,
    general: bool = False,
) -> Uncoordinated:
    """Solve the bilevel problem for a pair or a stack. Both parties keep to the limits."""
    stages = stages_of(pair, fix or {}, question or Question(), rows, general=general)
    answer = stages.best_for("retailer", stages.placeholder_values)
    leader_policy = {name: values.copy() for name, values in answer.policy.items()}
    has_start = answer.value > -np.inf
    unbounded = [row for row, why in answer.failures.items() if why.cause is Cause.UNBOUNDED]
    stages.apply_reply(answer, _solved_rows(answer))

    constant_rows = _solve_constant_profit_rows(stages, answer, unbounded)

    cut_rows = []
    if stages.linking_decisions:
        needs_cuts = is_below_bound(answer.measures["retailer_profit"], answer.value, answer.stake)
        needs_cuts[[*answer.failures, *answer.caveats]] = True
        needs_cuts[constant_rows] = False
        cut_rows = np.flatnonzero(needs_cuts & has_start).tolist()
    for row in cut_rows:
        start = {name: values[row : row + 1] for name, values in leader_policy.items()}
        _replace_row(answer, row, solve_with_cuts(stages.of(np.array([row])), start))
    other_rows = np.setdiff1d(_solved_rows(answer), [*cut_rows, *constant_rows]).astype(int)
    ties_to_supplier = _break_ties_for_supplier(stages, answer, other_rows)
    ties_to_supplier |= {row: stages.free_decisions("retailer") for row in constant_rows}
    has_start[constant_rows] = True

    value = np.where(has_start, answer.measures["retailer_profit"], -np.inf)
    found = {one.name: getattr(answer, one.name) for one in dataclasses.fields(answer)}
    found |= {"pair": pair, "policy": policy_for(pair, answer), "value": value}
    return Uncoordinated(
        **found,
        stages=stages,
        stage_answer=answer,
        ties_to_supplier=ties_to_supplier,
        rows_with_cuts=cut_rows,
    )


def stages_of(
    pair: Pair, fix: Mapping[str, Value], question: Question, rows: int, *, general: bool = False
) -> Stages:
    """Set up the bilevel problem, on the model without coordination and with no investment."""
    simple, limits = pair.without_coordination(), dict(question.limits)
    fixed = fix_without_investment(simple, rows)
    for name, value in fix.items():
        if (
            name in declared_decisions(simple)
            or name not in declared_decisions(pair)
            or name == "shipment_size"
        ):
            fixed[name] = value
        else:  # The simpler model only reports this decision, so a limit fixes it.
            least, most = limits.get(name, (value, value))
            limits[name] = np.maximum(least, value), np.minimum(most, value)
    return Stages(simple, rows, fixed, dataclasses.replace(question, limits=limits), general)


def policy_for(pair: Pair, simple: Answer) -> dict[str, Array]:
    """Return the pair's own decisions, from an answer on its model without coordination."""
    policy = {}
    for name, decision in declared_decisions(pair).items():
        if name in simple.policy:
            policy[name] = simple.policy[name]
        else:
            values = simple.measures[name]
            policy[name] = np.nan_to_num(values).round().astype(int) if decision.integer else values
    return policy


def _solved_rows(answer: Answer) -> Array:
    """Return the rows that have a policy and no failure."""
    return np.setdiff1d(np.flatnonzero(answer.value > -np.inf), list(answer.failures)).astype(int)


def _solve_constant_profit_rows(stages: Stages, answer: Answer, unbounded: list[int]) -> list[int]:
    """Let the supplier decide everything in the rows where the retailer's profit is constant.

    Such a row looks unbounded to the retailer's stage. This updates `answer`, and returns the rows
    that it solved.
    """
    rows = []
    for row in unbounded:
        one = stages.of(np.array([row]))
        if one.influence.is_constant("retailer_profit"):
            reply = one.best_for("supplier", {})
            if not reply.failures:
                reply.bound = reply.measures["retailer_profit"]
                _replace_row(answer, row, reply)
                rows.append(row)
    return rows


def _break_ties_for_supplier(stages: Stages, answer: Answer, rows: Array) -> dict[int, list[str]]:
    """Let the supplier choose each decision to which the retailer is indifferent, in `answer`.

    That gain needs no joint plan, so it must not count as a gain from coordination. Returns those
    decisions for each row that changed.
    """
    if not (len(rows) and answer.book.supplier.lines):
        return {}
    indifferent = stages.indifferent_rows(answer)
    groups: dict[tuple[str, ...], list[int]] = {}
    for row in rows[np.any([np.zeros(stages.rows), *indifferent.values()], axis=0)[rows]].tolist():
        groups.setdefault(tuple(name for name in indifferent if indifferent[name][row]), []).append(
            row
        )
    return {
        row: list(names)
        for names, own in groups.items()
        for row in stages.apply_reply(answer, np.array(own), names).tolist()
    }


def _replace_row(answer: Answer, row: int, alone: Answer) -> None:
    """Overwrite one row of an answer with the answer for that row `alone`."""
    for name, values in alone.policy.items():
        answer.policy[name][row] = values[0]
    answer.value[row], answer.bound[row] = alone.measures["retailer_profit"][0], alone.bound[0]
    answer.node_count += alone.node_count
    answer.failures.pop(row, None)
    answer.caveats.pop(row, None)
    if alone.failures:
        answer.failures[row] = alone.failures[0]
    if alone.caveats:
        answer.caveats[row] = alone.caveats[0]
    answer.clear_evaluation()
