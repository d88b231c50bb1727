"""`hard_pairs`: the stored library of hard instances, in `data/hard/`."""

import json
from typing import Any

from jels.catalogue import BUILT_IN
from jels.errors import InputError, not_one_of
from jels.modelling.pair import Pair
from jels.modelling.parameters import plain_name
from jels.resources import data_path


def hard_pair_records(model: str) -> list[dict[str, Any]]:
    """Return each pair's `name`, `tags`, `parameters`, and proved `joint_profit` and `policy`."""
    text = data_path("hard", f"{model}.json").read_text(encoding="utf-8")
    return list(json.loads(text)["pairs"])


def hard_pairs(model: str | None = None, tag: str | None = None) -> dict[str, Pair]:
    """Return stored pairs on which heuristics tend to fail.

    Args:
        model: A built-in model's name. By default, the pairs of all of them are returned.
        tag: Keep only the pairs that are hard in this way, such as `"open-boundary"`.
            :doc:`/docs/heuristics` lists the tags, under "Hard pairs".

    Returns:
        A dict from each pair's name to the pair, which `benchmark` takes as it is.

    Raises:
        InputError: The model is not built in, or none of its pairs has the tag.

    >>> import jels
    >>> len(jels.hard_pairs("two-warehouse"))
    25
    """
    kinds = [k for k in BUILT_IN if model is None or plain_name(k.model) == plain_name(model)]
    if not kinds:
        names = [kind.model for kind in BUILT_IN]
        raise InputError(not_one_of("only built-in models have hard pairs, and", model, names))
    found = [(kind, entry) for kind in kinds for entry in hard_pair_records(kind.model)]
    pairs = {
        entry["name"]: kind(**entry["parameters"])
        for kind, entry in found
        if tag is None or plain_name(tag) in map(plain_name, entry["tags"])
    }
    if not pairs:
        tags = sorted({each for _, entry in found for each in entry["tags"]})
        raise InputError(not_one_of("the tag", tag, tags))
    return pairs
