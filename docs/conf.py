"""Settings for Sphinx. The pages are plain Markdown; the hooks here add what only a site needs."""

import re
import sys
from pathlib import Path

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS.parent))

from fequasi import __version__  # noqa: E402

project, release, author = "fequasi", __version__, "The fequasi developers"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
html_theme, html_title = "furo", f"fequasi {release}"
html_show_copyright = html_copy_source = False
myst_heading_anchors = 3
default_role = "code"
autodoc_default_options = {"members": True, "undoc-members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # NumPy's aliases would be spelled out, over several lines each
python_maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

SCRIPT = re.compile(r"^Script: \[.*\]\((gallery/\w+\.py)\)$", re.MULTILINE)
TERM = re.compile(r"(\w+(?:, \w+)*): (.*)")


def front_page(app, name, source):
    """The README, whose table of pages is also the site's menu."""
    if name == "index":
        readme = (DOCS.parent / "README.md").read_text().replace("](docs/", "](")
        pages = re.findall(r"^\| \[.*?\]\((\S+)\.md\)", readme.partition("## Manual")[2], re.M)
        source[0] = "\n".join([readme, "```{toctree}", ":hidden:", *pages, "reference", "```"])


def scripts(app, name, source):
    """Show each script that the gallery links to."""
    source[0] = SCRIPT.sub(r"```{literalinclude} \1\n```", source[0])


def docstring(app, what, name, value, options, lines):
    """Docstrings are plain text, in which lines such as "name: meaning" make a list."""
    result, listing = [], False
    for line in lines:
        parts = line.split("`")
        parts[::2] = [re.sub(r"([|*\\]|_\b)", r"\\\1", part) for part in parts[::2]]
        text, fresh = "`".join(parts), not result or not result[-1]
        if (term := TERM.fullmatch(line)) and (fresh or listing) and result:
            result += [f"`{term[1]}`", "    " + text.partition(": ")[2]]
            listing = True
        elif listing and text and not text.startswith(" "):
            result, listing = [*result, "", text], False
        else:
            result.append(text)
            listing = listing and bool(text)
    lines[:] = result


def signature(app, what, name, value, options, arguments, returns):
    """Without a dataclass's private fields."""
    return arguments and re.sub(r", _\w+(=<factory>)?", "", arguments), returns


def setup(app):
    app.connect("source-read", front_page)
    app.connect("source-read", scripts)
    app.connect("autodoc-process-docstring", docstring)
    app.connect("autodoc-process-signature", signature)
