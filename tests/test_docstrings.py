"""Every public function documents its arguments, its result and its errors, in Google style."""

import dataclasses
import inspect
import re
import textwrap

import pytest
from released.interface import INTERNAL

import jels
import jels.modelling
from jels.modelling.book import Account
from jels.studies.benchmarking.problem import Problem

#: The functions and methods that raise nothing of jels's own, and so need no `Raises:`.
RAISE_NOTHING = {
    *("above", "at_least", "at_most", "below", "maximum", "minimum"),
    *("ceil", "exp", "exprel", "exprel2", "floor", "log", "normal_cdf", "normal_loss", "sqrt"),
    *("Comparison.to_dict", "Explanation.to_dict", "HostOutcome.to_dict", "Pair.to_dict"),
    *("Portfolio.to_dict", "Result.to_dict"),
    *("Pair.defect_rate_range", "Pair.economics", "Pair.search_ranges"),
    *("Pair.without_coordination", "Rule.broken"),
}


def is_public(name):
    return not name.startswith("_") and name not in INTERNAL


def public_objects():
    modules = (jels, jels.modelling)
    found = {name: getattr(module, name) for module in modules for name in module.__all__}
    found |= {"Account": Account, "Problem": Problem}  # Users are handed these.
    # Pyomo generates `PairBlock` as a container, and its methods are on the class of its members.
    return found | {"PairBlock": jels.PairBlock._ComponentDataClass}


def methods(kind):
    """The public methods that a class introduces. An override is documented by its base."""
    return {
        name: getattr(kind, name)
        for name in vars(kind)
        if is_public(name)
        and inspect.isroutine(getattr(kind, name))
        and not any(hasattr(base, name) for base in kind.__bases__)
    }


PUBLIC = public_objects()
CLASSES = {name: each for name, each in PUBLIC.items() if inspect.isclass(each)}
DATACLASSES = {name: kind for name, kind in CLASSES.items() if dataclasses.is_dataclass(kind)}
FUNCTIONS = {name: each for name, each in PUBLIC.items() if inspect.isfunction(each)} | {
    f"{owner}.{name}": method
    for owner, kind in CLASSES.items()
    for name, method in methods(kind).items()
}


def section(documented, title):
    """The text under a heading such as `Args:`, without its indent."""
    found = re.search(rf"^{title}:\n((?: +.*\n|\n)+)", f"{inspect.getdoc(documented)}\n", re.M)
    return textwrap.dedent(found[1]).strip() if found else ""


def entries(documented, title):
    """The names that a section describes. Several may share an entry, as in `least, most: ...`."""
    heads = re.findall(r"^([\w*][\w*, ]*?)(?: \(.*?\))?:\s+\S", section(documented, title), re.M)
    return {name.strip(" *") for head in heads for name in head.split(",")}


def faults(function, *, may_raise):
    signature = inspect.signature(function)
    taken, described = set(signature.parameters) - {"self"}, entries(function, "Args")
    found = [f"Args: lacks {name}" for name in sorted(taken - described)]
    found += [f"Args: has {name}, which is no argument" for name in sorted(described - taken)]
    if signature.return_annotation not in (None, "None") and not section(function, "Returns"):
        found.append("no Returns:")
    if may_raise and not entries(function, "Raises"):
        found.append("no Raises:")
    return found


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_documents_its_arguments_result_and_errors(name):
    assert inspect.getdoc(FUNCTIONS[name])
    assert faults(FUNCTIONS[name], may_raise=name not in RAISE_NOTHING) == []


@pytest.mark.parametrize("name", DATACLASSES)
def test_a_public_dataclass_documents_its_fields(name):
    kind = DATACLASSES[name]
    fields = {field.name for field in dataclasses.fields(kind) if is_public(field.name)}
    assert sorted(fields - entries(kind, "Attributes") - entries(kind, "Args")) == []


def test_only_public_functions_are_excused_from_raises():
    assert set(FUNCTIONS) >= RAISE_NOTHING


def test_each_omission_is_found():
    def function(pair, *names, gap=0.0, **values) -> float:
        """Do something.

        Args:
            pair: The pair, whose description runs on.
                gap: this is still that description.
            *names, **values: What to vary.
            limit: An argument that was removed.
        """

    assert faults(function, may_raise=True) == [
        "Args: lacks gap",
        "Args: has limit, which is no argument",
        "no Returns:",
        "no Raises:",
    ]
