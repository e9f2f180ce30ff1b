"""Turn a radius and a permittivity that are given by kind of vertex into a few shapes.

The user gives each as one value, or as a *table*: a mapping from *labels* to values. A label is a
kind's name, a number of edges, or "default". A site takes the value of the most specific of its
three labels that the table has. structure/tilings/stars.py defines the kinds and their names.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from numbers import Integral
from typing import NamedTuple, TypeVar

from ..structure.crystal import Crystal, model_of
from ..structure.permittivity import Permittivity, PermittivityLike, permittivity
from ..structure.tilings.catalogue import Tiling
from ..structure.tilings.stars import DEFAULT_LABEL, is_name_by_angles
from ..superspace.vertex_types import VertexType, can_list_kinds, vertex_types
from ..support import checks
from ..support.errors import InputError

WALL_LABEL = "wall"  # in a table of permittivities, the key for the walls, or the rods of a solid
_MOST_NAMED = 8  # kinds that a message lists

Value = TypeVar("Value")
Radii = float | Mapping[int, float] | Mapping[str, float] | Mapping[int | str, float]
Permittivities = (
    PermittivityLike
    | Mapping[int, PermittivityLike]
    | Mapping[str, PermittivityLike]
    | Mapping[int | str, PermittivityLike]
)


class Rod(NamedTuple):
    """The rod or sphere on a site."""

    radius: float
    epsilon: Permittivity


def wall_permittivity(epsilon: Permittivities) -> Permittivity:
    """The permittivity of the walls, from the user's one value or table."""
    if not isinstance(epsilon, Mapping):
        return permittivity("epsilon", epsilon)
    for label, value in sorted(epsilon.items(), key=lambda entry: entry[0] != WALL_LABEL):
        if label in (WALL_LABEL, DEFAULT_LABEL):
            return permittivity(f"epsilon[{label!r}]", value)
    raise InputError(
        f"epsilon goes by kind of vertex, so give the key '{WALL_LABEL}' for the edges"
    )


def labels_by_rod(
    bare: Crystal, radius: Radii, epsilon: Permittivities
) -> dict[Rod | None, list[str]]:
    """Each distinct rod, with the labels of the sites that have it. None stands for an empty site.

    bare: the tiling with no shapes.

    If all sites are alike, the result has one entry. Otherwise it has a label for every star, even
    for one that only the phason strain of an approximant creates.
    """
    model = model_of(bare)
    assert model.tiling
    has_table = isinstance(radius, Mapping) or isinstance(epsilon, Mapping)
    kinds = list(vertex_types(bare)) if has_table and can_list_kinds(model.tiling) else []
    kinds.sort(key=lambda kind: -kind.share)
    edges_of = {kind.name: str(kind.edges) for kind in kinds}

    radii = {
        label: 0.0 if value is None and name != "radius" else checks.number(name, value)
        for label, (name, value) in _table("radius", radius, model.tiling, edges_of).items()
    }
    permittivities = {
        label: permittivity(name, value)
        for label, (name, value) in _table("epsilon", epsilon, model.tiling, edges_of).items()
    }

    # The labels that a site may have, from the most specific. With no list of the kinds, any site
    # may need the default.
    given = [*radii, *permittivities, DEFAULT_LABEL]
    chains: list[tuple[str, ...]] = list(edges_of.items())
    if not kinds:
        chains = [chain for label in given for chain in _chains_from(label)]
    chains = [(*chain, DEFAULT_LABEL) for chain in chains]

    _require_all("radius", radii, chains)
    filled = [chain for chain in chains if _look_up(radii, chain)]
    _require_all("epsilon", permittivities, filled)
    rods = {
        chain: Rod(_look_up(radii, chain), _look_up(permittivities, chain))
        if chain in filled
        else None
        for chain in chains
    }
    return _fewest_labels(rods)


