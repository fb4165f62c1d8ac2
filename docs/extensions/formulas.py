"""Formulas that need no script or font from the network: LaTeX becomes MathML at build time."""

import re

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

from extensions.links import is_prose

_PRIMES = re.compile(r"\\text\{[^}]*\}|('+)")
_APPLIED = re.compile(r"<mo>(?:&ApplyFunction;|\u2061)</mo>(?!\s*<mo[^>]*>[(\[])")
_BRACKETED = r"\((?P<long>(?:[^()]|\((?:[^()]|\([^()]*\))*\))*)\)"
_SCRIPT = re.compile(
    rf"(?<=\S)\^(?:{_BRACKETED}|(?P<short>∞|\w+))|(?:(?<=\b[^\W\d_])|(?<=[^\x00-\x7f]))_(?P<low>[^\W_]{{1,2}})\b"
)


def typeset(latex: str, is_block: bool = False) -> str:
    """MathML. Left alone, a prime would be an apostrophe, and "log" would touch its argument."""
    latex = _PRIMES.sub(lambda found: "^{" + r"\prime" * len(found[1]) + "}" if found[1] else found[0], latex)
    mathml = tex2mathml(re.sub(r"\\dots\b", r"\\ldots", latex), as_block=is_block)
    mathml = mathml.replace('<mo stretchy="false">/', '<mo stretchy="false" lspace="0" rspace="0">/')
    return _APPLIED.sub('<mo lspace="0" rspace="0.17em">&ApplyFunction;</mo>', mathml)


def visit_formula(writer: HTML5Translator, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    try:
        mathml = typeset(node.astext(), is_block)
    except MathError as error:
        logging.getLogger(__name__).warning("cannot typeset %s: %s", node.astext(), error, location=node)
    else:
        writer.body.append(f'<div class="formula">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def with_scripts(text: str) -> list[nodes.Node]:
    """Plain text in which W_q has its subscript and e^(−Ru) its exponent."""
    parts, start = [], 0
    for found in _SCRIPT.finditer(text):
        script = nodes.subscript if found["low"] else nodes.superscript
        inside = with_scripts(found["low"] or found["short"] or found["long"])
        parts += [nodes.Text(text[start : found.start()]), script("", "", *inside)]
        start = found.end()
    return [*parts, nodes.Text(text[start:])]


def raise_and_lower(app: Sphinx, tree: nodes.document) -> None:
    for text in list(tree.findall(nodes.Text)):
        if is_prose(text) and _SCRIPT.search(text):
            text.parent.replace(text, with_scripts(text.astext()))


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (visit_formula, None), (visit_formula, None))
    app.connect("doctree-read", raise_and_lower)
