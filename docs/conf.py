"""Sphinx's settings. `make docs` builds the manual as a site, in site/."""

from pygments.lexers import YamlLexer
from sphinx.highlighting import lexers

from raytrace import __version__ as release  # noqa: F401

lexers["yml"] = YamlLexer()  # the gallery's specs, which the tests do not save as files

project = "qiray"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_heading_anchors = 3
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
html_theme = "furo"
html_title = "qiray"
html_show_copyright = False
