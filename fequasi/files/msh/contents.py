"""What a mesh file holds, in a form that does not depend on the version of the format.

A parser fills a `Contents` as it goes through the sections. `Contents.mesh_file` then resolves the
node tags to coordinates, and keeps only the elements of the highest dimension.

In Gmsh's terms, an entity is a point, curve, surface or volume of the geometry. A physical group is
a set of entities that the user has named, such as a material. A tag is the number that identifies a
node, an entity or a group. A partition is one share of a mesh that was divided for parallel work.
"""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...support.numerics.arrays import distinct
from ...support.types import Floats, Ints
from .element_types import ElementType
from .scaling import box_around_nodes, scaling_factor

# The dimension and the tag of an entity or of a physical group. Each dimension has separate tags.
DimTag = tuple[int, int]
# Elements of one type: their node tags, shape (elements, nodes), and the groups that all are in.
_Batch = tuple[Ints, frozenset[int]]

# The name that Gmsh gives to one partition's share of a group. It ends with the whole group's tag.
_PARTITION_GROUP_NAME = re.compile(r"_part\{[\d,]+\}_physical\{(\d{1,18})\}")
# A larger coordinate is taken for damage. Below this, a volume is still a finite number.
_MAX_COORDINATE = 1e100


@dataclass(frozen=True, eq=False)
class MeshFile:
    """The elements of the highest dimension in a file, each listed once.

    dim: the dimension of those elements.
    blocks: for each element type, the type and its elements' nodes, shape (elements, nodes, 3).
    region_groups: for each region, the tags of its physical groups. A region is the set of all the
        elements that are in exactly the same groups.
    element_regions: each element's index in `region_groups`, block after block.
    group_names: the names of the physical groups of this dimension, by tag.
    translations: the periodic translations that the file states, shape (m, 3).
    unsaved_boxes: the bounding box of each surface or volume that is in no group and has no
        elements in the file, as its low corner and then its high corner. Only MSH 4.1 lists them.
    is_one_partition: whether the file holds only one partition of a mesh.
    """

    dim: int
    blocks: list[tuple[ElementType, Floats]]
    region_groups: list[frozenset[int]]
    element_regions: Ints
    group_names: dict[int, str]
    translations: Floats
    unsaved_boxes: dict[DimTag, Floats]
    is_one_partition: bool


