"""Find each element's permittivity, from physical groups that may overlap or leave elements out.

The user gives permittivities for some of the file's physical groups. An element may be in several:
a rod may be in both "rod" and "whole cell". The rule is that a group inside another overrides it.
Wherever that rule leaves a material in doubt, the result is an error that says why, never a guess.

The work is done on regions, each of which is all the elements that are in exactly the same groups.
A group is then a set of regions, and one group is inside another if it is a proper subset.
"""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from ...structure.permittivity import Permittivity, PermittivityLike, as_matrix, permittivity
from ...support import checks
from ...support.errors import InputError, MeshError
from ...support.types import Floats
from ..periodic_cell import UNSAVED_REGION_HINT
from .contents import MeshFile

# A physical group as the user refers to it: by its name, or by its tag.
Group = TypeVar("Group", bound=str | int)
# The tag of a stand-in group, for the elements that are in no group. Gmsh's tags start at 1.
_NO_GROUP = 0


def element_permittivities(
    epsilon: Mapping[Group, PermittivityLike], file: MeshFile, file_name: str
) -> Floats:
    """The permittivity of each element of a file, from the user's values for its groups.

    The shape is (elements,), or (elements, 3, 3) if any material is a tensor.
    """
    groups = _Groups(file)
    if _NO_GROUP in groups.names and not any(str(key) == str(_NO_GROUP) for key in epsilon):
        raise MeshError(_ungrouped_message(file, file_name))
    if len(groups.names) == 1 and len(epsilon) > 1:
        (only_name,) = groups.names.values()
        raise InputError(
            f"epsilon has {len(epsilon)} keys, but {file_name} has only the physical group "
            f"'{only_name}'. {UNSAVED_REGION_HINT}"
        )
    given = groups.permittivities_by_tag(epsilon)
    deciding_tags = [groups.deciding_tag(tags, given) for tags in groups.tags_by_region]
    for tag in given:
        groups.require_effect(tag, given, deciding_tags)
        groups.require_plain_background(tag, given, deciding_tags)

    by_region = [given[tag] for tag in deciding_tags]
    has_tensors = any(isinstance(value, tuple) for value in by_region)
    table = np.array(list(map(as_matrix, by_region)) if has_tensors else by_region)
    return table[file.element_regions]


class _Groups:
    """The physical groups that a file's elements are in, and how they overlap.

    tags_by_region: for each region, the tags of its groups.
    regions_by_tag: for each group, the indices of its regions.
    names: each group's name, by tag. A group with no name goes by its tag.

    In the methods, `given` holds the user's permittivities by tag, and `deciding_tags` holds, for
    each region, the group whose permittivity it gets.
    """

    def __init__(self, file: MeshFile) -> None:
        self.tags_by_region = [tags or frozenset([_NO_GROUP]) for tags in file.region_groups]
        self.regions_by_tag: dict[int, set[int]] = {}
        for region, tags in enumerate(self.tags_by_region):
            for tag in tags:
                self.regions_by_tag.setdefault(tag, set()).add(region)
        self.names = {
            tag: file.group_names.get(tag, str(tag)) for tag in sorted(self.regions_by_tag)
        }

    def permittivities_by_tag(
        self, epsilon: Mapping[Group, PermittivityLike]
    ) -> dict[int, Permittivity]:
        """The user's permittivities, checked, with each name or number replaced by a tag."""
        tag_by_key = {str(tag): tag for tag in self.names}
        tag_by_key |= {name: tag for tag, name in self.names.items()}
        given: dict[int, Permittivity] = {}
        for key, value in epsilon.items():
            # An exact match comes first. `choice` also accepts another letter case.
            if key in tag_by_key:
                name = str(key)
            else:
                name = checks.choice("a key of epsilon", str(key), tag_by_key)
            tag = tag_by_key[name]
            if tag in given:
                raise InputError(f"epsilon gives the physical group '{name}' twice")
            given[tag] = checked = permittivity(f"epsilon[{key!r}]", value)
            if not (isinstance(checked, tuple) or (isinstance(checked, float) and checked > 0)):
                raise InputError(
                    f"epsilon[{key!r}] is {checked}, but a mesh from a file takes only real, "
                    "positive permittivities; for loss, metals and dispersion, give shapes"
                )
        return given

    def deciding_tag(self, tags: frozenset[int], given: dict[int, Permittivity]) -> int:
        """The innermost of one region's groups that has a permittivity.

        Several may be innermost, if none contains another. They must then agree.
        """
        regions = self.regions_by_tag
        candidates = sorted(tags & given.keys())
        if not candidates:
            smallest = min(tags, key=lambda tag: (len(regions[tag]), tag))
            raise InputError(
                f"epsilon lacks the physical group '{self.names[smallest]}'; add its permittivity"
            )
        chosen, *rivals = (
            tag
            for tag in candidates
            if not any(regions[other] < regions[tag] for other in candidates)
        )
        for rival in rivals:
            if given[rival] != given[chosen]:
                raise InputError(
                    f"the physical groups '{self.names[chosen]}' and '{self.names[rival]}' "
                    "overlap, and epsilon gives them different values, so the material there is "
                    "ambiguous"
                )
        return chosen

    def require_effect(
        self, tag: int, given: dict[int, Permittivity], deciding_tags: list[int]
    ) -> None:
        """Refuse a group whose permittivity ends up in none of its regions."""
        if all(given[deciding_tags[region]] != given[tag] for region in self.regions_by_tag[tag]):
            raise InputError(
                f"the physical group '{self.names[tag]}' overlaps others that override it "
                "everywhere, so its material is ambiguous; leave it out of epsilon"
            )

    def require_plain_background(
        self, tag: int, given: dict[int, Permittivity], deciding_tags: list[int]
    ) -> None:
        """Refuse a group that is the whole cell, if it would hide a material that was left out.

        Such a group acts as the background. A group with no permittivity that takes up some of the
        background, but not all, is most likely a material that the user has forgotten.
        """
        if len(self.regions_by_tag[tag]) != len(self.tags_by_region):
            return
        background = {region for region, decider in enumerate(deciding_tags) if decider == tag}
        for inner_tag, inner_name in self.names.items():
            overlap = self.regions_by_tag[inner_tag] & background
            if inner_tag not in given and overlap and overlap != background:
                raise InputError(
                    f"the physical groups '{self.names[tag]}' and '{inner_name}' overlap, and "
                    "epsilon names only the outer one, so the material is ambiguous; add the "
                    f"permittivity of '{inner_name}'"
                )


def _ungrouped_message(file: MeshFile, file_name: str) -> str:
    """The likely cause and the cure, for a file with elements that are in no physical group."""
    if any(file.region_groups):
        return (
            f"{file_name} has elements in no physical group, so their material is unknown; put "
            "each material in a group, or give those elements a permittivity under the key "
            f"{_NO_GROUP}"
        )
    if file.group_names:
        return (
            f"{file_name} names physical groups, but no element is in one. MSH 2.2 loses them when "
            "all elements are saved: use version 4.1, or Mesh.SaveAll = 0"
        )
    return (
        f"{file_name} has no physical groups of {'surfaces' if file.dim == 2 else 'volumes'}, so "
        "its materials are unknown; put each material in a group"
    )
