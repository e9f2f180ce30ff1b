"""Each element's permittivity, from physical groups that may overlap or leave elements out."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...structure.permittivity import Permittivity, as_matrix, permittivity
from ...support import checks
from ...support.errors import InputError, MeshError
from ...support.types import Floats
from ..periodic_cell import UNSAVED
from .parse import MeshFile

Group = TypeVar("Group", bound=str | int)  # its name, or its number
_NO_GROUP = 0  # the key for elements in no group; Gmsh's own tags start at 1


def permittivities(given: Mapping[Group, ArrayLike], file: MeshFile, name: str) -> Floats:
    """Shape (elements,), or (elements, 3, 3). A material in doubt is an error that says why."""
    regions = [groups or frozenset([_NO_GROUP]) for groups in file.regions]
    members: dict[int, set[int]] = {}
    for region, groups in enumerate(regions):
        for tag in groups:
            members.setdefault(tag, set()).add(region)
    label = {tag: file.names.get(tag, str(tag)) for tag in sorted(members)}
    if _NO_GROUP in members and not any(str(key) == str(_NO_GROUP) for key in given):
        raise MeshError(_ungrouped(file, name))
    if len(label) == 1 < len(given):
        raise InputError(
            f"epsilon has {len(given)} keys, but {name} has only the physical group "
            f"'{label[min(label)]}'. {UNSAVED}"
        )
    values = _by_tag(given, label)

    deciding = []
    for groups in regions:
        named = sorted(groups & values.keys())
        if not named:
            smallest = min(groups, key=lambda tag: (len(members[tag]), tag))
            raise InputError(
                f"epsilon lacks the physical group '{label[smallest]}'; add its permittivity"
            )
        first, *others = (a for a in named if not any(members[b] < members[a] for b in named))
        for other in others:
            if values[other] != values[first]:
                raise InputError(
                    f"the physical groups '{label[first]}' and '{label[other]}' overlap, and "
                    "epsilon gives them different values, so the material there is ambiguous"
                )
        deciding.append(first)

    for tag, value in values.items():
        if all(values[deciding[region]] != value for region in members[tag]):
            raise InputError(
                f"the physical group '{label[tag]}' overlaps others that override it everywhere, "
                "so its material is ambiguous; leave it out of epsilon"
            )
        if len(members[tag]) == len(regions):  # the whole cell, as a background
            rest = {region for region, own in enumerate(deciding) if own == tag}
            for inner in label:
                if inner not in values and set() < members[inner] & rest < rest:
                    raise InputError(
                        f"the physical groups '{label[tag]}' and '{label[inner]}' overlap, and "
                        "epsilon names only the outer one, so the material is ambiguous; add the "
                        f"permittivity of '{label[inner]}'"
                    )
    own = [values[tag] for tag in deciding]
    anisotropic = any(isinstance(value, tuple) for value in own)
    return np.array(list(map(as_matrix, own)) if anisotropic else own)[file.region]


def _by_tag(given: Mapping[Group, ArrayLike], label: dict[int, str]) -> dict[int, Permittivity]:
    known = {str(tag): tag for tag in label} | {name: tag for tag, name in label.items()}
    values: dict[int, Permittivity] = {}
    for key, value in given.items():
        name = str(key) if key in known else checks.choice("a key of epsilon", str(key), known)
        if known[name] in values:
            raise InputError(f"epsilon gives the physical group '{name}' twice")
        values[known[name]] = permittivity(f"epsilon[{key!r}]", value)
    return values


def _ungrouped(file: MeshFile, name: str) -> str:
    if any(file.regions):
        return (
            f"{name} has elements in no physical group, so their material is unknown; put each "
            f"material in a group, or give those elements a permittivity under the key {_NO_GROUP}"
        )
    if file.names:
        return (
            f"{name} names physical groups, but no element is in one. MSH 2.2 loses them when all "
            "elements are saved: use version 4.1, or Mesh.SaveAll = 0"
        )
    return (
        f"{name} has no physical groups of {'surfaces' if file.dim == 2 else 'volumes'}, so its "
        "materials are unknown; put each material in a group"
    )