class Contents:
    """Everything that has been read from a file so far. Inconsistent contents raise ValueError.

    group_names: the names of the physical groups of every dimension.
    periodic_links: for each periodic pair of entities, the 16 entries of its 4 x 4 affine
        transformation, and the tags of the nodes that it links, as rows of (image, source).
    meshed_points: for each point of the geometry that has a node, the coordinates of the point and
        of the node, shape (2, 3). The two differ by any Mesh.ScalingFactor.
    unsaved_boxes, is_one_partition: as in `MeshFile`, but with boxes of every dimension.
    """

    def __init__(self) -> None:
        self.group_names: dict[DimTag, str] = {}
        self.periodic_links: list[tuple[Floats, Ints]] = []
        self.meshed_points: list[Floats] = []
        self.unsaved_boxes: dict[DimTag, Floats] = {}
        self.is_one_partition = False
        # Each list starts with an empty array, so that it can be joined even with no nodes.
        self._node_tags: list[Ints] = [np.zeros(0, dtype=np.int64)]
        self._node_coordinates: list[Floats] = [np.zeros((0, 3))]
        self._batches: dict[ElementType, list[_Batch]] = defaultdict(list)

    def add_nodes(self, tags: Ints, coordinates: Floats) -> None:
        """Record nodes, whose coordinates have the shape (nodes, 3)."""
        self._node_tags.append(tags)
        self._node_coordinates.append(coordinates)

    def add_elements(self, element_type: ElementType, node_tags: Ints, groups: list[int]) -> None:
        """Record elements that are all in these groups. `node_tags` has a row for each element."""
        tags = {abs(tag) for tag in groups}  # a sign gives only an orientation
        for tag in list(tags):
            name = self.group_names.get((element_type.dim, tag), "")
            if whole_group := _PARTITION_GROUP_NAME.match(name):
                tags = (tags - {tag}) | {int(whole_group[1])}
        if len(node_tags):
            self._batches[element_type].append((node_tags, frozenset(tags - {0})))  # 0 is no group

    def mesh_file(self) -> MeshFile:
        """The finished mesh, once every section has been read."""
        dim = max((element_type.dim for element_type in self._batches), default=0)
        blocks = []
        region_by_groups: dict[frozenset[int], int] = {}
        element_regions = []
        for element_type, batches in self._batches.items():
            if element_type.dim == dim:
                node_tags, element_groups = _merge_repeated_elements(batches)
                blocks.append((element_type, self._coordinates(node_tags)))
                for groups in element_groups:
                    region = region_by_groups.setdefault(groups, len(region_by_groups))
                    element_regions.append(region)

        geometry_points, their_nodes = np.reshape(self.meshed_points, (-1, 2, 3)).swapaxes(0, 1)
        scaling = scaling_factor(geometry_points, their_nodes) or 1.0
        return MeshFile(
            dim=dim,
            blocks=blocks,
            region_groups=list(region_by_groups),
            element_regions=np.array(element_regions, dtype=int),
            group_names={
                tag: name for (group_dim, tag), name in self.group_names.items() if group_dim == dim
            },
            translations=self._translations(scaling),
            unsaved_boxes={
                (entity_dim, tag): box_around_nodes(box, scaling)
                for (entity_dim, tag), box in self.unsaved_boxes.items()
                if entity_dim >= max(dim, 2)
            },
            is_one_partition=self.is_one_partition,
        )

    def _coordinates(self, node_tags: Ints) -> Floats:
        """The coordinates of elements' nodes, shape (elements, nodes, 3)."""
        all_tags = np.concatenate(self._node_tags)
        all_points = np.concatenate(self._node_coordinates)
        if not np.isin(node_tags, all_tags).all():
            raise ValueError("an element's node is missing")
        sorted_tags, first_listing, rank = np.unique(
            all_tags, return_index=True, return_inverse=True
        )
        coordinates = all_points[first_listing[np.searchsorted(sorted_tags, node_tags)]]
        if not (np.abs(coordinates) < _MAX_COORDINATE).all():
            raise ValueError("an element's node is not finite")
        # A node may be listed more than once, but only ever at one position.
        if not np.array_equal(all_points[first_listing][rank], all_points, equal_nan=True):
            raise ValueError("two nodes have one tag")
        return coordinates

    def _translations(self, fallback_scaling: float) -> Floats:
        """The periodic translations, shape (m, 3), scaled as the nodes are.

        The factor comes from the pairs of nodes that the translations link. If those give none,
        perhaps because they were not saved, `fallback_scaling` is used.
        """
        all_points = np.concatenate(self._node_coordinates)
        sorted_tags, first_listing = np.unique(np.concatenate(self._node_tags), return_index=True)
        translations = []
        # For each linked pair of nodes: the stated translation, and the vector between the two.
        stated_vectors = [np.zeros((0, 3))]
        node_vectors = [np.zeros((0, 3))]
        for affine, pairs in self.periodic_links:
            if len(affine) != 16 or not np.isfinite(affine).all():
                continue
            matrix = affine.reshape(4, 4)
            rotation, translation = matrix[:3, :3], matrix[:3, 3]
            if not np.allclose(rotation, np.eye(3)):
                continue
            saved_pairs = pairs[np.isin(pairs, sorted_tags).all(axis=1)]
            images, sources = all_points[first_listing[np.searchsorted(sorted_tags, saved_pairs.T)]]
            translations.append(translation)
            stated_vectors.append(np.broadcast_to(translation, images.shape))
            with np.errstate(all="ignore"):  # a damaged file may hold any numbers
                node_vectors.append(images - sources)
        scaling = scaling_factor(np.vstack(stated_vectors), np.vstack(node_vectors))
        return (scaling or fallback_scaling) * np.reshape(translations, (-1, 3))


def _merge_repeated_elements(batches: list[_Batch]) -> tuple[Ints, list[frozenset[int]]]:
    """The node tags of each distinct element, in the file's order, and all the groups of each.

    MSH 2.2 repeats an element for each group that it is in. Elements are the same if they have the
    same nodes, in any order.
    """
    node_tags = np.concatenate([batch_tags for batch_tags, _ in batches])
    groups = [batch_groups for batch_tags, batch_groups in batches for _ in range(len(batch_tags))]
    # Tags may be huge, and `distinct` multiplies its labels, so give it the tags' ranks.
    ranks = np.unique(np.sort(node_tags), return_inverse=True)[1].reshape(node_tags.shape)
    first_listings, labels = distinct(*ranks.T)
    originals = first_listings[labels]
    for repeat in np.flatnonzero(originals != np.arange(len(node_tags))):
        groups[originals[repeat]] |= groups[repeat]
    kept = np.sort(first_listings)
    return node_tags[kept], [groups[element] for element in kept]
