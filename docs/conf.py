"""The manual's site, which `make docs` builds with Sphinx. It loads nothing from the network."""

import sys
from pathlib import Path

import jaxruin

sys.path.insert(0, str(Path(__file__).parent))

project = "jaxruin"
release = jaxruin.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "extensions.docstrings",
    "extensions.formulas",
    "extensions.generated",
    "extensions.links",
]

# The pages are Markdown as GitHub reads it.
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False
myst_dmath_allow_space = False
myst_heading_anchors = 6
highlight_language = "text"
smartquotes = False  # it would turn --out into a dash

default_role = "literal"
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_numpy_docstring = False
# Napoleon's own "Returns" takes whatever precedes a colon for a type.
napoleon_custom_sections = ["Returns", ("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"jaxruin {release}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
