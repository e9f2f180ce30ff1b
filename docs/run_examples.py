"""Run the code in the manual, and write its real output and its pictures into the pages.

    python docs/run_examples.py                      every page
    python docs/run_examples.py docs/tutorial.md     only these pages

The blocks of one page run in order, in an empty folder, and share their variables.

    python    What it prints goes into a `text` block below. If an image in docs/output/ comes
              next, the figure that the block drew is saved as that image.
    console   What each command prints goes below its line, which starts with "$ fequasi".
    toml      The block is saved under the name in its first comment, for later blocks to read.

tests/test_manual.py runs the same code, and fails if a page shows another output.
"""

import io
import re
import shlex
import sys
import tempfile
import textwrap
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt

import fequasi as fq
from fequasi.cli import main

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]
EXAMPLE = re.compile(
    r"^```(?P<language>python|console|toml)\n(?P<code>.*?)^```\n"  # the block itself
    r"(?:\n```text\n.*?^```\n)?"  # any old output, which is replaced
    r"(?P<image>\n!\[[^\n]*\]\((?P<path>[./]*output/\w+\.png)\)\n)?",  # any picture that it draws
    re.DOTALL | re.MULTILINE,
)
DOTS_PER_INCH = 90  # a default figure then fits the width of a page


def with_fresh_output(page: Path, save_pictures: bool = False) -> str:
    """The text of a page, with the output that its examples give now."""
    variables: dict[str, object] = {}

    def refreshed(example: re.Match) -> str:
        language, code = example["language"], example["code"]
        output = ""
        if language == "toml":
            file_name = code.splitlines()[0].removeprefix("#").strip()
            Path(file_name).write_text(code, encoding="utf-8")
        elif language == "console":
            commands = re.findall(r"^\$ (.*)$", code, re.MULTILINE)
            code = "".join(f"$ {command}\n{_command_output(command)}" for command in commands)
        else:
            output = _python_output(code, page.name, variables)
            if example["image"] and not plt.get_fignums():
                raise RuntimeError(f"{page.name}: no figure was drawn for {example['path']}")
            if example["image"] and save_pictures:
                plt.savefig(page.parent / example["path"], dpi=DOTS_PER_INCH, bbox_inches="tight")
            plt.close("all")
        text_block = f"\n```text\n{output.rstrip()}\n```\n" if output else ""
        return f"```{language}\n{code}```\n{text_block}{example['image'] or ''}"

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return EXAMPLE.sub(refreshed, page.read_text(encoding="utf-8"))


def _python_output(code: str, name: str, variables: dict[str, object]) -> str:
    """What some code prints, with each of fequasi's warnings where a user would see it."""

    def show(message: Warning | str, category: type[Warning], *location: object) -> None:
        if issubclass(category, fq.AccuracyWarning):
            print(textwrap.fill(f"{category.__name__}: {message}", 100, subsequent_indent="  "))

    with redirect_stdout(io.StringIO()) as output, warnings.catch_warnings():
        warnings.simplefilter("always", fq.AccuracyWarning)
        warnings.showwarning = show
        exec(compile(code, name, "exec"), variables)
    return output.getvalue()


def _command_output(command: str) -> str:
    """What a command line prints. The program must be `fequasi`."""
    program, *arguments = shlex.split(command)
    if program != "fequasi":
        raise RuntimeError(f"a console block can run only fequasi; put {command!r} in an sh block")
    with redirect_stdout(io.StringIO()) as output:
        status = main(arguments)
    if status:
        raise RuntimeError(f"{command} ended with status {status}")
    return output.getvalue()


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for path in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        path.write_text(with_fresh_output(path, save_pictures=True), encoding="utf-8")
