"""Writes `data/hard/`: of each model's generated pairs, 25 that are hard, and what makes them so.

python -m benchmarks.hard_pairs [MODEL ...]
"""

import json
import sys
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np

import jels
from jels.catalogue import BUILT_IN, PAPERS
from jels.heuristics.run import run_algorithm
from jels.modelling.decisions import declared_decisions
from jels.modelling.evaluation import at_open_boundary
from jels.proofs.prover import Prover
from jels.proofs.question import Question
from jels.resources import data_path
from jels.studies.benchmarking.problem import Problem
from jels.studies.benchmarking.search_space import search_space_of

SEED, KEPT = 1000, 25
#: The search ends once this many pairs have a tag. The general proof is slower, and gets fewer.
CANDIDATES, CANDIDATES_BY_INTERVALS = 150, 40
#: The rarest first. A pair is named after the tag for which it was taken.
TAGS = (
    *("several-peaks", "open-boundary", "kink", "jump", "on-a-limit"),
    *("paper-misses", "many-shipments", "near-tie"),
)
_STEP, _MANY = 1e-6, 12


def tags_of(pair: jels.Pair) -> list[str]:
    """Empty for a pair with no proved optimum."""
    prover = Prover(pair)
    if prover.best.failures or prover.best.caveats:
        return []
    found = {*_around_the_optimum(prover), *_by_shipments(prover)}
    if policy := run_algorithm(pair).policy:
        loss = prover.best.value[0] - jels.evaluate(pair, **policy).joint_profit
        found |= {"paper-misses"} if loss > 1e-3 * prover.best.stake[0] else set()
    return [tag for tag in TAGS if tag in found]


def _around_the_optimum(prover: Prover) -> Iterator[str]:
    """What a small step to either side does, in each continuous decision."""
    best, problem = prover.best, Problem(prover.pair, search_space_of(prover))
    cases = [cases[int(np.ravel(at)[0])] for cases, at in best.book.chosen.values()]
    if is_open := any(np.any(at_open_boundary(c)) for case in cases for c in case.when):
        yield "open-boundary"
    policy = best.policy_of(0)
    for name in np.array(problem.names)[~problem.integrality].tolist():
        moved = policy[name] + np.array([-_STEP, _STEP]) * (policy[name] or 1)
        profits = np.array([problem.profit(policy | {name: value}) for value in moved])
        falls = (best.value[0] - profits) / best.stake[0]
        if profits.min() <= problem.penalty:
            yield "on-a-limit"
        elif falls.max() > 100 * _STEP:
            yield from ["jump"] * (not is_open)
        elif falls.min() > 1e-3 * _STEP:
            yield "kink"
    for name, decision in declared_decisions(prover.pair).items():
        if decision.integer and name != "shipments" and policy[name]:
            is_last = problem.profit(policy | {name: policy[name] + 1}) <= problem.penalty
            yield from ["on-a-limit"] * is_last


def _by_shipments(prover: Prover) -> Iterator[str]:
    """What the best profit does as the number of shipments is held at each value."""
    pair, best = prover.pair, prover.best
    if (
        "shipments" not in declared_decisions(pair)
        or "shipments" not in search_space_of(prover).bounds
    ):
        return
    count = int(best.policy["shipments"][0])
    if count >= _MANY:
        yield "many-shipments"
    near = (max(count - 1, 1), count + 1) if best.general[0] else (1, 3 * count + 10)
    counts = np.arange(near[0], near[1] + 1)
    held = prover.ask(Question(limits={"shipments": (counts, counts)}, rows=0 * counts)).value
    losses = (best.value[0] - held) / best.stake[0]
    padded = np.concatenate([[np.inf], losses, [np.inf]])
    peaks = (losses < padded[:-2] - 1e-7) & (losses < padded[2:] - 1e-7)
    if peaks[:-1].sum() > 1:
        yield "several-peaks"
    if losses[counts != count].min() < 1e-4:
        yield "near-tie"


def library(model: str) -> dict[str, Any]:
    """Each tag in turn takes its next pair, until there are enough."""
    pairs, tags = jels.generate(model, 1000, SEED), []
    wanted = CANDIDATES if type(pairs[0]) in PAPERS else CANDIDATES_BY_INTERVALS
    while len(tags) < len(pairs) and sum(map(bool, tags)) < wanted:
        tags.append(tags_of(pairs[len(tags)]))
    queues = [[(at, tag) for at, own in enumerate(tags) if tag in own] for tag in TAGS]
    taken: dict[int, str] = {}
    for at, tag in filter(None, (each for turn in zip_longest(*queues) for each in turn)):
        if len(taken) < KEPT:
            taken.setdefault(at, tag)
    entries = []
    for at, tag in sorted(taken.items(), key=lambda item: (TAGS.index(item[1]), item[0])):
        result = jels.solve(pairs[at], "exact")
        assert result.status == "optimal"
        entries.append(
            {
                "name": f"{model}/{tag}-{at}",
                "tags": tags[at],
                "joint_profit": result.joint_profit,
                "policy": result.policy,
                "parameters": pairs[at].to_dict(),
            }
        )
    origin = (
        f"Generated, and of no real business. A name ends in the pair's position in "
        f"jels.generate({model!r}, {len(tags)}, seed={SEED})."
    )
    return {"origin": origin, "pairs": entries}


if __name__ == "__main__":
    for model in sys.argv[1:] or [kind.model for kind in BUILT_IN]:
        found = library(model)
        lines = ",\n".join(map(json.dumps, found["pairs"]))
        text = f'{{"origin": {json.dumps(found["origin"])}, "pairs": [\n{lines}\n]}}\n'
        data_path("hard", f"{model}.json").write_text(text, encoding="utf-8")
