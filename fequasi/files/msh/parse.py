"""Parse MSH 2.2 and 4.1.

Gmsh would run a file that is a script, and any `.opt` file beside it, and it merges the groups of
a region in MSH 2.2. meshio cannot read overlapping groups, partitions or parametric nodes.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...support.errors import MeshError
from ...support.numerics.arrays import distinct
from ...support.types import FileName, Floats, Ints
from ..text import decode
from .kinds import Kind, kind_of
from .scaling import box_of_nodes, common_factor
from .sections import Numbers, Sections

Entity = tuple[int, int]  # a dimension and a tag
_NAME = re.compile(r'^ *(\d)[ \t]+-?(\d{1,18})[ \t]+"?(.*?)"? *$', re.MULTILINE)
_PART = re.compile(r"_part\{[\d,]+\}_physical\{(\d{1,18})\}")  # a partition's share of a group
# A periodic link in MSH 2.2: its transformation, then a count and that many pairs of node tags.
_LINK = re.compile(rb"^Affine(.*)(?:\n\d+\r?((?:\n\d{1,18} \d{1,18}\r?$)*))?", re.MULTILINE)
_LARGEST = 1e100  # of a coordinate, so that a volume stays finite


@dataclass(frozen=True, eq=False)
class MeshFile:
    """The elements of the highest dimension in a file, each once."""

    dim: int
    blocks: list[tuple[Kind, Floats]]  # coordinates, shape (elements, nodes, 3)
    regions: list[frozenset[int]]  # each distinct set of physical groups that elements are in
    region: Ints  # (elements,), block after block
    names: dict[int, str]  # of the physical groups of this dimension
    translations: Floats  # (m, 3), from the periodic transformations
    unsaved: dict[Entity, Floats]  # bounding boxes of regions that have no group and no elements
    is_part: bool  # whether it holds some partitions of a mesh only


def parse(path: FileName) -> MeshFile:
    """What is in the file. Any damage is a MeshError that names its section."""
    file = Sections(path)
    reader = _Version2(file) if file.version == "2.2" else _Version4(file)
    section = ""
    try:
        for section, read in reader.steps().items():
            for body in file.bodies.get(section, ()):
                read(body)
        section = "Elements"
        return reader.result()
    except MeshError:
        raise
    except (ValueError, DeprecationWarning) as error:
        cause = "it has text that is no number" if "string or file" in str(error) else error
        raise MeshError(f"'{path}' is damaged in ${section}: {cause}; save it again") from None


class _Reader:
    """What the two versions share."""

    def __init__(self, file: Sections) -> None:
        self.file = file
        self.names: dict[Entity, str] = {}
        self.nodes: list[tuple[Ints, Floats]] = [(np.zeros(0, dtype=np.int64), np.zeros((0, 3)))]
        self.cells: dict[Kind, list[tuple[Ints, frozenset[int]]]] = defaultdict(list)
        self.links: list[tuple[Floats, Ints]] = []  # a periodic transformation, and its node pairs
        self.points: list[Floats] = []  # shape (2, 3): a point of the model, and the node on it
        self.unsaved: dict[Entity, Floats] = {}
        self.is_part = False

    def read_names(self, body: bytes) -> None:
        for dim, tag, name in _NAME.findall(decode(body)):
            self.names[int(dim), int(tag)] = name

    def add(self, kind: Kind, cells: Ints, groups: list[int]) -> None:
        tags = {abs(tag) for tag in groups}  # a sign gives only an orientation
        for tag in list(tags):
            if part := _PART.match(self.names.get((kind.dim, tag), "")):
                tags = tags - {tag} | {int(part[1])}
        if len(cells):
            self.cells[kind].append((cells, frozenset(tags - {0})))

    def result(self) -> MeshFile:
        dim = max((kind.dim for kind in self.cells), default=0)
        regions: dict[frozenset[int], int] = {}
        blocks, region = [], [np.zeros(0, dtype=int)]
        for kind in (kind for kind in self.cells if kind.dim == dim):
            cells, groups = _each_once(self.cells[kind])
            blocks.append((kind, self._coordinates(cells)))
            region.append(np.array([regions.setdefault(own, len(regions)) for own in groups]))
        scaling = common_factor(*np.reshape(self.points, (-1, 2, 3)).swapaxes(0, 1)) or 1.0
        return MeshFile(
            dim,
            blocks,
            list(regions),
            np.concatenate(region),
            {tag: name for (own, tag), name in self.names.items() if own == dim},
            self._translations(scaling),
            {
                entity: box_of_nodes(box, scaling)
                for entity, box in self.unsaved.items()
                if entity[0] >= max(dim, 2)
            },
            self.is_part,
        )

    def _translations(self, scaling: float) -> Floats:
        """The periodic translations, in the unit of the nodes.

        The pairs of nodes that they link give that unit. `scaling` does so if those were not saved.
        """
        tags, points = (np.concatenate(column) for column in zip(*self.nodes, strict=True))
        known, first = np.unique(tags, return_index=True)
        steps, stated, of_nodes = [], [np.zeros((0, 3))], [np.zeros((0, 3))]
        for affine, pairs in self.links:
            if len(affine) != 16 or not np.isfinite(affine).all():
                continue
            rotation, step = np.split(affine.reshape(4, 4)[:3], [3], axis=1)
            if np.allclose(rotation, np.eye(3)):
                saved = pairs[np.isin(pairs, known).all(axis=1)]
                image, source = points[first[np.searchsorted(known, saved.T)]]
                steps.append(step.ravel())
                stated.append(np.broadcast_to(step.T, image.shape))
                with np.errstate(all="ignore"):
                    of_nodes.append(image - source)
        factor = common_factor(np.vstack(stated), np.vstack(of_nodes)) or scaling
        return factor * np.reshape(steps, (-1, 3))

    def _coordinates(self, cells: Ints) -> Floats:
        tags, points = (np.concatenate(column) for column in zip(*self.nodes, strict=True))
        if not np.isin(cells, tags).all():
            raise ValueError("an element's node is missing")
        known, first, same = np.unique(tags, return_index=True, return_inverse=True)
        nodes = points[first[np.searchsorted(known, cells)]]
        if not (np.abs(nodes) < _LARGEST).all():
            raise ValueError("an element's node is not finite")
        if not np.array_equal(points[first][same], points, equal_nan=True):
            raise ValueError("two nodes have one tag")
        return nodes


def _each_once(parts: list[tuple[Ints, frozenset[int]]]) -> tuple[Ints, list[frozenset[int]]]:
    """Elements and their groups. MSH 2.2 repeats an element for each group that it is in."""
    cells = np.concatenate([rows for rows, _ in parts])
    listed = [own for rows, own in parts for _ in range(len(rows))]
    ranks = np.unique(np.sort(cells), return_inverse=True)[1].reshape(cells.shape)
    first, same = distinct(*ranks.T)
    for row in np.flatnonzero(first[same] != np.arange(len(cells))):
        listed[first[same[row]]] |= listed[row]
    return cells[np.sort(first)], [listed[row] for row in np.sort(first)]


class _Version2(_Reader):
    def steps(self) -> dict[str, Callable[[bytes], None]]:
        return {
            "PhysicalNames": self.read_names,
            "Nodes": self._nodes,
            "ParametricNodes": self._parametric_nodes,
            "Elements": self._elements,
            "Periodic": self._periodic,
        }

    def _counted(self, body: bytes) -> tuple[int, Numbers]:
        """A section's count is text even in a binary file."""
        count, _, rest = body.partition(b"\n")
        if not count.strip().isdigit():
            raise ValueError("it does not start with a count")
        return int(count[:18]), self.file.numbers(rest)

    def _nodes(self, body: bytes) -> None:
        count, numbers = self._counted(body)
        self.nodes.append(numbers.records(count))
        numbers.finish()

    def _parametric_nodes(self, body: bytes) -> None:
        count, numbers = self._counted(body)
        for _ in range(count):
            self.nodes.append(numbers.records(1))
            dim = int(numbers.take("int", 2)[0])
            numbers.take("real", dim if dim < 3 else 0)
        numbers.finish()

    def _elements(self, body: bytes) -> None:
        count, numbers = self._counted(body)
        values = numbers.rest("int")
        starts: dict[tuple[int, int], list[int]] = defaultdict(list)  # by type and group
        partitions = set()
        items, place, run = values.data, 0, 0
        try:
            for _ in range(count):
                if not self.file.binary:  # each row has: number, type, count of tags
                    code, tags, place = items[place + 1], items[place + 2], place + 2
                elif not run:  # each run of rows has: type, count of rows, count of tags
                    (code, run, tags), place = items[place : place + 3], place + 3
                run, first = run - 1, place + 1
                place = first + max(tags, 0) + kind_of(code).nodes
                starts[code, items[first] if tags > 0 else 0].append(first + max(tags, 0))
                if tags > 3:
                    partitions.add(items[first + 3])
        except IndexError:
            place = -1
        if place != len(values):
            raise ValueError("it does not have the elements that its header counts")
        for (code, group), rows in starts.items():
            kind = kind_of(code)
            self.add(kind, values[np.add.outer(rows, np.arange(kind.nodes))], [group])
        self.is_part = len(partitions) == 1

    def _periodic(self, body: bytes) -> None:
        for affine, pairs in _LINK.findall(body):
            tags = np.array(pairs.split(), dtype=np.int64).reshape(-1, 2)
            self.links.append((Numbers(affine, None).rest("real"), tags))


