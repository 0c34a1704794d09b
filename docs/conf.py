"""Sphinx's settings. `scripts/docs` builds the site."""

from typing import Any

from docutils import nodes

import sksearch

project, release = "sksearch", sksearch.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
myst_heading_anchors = 3
smartquotes = False  # "auto" is meant to be typed
default_role = "literal"  # the docstrings put code in single backticks
autodoc_typehints = "none"
numpydoc_show_class_members = False  # the template lists them
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "capture_repr": (),
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = "sksearch"
html_show_copyright = html_show_sourcelink = False
html_theme_options = {"header_links_before_dropdown": 7, "show_toc_level": 2}
html_sidebars: dict[str, list[str]] = {"getting-started": [], "glossary": []}


def _link_to_scikit_learn(app: Any, env: Any, node: Any, text: Any) -> Any:
    """Inherited docstrings point into its manual, whose index a build without a network lacks."""
    if not node.get("refdoc", "").startswith("generated/") or node["refdomain"] != "std":
        return None
    if node["reftype"] != "term":
        return text
    address = f"https://scikit-learn.org/stable/glossary.html#term-{node['reftarget']}"
    return nodes.reference("", "", text, refuri=address)


def setup(app: Any) -> None:
    app.connect("missing-reference", _link_to_scikit_learn)
