"""Parse the sections of a Gmsh mesh file, in version 2.2 or 4.1 of the MSH format.

The Gmsh manual's chapter on file formats gives the layouts, and `contents.py` defines the terms.

Neither library can do this job. Gmsh would run a file that is a script, and any `.opt` file beside
it, and in MSH 2.2 it merges the physical groups of an entity. meshio cannot read overlapping
groups, partitions or parametric nodes.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from ...support.errors import MeshError
from ...support.types import FileName, Floats
from ..text import decode
from .contents import Contents, DimTag, MeshFile
from .element_types import element_type_of
from .sections import Numbers, Sections

# For each section's name, the function that reads its body. Sections are read in this order.
_SectionReaders = dict[str, Callable[[bytes], None]]

# A line of $PhysicalNames: a dimension, a tag and a quoted name. 18 digits fit in 64 bits.
_PHYSICAL_NAME = re.compile(r'^ *(\d)[ \t]+-?(\d{1,18})[ \t]+"?(.*?)"? *$', re.MULTILINE)
# A periodic link in MSH 2.2: its transformation, then a count and that many pairs of node tags.
_PERIODIC_LINK = re.compile(
    rb"^Affine(.*)(?:\n\d+\r?((?:\n\d{1,18} \d{1,18}\r?$)*))?", re.MULTILINE
)


def parse(path: FileName) -> MeshFile:
    """The mesh in a file. Any damage raises a MeshError that names the damaged section."""
    sections = Sections(path)
    contents = Contents()
    parser_class = _Version2 if sections.version == "2.2" else _Version4
    readers: _SectionReaders = {"PhysicalNames": partial(_read_group_names, contents)}
    readers |= parser_class(sections, contents).readers()
    section_name = ""
    try:
        for section_name, read in readers.items():
            for body in sections.bodies.get(section_name, ()):
                read(body)
        section_name = "Elements"  # whatever fails from here on is a fault of an element's nodes
        return contents.mesh_file()
    except MeshError:
        raise
    except (ValueError, DeprecationWarning) as error:
        # On text that it cannot parse, `np.fromstring` raises or warns, by NumPy's version.
        cause = "it has text that is no number" if "string or file" in str(error) else error
        raise MeshError(f"'{path}' is damaged in ${section_name}: {cause}; save it again") from None


def _read_group_names(contents: Contents, body: bytes) -> None:
    """Read $PhysicalNames, which is the same in both versions, and is text even in binary files."""
    for dim, tag, name in _PHYSICAL_NAME.findall(decode(body)):
        contents.group_names[int(dim), int(tag)] = name


class _Version2:
    """The parser of MSH 2.2, which has plain lists of nodes and of elements, and no entities."""

    def __init__(self, sections: Sections, contents: Contents) -> None:
        self._sections = sections
        self._contents = contents

    def readers(self) -> _SectionReaders:
        return {
            "Nodes": self._read_nodes,
            "ParametricNodes": self._read_parametric_nodes,
            "Elements": self._read_elements,
            "Periodic": self._read_periodic,
        }

    def _count_and_numbers(self, body: bytes) -> tuple[int, Numbers]:
        """The count on a section's first line, which is always text, and the numbers after it."""
        count, _, rest = body.partition(b"\n")
        if not count.strip().isdigit():
            raise ValueError("it does not start with a count")
        return int(count[:18]), self._sections.numbers(rest)  # 18 digits fit in 64 bits

    def _read_nodes(self, body: bytes) -> None:
        count, numbers = self._count_and_numbers(body)
        self._contents.add_nodes(*numbers.take_nodes(count))
        numbers.require_end()

    def _read_parametric_nodes(self, body: bytes) -> None:
        """Read nodes that each also name their entity, and their coordinates within it."""
        count, numbers = self._count_and_numbers(body)
        for _ in range(count):
            self._contents.add_nodes(*numbers.take_nodes(1))
            dim, _entity_tag = numbers.take("int", 2).tolist()
            numbers.take("real", dim if dim < 3 else 0)  # a volume has no parametric coordinates
        numbers.require_end()

    def _read_elements(self, body: bytes) -> None:
        """Read the elements, whose records differ in length and so must be walked one by one.

        In text, a record holds the element's number, its type, its count of tags, those tags, and
        its nodes. In binary, the type and the count of tags move into a header, which precedes a
        run of records: type, length of the run, count of tags.

        The first tag is the physical group. The fourth, if there is one, is the partition.
        """
        element_count, numbers = self._count_and_numbers(body)
        integers = numbers.take_rest("int")
        items = integers.data  # a memoryview, whose single entries are quicker to reach
        # By element type and group: where in `integers` the nodes of each element start.
        node_starts: dict[tuple[int, int], list[int]] = defaultdict(list)
        partitions = set()
        position = 0
        left_in_run = 0
        try:
            for _ in range(element_count):
                if self._sections.is_binary:
                    if not left_in_run:
                        code, left_in_run, tag_count = items[position : position + 3]
                        position += 3
                    left_in_run -= 1
                    tags_start = position + 1
                else:
                    code, tag_count = items[position + 1], items[position + 2]
                    tags_start = position + 3
                nodes_start = tags_start + max(tag_count, 0)
                position = nodes_start + element_type_of(code).node_count
                group = items[tags_start] if tag_count > 0 else 0
                node_starts[code, group].append(nodes_start)
                if tag_count > 3:
                    partitions.add(items[tags_start + 3])
            is_complete = position == len(integers)
        except IndexError:
            is_complete = False
        if not is_complete:
            raise ValueError("it does not have the elements that its header counts")

        for (code, group), starts in node_starts.items():
            element_type = element_type_of(code)
            node_tags = integers[np.add.outer(starts, np.arange(element_type.node_count))]
            self._contents.add_elements(element_type, node_tags, [group])
        self._contents.is_one_partition = len(partitions) == 1

    def _read_periodic(self, body: bytes) -> None:
        """Read the periodic links, which are text even in a binary file."""
        for affine_text, pairs_text in _PERIODIC_LINK.findall(body):
            pairs = np.array(pairs_text.split(), dtype=np.int64).reshape(-1, 2)
            affine = Numbers(affine_text, None).take_rest("real")
            self._contents.periodic_links.append((affine, pairs))


