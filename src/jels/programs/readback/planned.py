"""The policy that `solve_host` left in a block, which stands while the block's values do."""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct

from jels.modelling.evaluation import result_at
from jels.modelling.result import Result, with_notes
from jels.programs.contents import Contents, contents_of


@dataclass(frozen=True)
class Parameters:
    """A host's mutable Params, and their values when it was solved."""

    members: list[Any]
    values: list[Any]

    @classmethod
    def of(cls, members: list[Any]) -> "Parameters":
        return cls(members, [member(exception=False) for member in members])

    def are_unchanged(self) -> bool:
        return self.values == [member(exception=False) for member in self.members]


@dataclass(frozen=True)
class Planned:
    #: None if the block is off.
    policy: dict[str, Any] | None
    notes: list[str]
    values: list[float | None]
    parameters: Parameters

    def result(self, contents: Contents) -> Result | None:
        if self.policy is None:
            return None
        found = result_at(contents.form.pair, self.policy, method="block", solver=None)
        return with_notes(found, *self.notes)


def own_values(contents: Contents) -> list[float | None]:
    return [variable.value for variable in contents.own(pyo.Var)]


def record_plan(block: Any, planned: Planned | None) -> None:
    block.private_data("jels")["planned"] = planned


def keep_plans(model: Any) -> None:
    """Let each block's plan outlast later solves, for results that may be loaded after them."""
    for block in model.block_data_objects(descend_into=(pyo.Block, Disjunct)):
        if contents_of(block) and (planned := block.private_data("jels").get("planned")):
            block.private_data("jels").setdefault("kept", {})[tuple(planned.values)] = planned


def plan_of(block: Any, contents: Contents) -> Planned | None:
    store, values = block.private_data("jels"), own_values(contents)
    planned: Planned | None = store.get("planned")
    if planned is None or planned.values != values:
        planned = store.get("kept", {}).get(tuple(values))
    return planned
