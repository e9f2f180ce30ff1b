"""A `Sample` as a few arrays and a short description, and back.

A sample may have 100,000 shapes, which are too many to describe one by one as a crystal's are. So
the shapes' numbers stand end to end in one array, and the description lists each material once.
docs/reference/result-files.md gives the layout, which is part of the file format.

A sample that was cut from level sets holds a crystal in place of shapes. The description then has
the outline, and the crystal is stored beside it, in the same way as that of any other result.
"""

import hashlib
from collections.abc import Mapping
from itertools import chain

import numpy as np

from ..structure.crystal import Crystal
from ..structure.permittivity import Permittivity
from ..structure.sample import Cutout, Sample, cutout_of, with_cutout
from ..structure.shapes import Ball, Box, Ellipsoid, Polygon, Shape
from ..support.errors import InputError
from ..support.plain import plain
from ..support.types import Record
from .description import describe
from .document import Table
from .materials.stored import read_permittivity, with_stored_materials
from .saved_modes.field_arrays import Variables

# A shape's type is stored as its index here.
_TYPES = (Ball, Box, Ellipsoid, Polygon)
# The arrays that have one integer for each shape.
_PER_SHAPE = ("shape_types", "shape_materials", "shape_lengths")


class _CutoutWithoutFunction(Cutout):
    """The pattern of a loaded sample whose level set is a Python function, which no file holds.

    The numbers of a result can then be read, and whatever needs the pattern raises an error.
    """

    def __init__(self, outline: Shape) -> None:
        object.__setattr__(self, "outline", outline)

    @property
    def crystal(self) -> Crystal:
        raise InputError(
            "this sample was cut from a Python function, which its file cannot hold; pass the "
            "crystal that it was cut from to load, as crystal=, or cut the sample again"
        )


def crystal_in(structure: Crystal | Sample) -> Crystal | None:
    """The crystal itself, or the one whose level sets a sample holds; None for a list of shapes."""
    if isinstance(structure, Crystal):
        return structure
    cutout = cutout_of(structure)
    return cutout.crystal if cutout else None


def sample_contents(sample: Sample) -> tuple[Variables, Record]:
    """The variables and the description that hold a sample. Any outline is the last shape."""
    cutout = cutout_of(sample)
    shapes = [*sample.shapes, *([cutout.outline] if cutout else [])]
    material_ids: dict[Permittivity, int] = {}
    materials = [material_ids.setdefault(shape.epsilon, len(material_ids)) for shape in shapes]
    types, numbers = [_type_of(shape) for shape in shapes], [_numbers_of(shape) for shape in shapes]
    per_shape = zip(_PER_SHAPE, (types, materials, list(map(len, numbers))), strict=True)
    variables: Variables = {name: ("shape", np.array(each, np.int32)) for name, each in per_shape}
    variables["shape_numbers"] = "shape_number", np.fromiter(chain(*numbers), float)
    description = {
        "dim": sample.dim,
        "unit": sample.unit,
        "background": sample.background,
        "permittivities": [{"epsilon": epsilon} for epsilon in material_ids],
        "has_outline": bool(cutout),
    }
    return variables, plain(with_stored_materials(description))


def _type_of(shape: Shape) -> int:
    return next(index for index, cls in enumerate(_TYPES) if isinstance(shape, cls))


def _numbers_of(shape: Shape) -> tuple[float, ...]:
    """The numbers that give a shape's place, size and orientation."""
    if isinstance(shape, Ball):
        return *shape.center, shape.radius
    if isinstance(shape, Polygon):
        return tuple(chain(*shape.vertices))
    assert isinstance(shape, Box | Ellipsoid)
    size = shape.size if isinstance(shape, Box) else shape.radii
    return *shape.center, *size, shape.degrees, *chain(*shape.axes or ())


def _shape_of(type_index: int, numbers: list[float], epsilon: Permittivity, dim: int) -> Shape:
    """The shape that `_numbers_of` gave these numbers for."""
    cls = _TYPES[type_index]
    if cls is Ball:
        (radius,) = numbers[dim:]
        return Ball(numbers[:dim], radius, epsilon)
    if cls is Polygon:
        return Polygon(np.reshape(numbers, (-1, dim)), epsilon)
    degrees, *entries = numbers[2 * dim :]
    axes = np.reshape(entries, (dim, dim)) if entries else None
    oriented = Box if cls is Box else Ellipsoid
    return oriented(numbers[:dim], numbers[dim : 2 * dim], epsilon, degrees=degrees, axes=axes)


def loaded_sample(
    arrays: Mapping[str, np.ndarray], description: Record, crystal: Crystal | None
) -> Sample:
    """The sample that `sample_contents` stored. Raises ValueError if the parts do not fit.

    crystal: the one that the sample was cut from, if it has an outline and that could be built.
    """
    table = Table(description, "sample", [])
    materials = [read_permittivity(entry, "epsilon") for entry in table.tables("permittivities")]
    types, material_ids, lengths = (arrays[name].tolist() for name in _PER_SHAPE)
    numbers = arrays["shape_numbers"].tolist()
    if sum(lengths) != len(numbers) or min(types + material_ids + lengths, default=0) < 0:
        raise ValueError("the arrays of its shapes do not agree")
    dim, ends = description["dim"], np.cumsum(lengths, dtype=int).tolist()
    shapes = [
        _shape_of(type_index, numbers[end - length : end], materials[material_id], dim)
        for type_index, material_id, length, end in zip(
            types, material_ids, lengths, ends, strict=True
        )
    ]
    cutout = None
    if description["has_outline"]:
        outline = shapes.pop()
        cutout = Cutout(crystal, outline) if crystal else _CutoutWithoutFunction(outline)
    sample = Sample(shapes, read_permittivity(table, "background"), unit=table.get("unit"), dim=dim)
    return with_cutout(sample, cutout) if cutout else sample


def identify_sample(sample: Sample) -> tuple[Record, str]:
    """A short description of a sample for a sweep, and a SHA-256 digest of its shapes' numbers.

    The description has weighted sums in place of the arrays, which are the same on any machine but
    for rounding. The digest notices the least change in one shape, which the sums can miss.
    """
    variables, description = sample_contents(sample)
    digest, sums = hashlib.sha256(), {}
    for name, (_, values) in variables.items():
        digest.update(values.astype("<f8").tobytes())
        # No term is negative, so that rounding stays small beside the sum.
        raised = values + np.abs(values).max(initial=0)
        sums[name] = float(raised @ np.linspace(1, 2, len(values)))
    description |= {"shape_count": len(sample.shapes), "shape_sums": sums}
    if crystal := crystal_in(sample):
        description["crystal"] = plain(describe(crystal))
    return description, digest.hexdigest()