class _Version4(_Reader):
    def __init__(self, file: Sections) -> None:
        super().__init__(file)
        self._groups: dict[Entity, list[int]] = {}
        self._parents: dict[Entity, Entity] = {}
        self._ghosts: set[int] = set()
        self._model_points: dict[Entity, Floats] = {}
        self._partitions: dict[Entity, int] = {}  # of the pieces that are inside one partition

    def steps(self) -> dict[str, Callable[[bytes], None]]:
        return {
            "PhysicalNames": self.read_names,
            "Entities": lambda body: self._entities(self.file.numbers(body), pieces=False),
            "PartitionedEntities": self._partitioned_entities,
            "Nodes": self._nodes,
            "Elements": self._elements,
            "Periodic": self._periodic,
        }

    def _entities(self, numbers: Numbers, pieces: bool) -> None:
        for dim, count in enumerate(numbers.take("size", 4).tolist()):
            for _ in range(count):
                entity = dim, numbers.one("int")
                if pieces:
                    self._parents[entity] = numbers.one("int"), numbers.one("int")
                    if len(partitions := numbers.counted("int")) == 1:
                        self._partitions[entity] = int(partitions[0])
                box = numbers.take("real", 6 if dim else 3)
                self._groups[entity] = numbers.counted("int").tolist()
                if dim:
                    numbers.counted("int")  # what bounds it
                else:
                    self._model_points[entity] = box
                if not pieces and not self._groups[entity]:
                    self.unsaved[entity] = box  # until its elements turn up
        numbers.finish()

    def _partitioned_entities(self, body: bytes) -> None:
        numbers = self.file.numbers(body)
        numbers.one("size")
        self._ghosts = set(numbers.take("int", 2 * numbers.one("size"))[::2].tolist())
        self._entities(numbers, pieces=True)

    def _nodes(self, body: bytes) -> None:
        numbers = self.file.numbers(body)
        for _ in range(numbers.take("size", 4)[0]):
            dim, tag, parametric = numbers.take("int", 3).tolist()
            tags, width = numbers.counted("size"), 3 + (dim if parametric else 0)
            points = numbers.take("real", width * len(tags)).reshape(len(tags), width)
            self.nodes.append((tags, points[:, :3]))
            if len(tags) == 1 and (dim, tag) in self._model_points:
                self.points.append(np.array([self._model_points[dim, tag], points[0, :3]]))
        numbers.finish()

    def _elements(self, body: bytes) -> None:
        numbers, present = self.file.numbers(body), set()
        top = max((dim for dim, _ in self._partitions), default=None)
        for _ in range(numbers.take("size", 4)[0]):
            dim, tag, code = numbers.take("int", 3).tolist()
            kind, entity = kind_of(code), (dim, tag)
            width = 1 + kind.nodes
            rows = numbers.take("size", numbers.one("size") * width).reshape(-1, width)
            if dim == top and tag in self._ghosts:
                continue  # copies of another partition's elements
            parent = self._parents.get(entity, entity)
            inherited = self._groups.get(parent, []) if parent[0] == dim else []
            self.add(kind, rows[:, 1:], self._groups.get(entity, []) + inherited)
            if len(rows) and parent[0] == dim:
                self.unsaved.pop(parent, None)
                present.add(self._partitions.get(entity))
        numbers.finish()
        self.is_part = len(present - {None}) == 1 < len(set(self._partitions.values()))

    def _periodic(self, body: bytes) -> None:
        numbers = self.file.numbers(body)
        for _ in range(numbers.one("size")):
            numbers.take("int", 3)
            affine = numbers.counted("real")
            self.links.append(
                (affine, numbers.take("size", 2 * numbers.one("size")).reshape(-1, 2))
            )
