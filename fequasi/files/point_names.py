"""What the heading of a column in a list of points means: its role, and its unit of length."""

import re
import unicodedata

from ..support.units import METRES

# The pattern of each role's names, in lower case and without units or `_FILLERS`.
_ROLES = {
    "x": r"[cp]?x[cm0]?|xpos|posx|xcoord",
    "y": r"[cp]?y[cm0]?|ypos|posy|ycoord",
    "z": r"[cp]?z[cm0]?|zpos|posz|zcoord",
    "radius": r"r|rad|radius|radii|rayon|radio",
    "diameter": r"d|dia|diam|diameters?|diametre|durchmesser",
    "epsilon": r"(eps|epsilon|\u03b5|permittivity)( ?r| re| real)?|e ?r|dielectric( constant)?",
    "loss": r"(eps|epsilon|\u03b5|permittivity) ?(i|im|imag)|(im|imag) (eps|epsilon|\u03b5)",
    "index": r"n|index|refractive index|index of refraction|ri",
    "extinction": r"k|kappa|\u03ba",
    "angle": r"theta|phi|\u03b8|\u03c6",
}
_FILLERS = re.compile(
    r"\b(pos|position|coord|coordinates?|cent(er|re|roid)|location|rods?|holes?|relative|in)\b"
)
_UNITS = {name: name for name in METRES} | {
    "\u03bcm": "um",
    "micron": "um",
    "microns": "um",
    **{
        f"{prefix}{metre}": name
        for prefix, name in {"nano": "nm", "micro": "um", "milli": "mm", "centi": "cm"}.items()
        for metre in ("metre", "metres", "meter", "meters")
    },
}
# Units that a heading may have without brackets, and that have no size in metres here.
_OTHER_UNITS = ("a", "px", "pixel", "pixels")
_IN_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]|/(.*)")


def role_of(heading: str) -> str | None:
    """What a column with this heading holds: a key of `_ROLES`, or None if that is not known."""
    name, _ = _parts(heading)
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, name)), None)


def unit_of(heading: str) -> str | None:
    """The unit in a heading such as "x (nm)". A unit that is not in `METRES` is left as typed."""
    _, unit = _parts(heading)
    return _UNITS.get(unit, unit) or None


def is_unit(word: str) -> bool:
    """Whether a word is the name of a unit of length."""
    return _plain(word) in _UNITS


def _plain(text: str) -> str:
    """Text in lower case, with one form for the micro sign and the Greek letter mu."""
    return unicodedata.normalize("NFKC", text).lower().strip()


def _parts(heading: str) -> tuple[str, str]:
    """A heading's bare name, and its unit or an empty string."""
    text = _plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading))  # parts "centerX"
    unit = ""
    if bracketed := _IN_BRACKETS.search(text):
        inside = (bracketed[1] or bracketed[2] or "").strip().removeprefix("in ")
        if re.fullmatch(r"\W*(re|im|imag|real)\W*", text[: bracketed.start()]):  # as in Im(eps)
            text = re.sub(r"^\W*re(al)?\b", "", text)
        else:
            unit, text = inside.strip("-"), text[: bracketed.start()]
    words = re.findall(r"[^\W_]+", text)
    if len(words) > 1 and (words[-1] in _UNITS or words[-1] in _OTHER_UNITS):
        unit = words.pop()
    return " ".join(_FILLERS.sub("", " ".join(words)).split()), unit