class _Version4:
    """The parser of MSH 4.1, where nodes and elements come in one block for each entity.

    An element is in the physical groups of its entity. A partitioned mesh has further entities,
    each a piece of a parent entity of the geometry. A ghost entity holds copies of the neighbouring
    elements of other partitions.
    """

    def __init__(self, sections: Sections, contents: Contents) -> None:
        self._sections = sections
        self._contents = contents
        self._groups: dict[DimTag, list[int]] = {}
        self._parents: dict[DimTag, DimTag] = {}
        self._partitions: dict[DimTag, int] = {}  # for the entities that lie in just one partition
        self._ghost_tags: set[int] = set()
        self._geometry_points: dict[DimTag, Floats] = {}

    def readers(self) -> _SectionReaders:
        return {
            "Entities": self._read_entities,
            "PartitionedEntities": self._read_partitioned_entities,
            "Nodes": self._read_nodes,
            "Elements": self._read_elements,
            "Periodic": self._read_periodic,
        }

    def _read_entities(self, body: bytes) -> None:
        self._read_entity_lists(self._sections.numbers(body), partitioned=False)

    def _read_partitioned_entities(self, body: bytes) -> None:
        numbers = self._sections.numbers(body)
        numbers.take_one("size")  # the number of partitions
        ghosts = numbers.take("int", 2 * numbers.take_one("size"))  # pairs of tag and partition
        self._ghost_tags = set(ghosts[::2].tolist())
        self._read_entity_lists(numbers, partitioned=True)

    def _read_entity_lists(self, numbers: Numbers, partitioned: bool) -> None:
        """Read the counts of points, curves, surfaces and volumes, and then each entity."""
        for dim, count in enumerate(numbers.take("size", 4).tolist()):
            is_point = dim == 0
            for _ in range(count):
                entity = (dim, numbers.take_one("int"))
                if partitioned:
                    self._parents[entity] = (numbers.take_one("int"), numbers.take_one("int"))
                    partitions = numbers.take_list("int")
                    if len(partitions) == 1:
                        self._partitions[entity] = int(partitions[0])
                box = numbers.take("real", 3 if is_point else 6)
                self._groups[entity] = numbers.take_list("int").tolist()
                if is_point:
                    self._geometry_points[entity] = box
                else:
                    numbers.take_list("int")  # the entities that bound this one
                if not partitioned and not self._groups[entity]:
                    self._contents.unsaved_boxes[entity] = box  # unless its elements appear later
        numbers.require_end()

    def _read_nodes(self, body: bytes) -> None:
        """Read the blocks of nodes. Each lists all its tags, and then all its coordinates."""
        numbers = self._sections.numbers(body)
        for _ in range(_block_count(numbers)):
            dim, tag, is_parametric = numbers.take("int", 3).tolist()
            node_tags = numbers.take_list("size")
            width = 3 + (dim if is_parametric else 0)  # x, y, z, and coordinates within the entity
            table = numbers.take("real", width * len(node_tags)).reshape(len(node_tags), width)
            coordinates = table[:, :3]
            self._contents.add_nodes(node_tags, coordinates)
            if len(node_tags) == 1 and (dim, tag) in self._geometry_points:
                point_and_node = np.array([self._geometry_points[dim, tag], coordinates[0]])
                self._contents.meshed_points.append(point_and_node)
        numbers.require_end()

    def _read_elements(self, body: bytes) -> None:
        """Read the blocks of elements. Each element is its tag, and then the tags of its nodes."""
        numbers = self._sections.numbers(body)
        mesh_dim = max((dim for dim, _ in self._partitions), default=None)  # which ghosts have too
        partitions_with_elements = set()
        for _ in range(_block_count(numbers)):
            dim, tag, code = numbers.take("int", 3).tolist()
            element_type = element_type_of(code)
            width = 1 + element_type.node_count
            table = numbers.take("size", numbers.take_one("size") * width).reshape(-1, width)
            if dim == mesh_dim and tag in self._ghost_tags:
                continue
            entity = (dim, tag)
            parent = self._parents.get(entity, entity)
            # A boundary between partitions has a parent of higher dimension, and is no part of it.
            is_part_of_parent = parent[0] == dim
            inherited_groups = self._groups.get(parent, []) if is_part_of_parent else []
            groups = self._groups.get(entity, []) + inherited_groups
            self._contents.add_elements(element_type, table[:, 1:], groups)
            if len(table) and is_part_of_parent:
                self._contents.unsaved_boxes.pop(parent, None)
                if entity in self._partitions:
                    partitions_with_elements.add(self._partitions[entity])
        numbers.require_end()
        partition_count = len(set(self._partitions.values()))
        self._contents.is_one_partition = len(partitions_with_elements) == 1 and partition_count > 1

    def _read_periodic(self, body: bytes) -> None:
        numbers = self._sections.numbers(body)
        for _ in range(numbers.take_one("size")):
            numbers.take("int", 3)  # the dimension and the tags of the two linked entities
            affine = numbers.take_list("real")
            pairs = numbers.take("size", 2 * numbers.take_one("size")).reshape(-1, 2)
            self._contents.periodic_links.append((affine, pairs))


def _block_count(numbers: Numbers) -> int:
    """Take the header of $Nodes or $Elements in MSH 4.1, and return its number of blocks."""
    block_count, _item_count, _lowest_tag, _highest_tag = numbers.take("size", 4).tolist()
    return block_count
