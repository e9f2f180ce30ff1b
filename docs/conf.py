"""Settings for Sphinx. The pages are plain Markdown; the hooks here add what only a site needs."""

import re
import sys
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS.parent))

from fequasi import __version__  # noqa: E402

project, release, author = "fequasi", __version__, "The fequasi developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"fequasi {release}"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["static"], ["manual.css"]
html_math_renderer = "mathml"  # which browsers typeset themselves, with no script and no network
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]  # GitHub typesets these blocks too
default_role = "code"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give each argument's type in words
napoleon_use_ivar = True  # so that a class's attributes make one compact list
napoleon_attr_annotations = False  # NumPy's types would be spelled out, over a line each
python_maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

SCRIPT = re.compile(r"^Script: \[.*\]\((gallery/\w+\.py)\)$", re.MULTILINE)
MENU_ENTRY = re.compile(r"^[|-] \[.*?\]\(([\w/-]+)\.md\)", re.MULTILINE)
DOCSTRING_PAGES = "fequasi", "fequasi.plot", "fequasi.reference"


def menus(app, name, source):
    """Make the site's menu from the lists of pages, and use the README as the front page."""
    if name == "index":
        source[0] = (DOCS.parent / "README.md").read_text().replace("](docs/", "](")
        pages = MENU_ENTRY.findall(source[0].partition("## Manual")[2])
    elif name.endswith("/index"):
        pages = MENU_ENTRY.findall(source[0])
    elif name == "reference/api":
        pages = DOCSTRING_PAGES
    else:
        return
    source[0] = "\n".join([source[0], "```{toctree}", ":hidden:", *pages, "```"])


def scripts(app, name, source):
    """Show each script that the gallery links to."""
    source[0] = SCRIPT.sub(r"```{literalinclude} \1\n```", source[0])


def docstring(app, what, name, value, options, lines):
    """Keep the bars of an absolute value, such as |H|, from being read as markup."""
    lines[:] = [re.sub(r"\|", r"\\|", line) for line in lines]


def signature(app, what, name, value, options, arguments, returns):
    """Leave a dataclass's private fields out of its signature."""
    return arguments and re.sub(r", _\w+(=<factory>|=None)?", "", arguments), returns


def mathml(latex, as_block=False):
    """An equation as MathML. Bars and slashes become plain signs, which do not stretch."""
    return re.sub(r"<mo[^>]*>([|‖/])</mo>", r"<mtext>\1</mtext>", tex2mathml(latex, as_block))


def inline_math(translator, node):
    translator.body.append(mathml(node.astext()))
    raise nodes.SkipNode


def displayed_math(translator, node):
    """Typeset an equation. Parts that \\qquad separates go on lines of their own if need be."""
    parts = [mathml(part, as_block=True) for part in node.astext().split(r"\qquad")]
    translator.body.append(f'<div class="equation">{"".join(parts)}</div>')
    raise nodes.SkipNode


def setup(app):
    app.connect("source-read", menus)
    app.connect("source-read", scripts)
    app.connect("autodoc-process-docstring", docstring)
    app.connect("autodoc-process-signature", signature)
    app.add_html_math_renderer("mathml", (inline_math, None), (displayed_math, None))
