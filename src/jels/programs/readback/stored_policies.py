"""The policies that `solve_host` stores on blocks, for `block.result()` to return.

A stored policy is valid only while the block's variables keep the values that it came with, so
a later solve by another solver is never answered with it.
"""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct

from jels.modelling.evaluation import result_at
from jels.modelling.result import Result, with_notes
from jels.programs.contents import Contents, contents_of


@dataclass(frozen=True)
class ParameterValues:
    """A host's mutable Params, and their values when it was solved."""

    members: list[Any]
    values: list[Any]

    @classmethod
    def of(cls, members: list[Any]) -> "ParameterValues":
        """The Params with the values that they have now."""
        return cls(members, [member(exception=False) for member in members])

    def are_unchanged(self) -> bool:
        return self.values == [member(exception=False) for member in self.members]


@dataclass(frozen=True)
class StoredPolicy:
    """One block's part of a plan, with the state of the model for which it is valid."""

    #: None if the block is off.
    policy: dict[str, Any] | None
    notes: list[str]
    #: The block's own variables, as `own_values` gave them once the plan was loaded.
    values: list[float | None]
    parameters: ParameterValues

    def result(self, contents: Contents) -> Result | None:
        """The policy evaluated, with its notes, or None if the block is off."""
        if self.policy is None:
            return None
        found = result_at(contents.form.pair, self.policy, method="block", solver=None)
        return with_notes(found, *self.notes)


def own_values(contents: Contents) -> list[float | None]:
    """The values of all the variables that jels built in a block, ports included."""
    return [variable.value for variable in contents.own(pyo.Var)]


def store_policy(block: Any, planned: StoredPolicy | None) -> None:
    """Store a block's part of the latest plan, or forget it if that is None."""
    block.private_data("jels")["planned"] = planned


def archive_policies(model: Any) -> None:
    """Archive each block's stored policy under its variables' values.

    With `load_solutions=False` a user may load a solution after later solves, and its policies are
    then found again by those values.
    """
    for block in model.block_data_objects(descend_into=(pyo.Block, Disjunct)):
        if contents_of(block) and (planned := block.private_data("jels").get("planned")):
            block.private_data("jels").setdefault("kept", {})[tuple(planned.values)] = planned


def stored_policy_of(block: Any, contents: Contents) -> StoredPolicy | None:
    """The stored policy that matches the block's present values, if there is one."""
    store, values = block.private_data("jels"), own_values(contents)
    planned: StoredPolicy | None = store.get("planned")
    if planned is None or planned.values != values:
        planned = store.get("kept", {}).get(tuple(values))
    return planned
