"""Equations become MathML as the site is built, so that reading them needs no script and no network."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_visit_inline, None), (_visit_block, None))


def _visit_inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(_mathml(node.astext(), "inline", node))
    raise nodes.SkipNode


def _visit_block(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="math">{_mathml(node.astext(), "block", node)}</div>')
    raise nodes.SkipNode


def _mathml(latex: str, display: str, node: nodes.Element) -> str:
    mathml = convert(latex, display=display)
    if "\\" in mathml or ">&<" in mathml:  # the converter passes on what it does not know, such as `aligned`
        logging.getLogger(__name__).warning("unknown command or environment in the equation %s", latex, location=node)
    # A browser leaves no space around the name of a function, such as cos, unless it is marked as an operator.
    return re.sub(r"<mi>([a-z]{2,})</mi>", r'<mo lspace="0.15em" rspace="0.15em">\1</mo>', mathml)
