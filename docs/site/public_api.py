"""Have autodoc show the public interface as users meet it, and nothing internal."""

import re

from released.interface import INTERNAL

import jels

HIDDEN_COLON = "\0"


def skip_internal(app, what, name, member, skip, options):
    return True if name in INTERNAL else None


def shorten_signature(app, what, name, member, options, signature, returns):
    """A model has some twenty parameters, which its formulation lists with their units."""
    if what == "class" and issubclass(member, jels.Pair):
        return "(**values)" if member is jels.Pair else "(**parameters)", None
    return None


def end_code_spans(app, what, name, member, options, lines):
    """Let a letter follow a closing backtick, as in a plural. reStructuredText needs an escape."""
    text = re.sub(r"(`[^`]+`)(\w?)", lambda m: m[1] + (m[2] and rf"\ {m[2]}"), "\n".join(lines))
    lines[:] = text.split("\n")


def link_pages(app, what, name, member, options, lines):
    """Link each page that a docstring cites by its path. A page that is gone fails the build."""
    lines[:] = [re.sub(r"`((?:docs|formulations)/[\w-]+)\.md`", r":doc:`/\1`", x) for x in lines]


def hide_colons(app, what, name, member, options, lines):
    """Napoleon would take the words before a colon in an attribute's first line for its type."""
    if what in ("attribute", "property") and lines:
        lines[0] = lines[0].replace(":", HIDDEN_COLON)


def restore_colons(app, what, name, member, options, lines):
    lines[:] = [line.replace(HIDDEN_COLON, ":") for line in lines]


def setup(app):
    # Pyomo generates `PairBlock` as a container, and its methods are on the class of its members.
    members = vars(jels.PairBlock._ComponentDataClass)
    shown = {name: members[name] for name in members if not name.startswith("_")}
    jels.PairBlock = type("PairBlock", (), shown | {"__doc__": members["__doc__"]})
    jels.PairBlock.__module__ = "jels"

    app.connect("autodoc-skip-member", skip_internal)
    app.connect("autodoc-process-signature", shorten_signature)
    app.connect("autodoc-process-docstring", hide_colons, priority=400)  # Napoleon's is 500.
    for step in (restore_colons, end_code_spans, link_pages):
        app.connect("autodoc-process-docstring", step, priority=600)
