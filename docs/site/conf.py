"""Sphinx's settings for `make site`.

The source folder is the repository's root, so a page has the same relative links on the site as
in a checkout. The modules beside this file supply what plain Markdown cannot say.
"""

import logging
import sys
from pathlib import Path

from jupyter_client import KernelManager

import jels

HERE = Path(__file__).parent
sys.path[:0] = [str(HERE), str(HERE.parents[1] / "tests")]

project = "jels"
release = jels.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "navigation",
    "mathml",
    "public_api",
]

root_doc = "README"
include_patterns = ["*.md", "data/README.md", "docs/*", "formulations/*.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "**/.*", "build", "dist"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_show_tb = True  # An error is a warning, which fails the build.
nb_execution_timeout = 600
nb_merge_streams = True
# A kernel complains of an unencrypted socket, and MyST-NB has no setting for it.
KernelManager.transport_encryption.default_value = "auto"
logging.getLogger("traitlets").setLevel(logging.WARNING)

default_role = "literal"  # In a docstring, single backticks mean code.
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
napoleon_numpy_docstring = False
napoleon_use_ivar = True
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"jels {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
