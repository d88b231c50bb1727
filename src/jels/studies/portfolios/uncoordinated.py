"""A portfolio with no coordination: a bilevel plan, in which the retailer leads.

The search solves a relaxation in which each supplier replies as the retailer would like. Then
each supplier's true reply is found, within the share of the limits that the plan gives its row.
Where a reply leaves the retailer less, the search's bound still holds, but a gap remains.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from jels.decomposition.pricing import Stack
from jels.modelling.book import Array
from jels.modelling.stacks import rows_of
from jels.proofs.bilevel.proof import policy_for, solve_uncoordinated, stages_of
from jels.proofs.question import Question
from jels.studies.portfolios.rows import PortfolioRows
from jels.studies.tables.batch import Batch


@dataclass
class Uncoordinated:
    """The leader's problem and the followers' replies, for a portfolio's rows."""

    table: PortfolioRows
    #: Why the plan is not proved, whatever its gap. `with_replies` adds to them.
    caveats: list[str] = field(default_factory=list)

    def leader_stacks(self) -> list[Stack]:
        """Return the pairs that the search plans.

        Nobody invests, and each decision of a supplier's that cannot affect the retailer is fixed.
        """
        found = []
        for stack in self.table.stacks():
            limits = dict.fromkeys(self.table.limited_ports(stack), (-math.inf, math.inf))
            stages = stages_of(stack.pair, {}, Question(limits=limits), len(stack.rows))
            found.append(
                Stack(stages.pair, stack.rows, {**stages.fix, **stages.placeholder_values})
            )
        return found

    def with_replies(
        self, batch: Batch, policy: Mapping[str, Array], allowed: Mapping[str, Array]
    ) -> dict[str, Array]:
        """Return a batch's policies once each supplier has replied to the search's `policy`.

        `allowed` is the most of each resource that each row may use. If a reply can affect the
        retailer, the rows' bilevel problems are solved afresh within that.
        """
        pair = rows_of(batch.as_pair(), 0) if len(batch) == 1 else batch.as_pair()
        limits = self.table.port_limits(Stack(pair, batch.positions), allowed)
        stages = stages_of(pair, {}, Question(limits=limits), len(batch))
        if stages.linking_decisions:
            answer = solve_uncoordinated(pair, {}, stages.question, rows=len(batch)).stage_answer
        else:
            stages = stages_of(pair, {}, Question(), len(batch))
            answer = stages.answer_at(policy)
            stages.apply_reply(answer, np.arange(len(batch)))
        for at, failure in answer.failures.items():
            raise failure.prefixed(f"{self.table.label(batch.positions[at])}: ").error()
        for at, caveats in answer.caveats.items():
            self.caveats += [f"{self.table.label(batch.positions[at])}: {why}" for why in caveats]
        return policy_for(pair, answer)

    def upper_bound(self) -> float:
        """Bound the retailer's profit by what its items would earn with no limits.

        That holds only if no row uses a limited resource, so otherwise the bound is infinite.
        """
        item = self.table.item
        best = np.full(item.max() + 1, -np.inf)
        for stack in self.table.stacks():
            # A limit can change the supplier's reply for the better.
            if self.table.limited_ports(stack):
                return math.inf
            answer = solve_uncoordinated(stack.pair, rows=len(stack.rows))
            answer.bound[[*answer.failures, *answer.caveats]] = np.inf
            np.maximum.at(best, item[stack.rows], answer.bound)
        return float(best.sum())