def _table(
    name: str, given: object, tiling: Tiling, edges_of: dict[str, str]
) -> dict[str, tuple[str, object]]:
    """The user's values by checked label, each with the words that an error calls it by.

    edges_of: the number of edges of each kind, by its name. It is empty if the kinds are unknown.
    """
    if not isinstance(given, Mapping):
        return {DEFAULT_LABEL: (name, given)}
    names = {name.lower(): name for name in edges_of}  # a file's keys may have any letter case
    table: dict[str, tuple[str, object]] = {}
    for key, value in given.items():
        if name == "epsilon" and key == WALL_LABEL:
            continue
        key = key.name if isinstance(key, VertexType) else key
        label = str(key).lower() if isinstance(key, str | Integral) else ""
        label = names.get(label, label)
        if label != DEFAULT_LABEL and not _is_known(label, tiling, edges_of):
            raise InputError(f"{name} has the key {checks.brief(key)}; {_valid_keys(edges_of)}")
        if label in table:
            raise InputError(f"{name} has the key {label} twice")
        table[label] = f"{name}[{key!r}]", value
    return table


def _is_known(label: str, tiling: Tiling, edges_of: dict[str, str]) -> bool:
    """Whether a label chooses any vertex; or, if the kinds are unknown, whether it could."""
    if edges_of:
        return label in edges_of or label in edges_of.values()
    edge_counts = range(3, 2 * len(tiling.edges) + 1)
    return label in map(str, edge_counts) or is_name_by_angles(tiling, label)


def _valid_keys(edges_of: dict[str, str]) -> str:
    """Words for the keys that a table may have."""
    if not edges_of:
        return (
            "a key must be a vertex's number of edges, or the angles between those edges in the "
            f"order that sorts first (such as '2-7-7' at 16-fold), or '{DEFAULT_LABEL}'"
        )
    counts = ", ".join(sorted(set(edges_of.values()), key=int))
    return (
        f"a key must be a vertex's number of edges ({counts}), a name from vertex_types "
        f"({_some(list(edges_of))}), or '{DEFAULT_LABEL}'"
    )


def _some(names: list[str]) -> str:
    """The first few of some names, as a list in a message."""
    return ", ".join(names[:_MOST_NAMED] + ["..."] * (len(names) > _MOST_NAMED))


def _chains_from(label: str) -> list[tuple[str, ...]]:
    """The labels, before the default, of the sites that one label chooses and of all the others."""
    if "-" in label:  # a list of angles
        edges = str(label.count("-") + 1)
        return [(label, edges), (edges,), ()]
    return [()] if label == DEFAULT_LABEL else [(label,), ()]


def _look_up(table: dict[str, Value], chain: tuple[str, ...]) -> Value:
    """The value for the first of a site's labels that a table has."""
    return next(table[label] for label in chain if label in table)


def _require_all(name: str, table: Mapping[str, object], chains: list[tuple[str, ...]]) -> None:
    """Refuse a table that has no value for some of these sites."""
    if missing := [chain for chain in chains if table.keys().isdisjoint(chain)]:
        kinds = [f"{chain[0]} ({chain[1]} edges)" for chain in missing if len(chain) == 3]
        which = f"the vertices {_some(kinds)}" if kinds else "the other vertices"
        raise InputError(
            f"{name} has no value for {which}; add keys for those, or the key '{DEFAULT_LABEL}'. "
            "A radius of 0 leaves a site empty"
        )


def _fewest_labels(rods: dict[tuple[str, ...], Rod | None]) -> dict[Rod | None, list[str]]:
    """The labels for each rod, without those that a less specific label makes needless.

    rods: the rod of each chain of labels. The kinds come in order of falling share.

    A number of edges gets the rod of its commonest kind, and so does the default. A star that only
    an approximant has is thus filled like the true vertices that are most like it.
    """
    rod_of: dict[str, Rod | None] = {}
    for chain in sorted(rods, key=len):
        for label in chain:
            rod_of.setdefault(label, rods[chain])
    labels: dict[Rod | None, list[str]] = defaultdict(list)
    labels[rod_of[DEFAULT_LABEL]].append(DEFAULT_LABEL)
    for chain in rods:
        for label, less_specific in pairwise(chain):
            if rod_of[label] != rod_of[less_specific] and label not in labels[rod_of[label]]:
                labels[rod_of[label]].append(label)
    return dict(labels)
