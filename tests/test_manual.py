"""The manual: its examples give the output that it shows, and its links and equations hold."""

import math
import re
from decimal import Decimal

import pytest
from run_examples import DOCS, EXAMPLE, PAGES, with_fresh_output

import fequasi as fq
from fequasi.gaps.gap import ERROR_PARTS

NUMBER = re.compile(r"\d+(?:,\d{3})*(?:\.\d*)?(?:e[-+]\d+)?")
ROUNDING = 1e-9  # residuals and parts of errors below this differ from machine to machine


def name_of(page):
    return page.relative_to(DOCS.parent).as_posix()


def agree(shown, computed):
    """Whether two printed numbers agree, as far as another Gmsh or BLAS would let them."""
    first, second = (float(text.replace(",", "")) for text in (shown, computed))
    if "e" in shown:  # an error, which is good to its order of magnitude
        return max(first, second) < ROUNDING or first / 3 < second < 3 * first
    if "." not in shown:  # a count; that of a mesh's unknowns varies a little
        return math.isclose(first, second, rel_tol=0.05 if first > 2000 else 0)
    last_place = 10.0 ** Decimal(shown).as_tuple().exponent
    return math.isclose(first, second, rel_tol=1e-3, abs_tol=1.5 * last_place)


def differences(shown, computed):
    """The lines of two texts that differ, in their words or by more than `agree` allows."""
    different = []
    for old, new in zip(shown.splitlines(), computed.splitlines(), strict=False):
        same_words = NUMBER.sub("#", old).split() == NUMBER.sub("#", new).split()
        if not (same_words and all(map(agree, NUMBER.findall(old), NUMBER.findall(new)))):
            different.append((old, new))
    if shown.count("\n") != computed.count("\n"):
        different.append("the numbers of lines")
    return different


@pytest.mark.parametrize(
    "computed, is_same",
    [
        ("0.30459  5.9e-04  41 yes", True),
        ("0.31458  5.3e-04  41 yes", False),
        ("0.30458  5.3e-03  41 yes", False),
        ("0.30458  5.3e-04  42 yes", False),
        ("0.30458  5.3e-04  41 NO", False),
        ("0.30458  5.3e-04  41 yes\nA further note.", False),
    ],
)
def test_an_outdated_output_is_noticed(computed, is_same):
    assert (not differences("0.30458 5.3e-04 41 yes", computed)) == is_same


@pytest.mark.parametrize("page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=name_of)
def test_a_page_shows_the_real_output_of_its_examples(page):
    """If this fails after a deliberate change, run `make examples`."""
    assert differences(page.read_text(), with_fresh_output(page)) == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_code_or_output_escapes_that_test(page):
    rest = EXAMPLE.sub("", page.read_text())
    assert set(re.findall(r"^ *```(\w+)", rest, re.MULTILINE)) <= {"math", "sh"}
    assert not re.search(r"\]\([./]*output/", rest)


def test_every_link_holds_and_every_picture_is_shown():
    targets = {
        (page.parent / target).resolve()
        for page in PAGES
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    }
    assert [target for target in targets if not target.exists()] == []
    assert set(DOCS.rglob("*.png")) <= targets


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_inline_equations_survive_the_markdown_of_a_repository_page(page):
    """GitHub reads the text between dollar signs as Markdown first, and wants it set apart."""
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(), flags=re.DOTALL)
    for line in prose.splitlines():
        assert line.count("$") % 2 == 0, line
        for before, equation, after in re.findall(r"(.?)\$(.+?)\$(?=(.?))", line):
            assert not re.search(r"\\\W|[*<>]|[^\w]_", equation), equation
            assert before in " (" and not after.isalnum(), line


def test_the_manual_names_everything_public():
    api = (DOCS / "reference" / "api.md").read_text()
    for name in {*fq.__all__, *fq.plot.__all__, *fq.reference.__all__}:
        assert re.search(rf"`(\w+\.)?{name}\b", api), name


def test_every_part_of_an_error_bar_is_explained():
    page = (DOCS / "theory" / "error-bar.md").read_text()
    assert set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)) == set(ERROR_PARTS)
