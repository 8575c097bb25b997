"""Sphinx's settings for `make docs`, whose source folder is the whole checkout.

The pages are plain Markdown, so that they read well in the repository. What only a site needs is
added here as they are read: the contents, the examples' code, links to the docstrings and formulas.
"""

import importlib
import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

project = "geobary"
release = importlib.import_module("geobary").__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/*.rst", "examples/README.md"]
exclude_patterns = [".*", "build", "**/__pycache__"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes_action = "D"  # dashes only, as quotes are part of names such as "auto"

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"geobary {release}"
html_math_renderer = "mathml"
html_show_copyright = False
html_copy_source = False


def contents(readme: str) -> str:
    """Return the site's contents: a part for each of the README's tables of pages."""
    trees = []
    for caption, rows in re.findall(r"^\| (.+?) \|.*\n\| --- .*\n((?:\| \[.*\n)+)", readme, re.M):
        pages = re.findall(r"^\| \[.*?\]\((.*?)\.md\)", rows, re.M)
        pages += ["docs/api"] if "docs/reference" in pages else []
        trees.append("\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]))
    return "\n\n".join(trees)


def with_code(gallery: str) -> str:
    """Fold each example's code away under its picture."""
    code = "<details><summary>Code</summary>\n\n```{literalinclude} \\1.py\n```\n\n</details>"
    return re.sub(r"^!\[.*\]\((\w+)\.png\)$", rf"\g<0>\n\n{code}", gallery, flags=re.M)


def with_links(reference: str) -> str:
    """Link each name in the first column of the tables of names to its docstring."""
    names, heading, rest = reference.partition("## Shared options")
    lines, package = [], "geobary"
    for line in names.splitlines():
        if line.startswith("| `"):
            first, bar, others = line.partition(" | ")
            line = re.sub(r"`(\w+)`", rf"{{py:obj}}`~{package}.\1`", first) + bar + others
        elif line.startswith("| ") and "---" not in line:
            package = found[1] if (found := re.match(r"\| In `(.*?)`", line)) else "geobary"
        lines.append(line)
    return "\n".join([*lines, heading + rest])


def adapt(app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        source[0] += "\n" + contents(source[0])
    elif page == "examples/README":
        source[0] = with_code(source[0])
    elif page == "docs/reference":
        source[0] = with_links(source[0])


def lower_indices(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Set the index of a symbol in prose, as in λ_i, as a subscript."""
    for text in list(tree.findall(nodes.Text)):
        parts = re.split(r"(?:(?<=\b\w)|(?<=\bmin))_([a-z]{1,2})(?![a-z_])", text)
        if len(parts) > 1 and isinstance(text.parent, nodes.paragraph | nodes.emphasis):
            kinds = [nodes.Text, lambda index: nodes.subscript(text=index)]
            text.parent.replace(text, [kinds[n % 2](part) for n, part in enumerate(parts)])


def write_formula(writer: HTML5Translator, node: nodes.Element) -> None:
    """Write MathML, which browsers draw without a script or a download."""
    if isinstance(node, nodes.math_block):
        writer.body.append(f"<p>{convert(node.astext(), display='block')}</p>")
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
    app.connect("source-read", adapt)
    app.connect("doctree-resolved", lower_indices)
    app.connect("build-finished", add_index)
