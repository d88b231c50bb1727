"""Have autodoc show the public interface as users meet it, and nothing internal."""

import re

from released.interface import INTERNAL

import jels
from jels.catalogue import BUILT_IN


def skip_internal(app, what, name, member, skip, options):
    return True if name in INTERNAL else None


def shorten_signature(app, what, name, member, options, signature, returns):
    """A model has some twenty parameters, which its formulation lists with their units."""
    if what == "class" and issubclass(member, jels.Pair):
        return "(**parameters)", None
    return None


def end_code_spans(app, what, name, member, options, lines):
    """Let a letter follow a closing backtick, as in a plural. reStructuredText needs an escape."""
    text = re.sub(r"(`[^`]+`)(\w?)", lambda m: m[1] + (m[2] and rf"\ {m[2]}"), "\n".join(lines))
    lines[:] = text.split("\n")


def link_formulation(app, what, name, member, options, lines):
    if what == "class" and member in BUILT_IN:
        lines += ["", f"Parameters and equations: :doc:`/formulations/{member.model}`.", ""]


def setup(app):
    # Pyomo generates `PairBlock` as a container, and its methods are on the class of its members.
    members = vars(jels.PairBlock._ComponentDataClass)
    shown = {name: members[name] for name in members if not name.startswith("_")}
    jels.PairBlock = type("PairBlock", (), shown | {"__doc__": members["__doc__"]})
    jels.PairBlock.__module__ = "jels"

    app.connect("autodoc-skip-member", skip_internal)
    app.connect("autodoc-process-signature", shorten_signature)
    app.connect("autodoc-process-docstring", end_code_spans)
    app.connect("autodoc-process-docstring", link_formulation)
