"""Make a site of Markdown pages that are written to be read in the repository.

The sidebar is the README's table of pages, so a page that the table omits fails the build.
"""

import re
import shutil
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx import addnodes

#: A row of that table: the reader, if the row starts a group, then the page's title and path.
ROW = re.compile(r"^\| ?(?:\*\*(.+?)\*\* )?\| \[(.+?)\]\((.+?)\)", re.MULTILINE)


def toctree(*lines):
    return "\n".join(["", "```{toctree}", ":hidden:", *lines, "```", ""])


def add_toctrees(app, docname, source):
    if docname == app.config.root_doc:
        groups = []
        for reader, title, path in ROW.findall(source[0].partition("\n## Manual\n")[2]):
            if reader:
                groups.append([f":caption: {reader}"])
            groups[-1].append(f"{title} <{path}>")
        source[0] += "".join(toctree(*group) for group in groups)
    elif docname == "formulations/README":
        source[0] += toctree(":glob:", "*")


def unlink_folders(app, doctree):
    """Keep only the text of a link to a folder. MyST offers a linked file as a download."""
    page = Path(doctree["source"])
    for link in list(doctree.findall(addnodes.pending_xref)):
        is_path = link["reftype"] == "myst" and link["refdomain"] is None
        if is_path and (page.parent / link["reftarget"]).is_dir():
            link.replace_self(link.children)


def write_index(app, error):
    if error is None:
        shutil.copyfile(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_toctrees)
    app.connect("doctree-read", unlink_folders)
    app.connect("build-finished", write_index)
