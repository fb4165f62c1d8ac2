"""A public name in backticks, on a page or in a docstring, links to its entry in the reference."""

import functools
import re

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

from extensions.public_names import for_extending, public_names

_ALSO_COMMANDS = ("fit", "run")


@functools.cache
def _names() -> set[str]:
    return {*public_names(), *for_extending()}


def is_prose(node: nodes.Node) -> bool:
    """Whether it stands in a paragraph's own text, as against code, a link or a heading."""
    parent = node.parent
    return isinstance(parent, nodes.paragraph) or (type(parent) is nodes.inline and is_prose(parent))


def link_names(app: Sphinx, tree: nodes.document) -> None:
    for code in list(tree.findall(nodes.literal)):
        found = re.fullmatch(r"(?:jaxruin\.)?([\w.]+)(?:\(.*\))?", code.astext())
        if found and found[1] in _names() and found[0] not in _ALSO_COMMANDS and is_prose(code):
            target = {"refdomain": "py", "reftype": "obj", "reftarget": f"jaxruin.{found[1]}"}
            code.replace_self(pending_xref("", code.deepcopy(), refdoc=app.env.docname, **target))


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", link_names)
