"""Sphinx's settings."""

import pdexplore

project = html_title = "pdexplore"
release = pdexplore.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
    "myst_nb",
    "numpydoc",
    "manual.reference",
]
exclude_patterns = ["notebooks/originals"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
myst_dmath_double_inline = True
nb_execution_mode = "off"
nb_merge_streams = True
# Its menu can switch on parts that come from the web.
mathjax3_config = {"options": {"enableMenu": False}}

default_role = "literal"
smartquotes = False  # Docstrings quote values that a reader will type.
autosummary_generate = False
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
autodoc_preserve_defaults = True
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_js_files = ["stills.js"]
html_copy_source = html_show_copyright = html_domain_indices = html_use_index = False
copybutton_exclude = ".linenos, .gp, .go"
# A page that is opened from a file may not read the others, which the summaries of search results would need.
html_show_search_summary = False
