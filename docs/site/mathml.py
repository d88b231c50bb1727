"""Write mathematics as MathML, which browsers draw with no script and no network."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

logger = logging.getLogger(__name__)


def markup(node, display):
    found = convert(node.astext(), display=display)
    # The converter passes a command that it does not know through as text.
    if "\\" in found:
        logger.warning("unknown LaTeX command in %s", node.astext(), location=node)
    return found


def visit_inline(writer, node):
    writer.body.append(markup(node, "inline"))
    raise nodes.SkipNode


def visit_block(writer, node):
    writer.body.append(f"{writer.starttag(node, 'div', CLASS='math')}{markup(node, 'block')}</div>")
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (visit_inline, None), (visit_block, None))
