"""The description that is shown when a `Crystal` is printed."""

from collections import Counter
from collections.abc import Sequence

from ..support.printing.digits import vector_text
from ..support.printing.display import Summary, counted, field_text
from ..support.printing.tables import Row
from .model import Model
from .shapes import Shape


def summary_of(model: Model, shapes: Sequence[Shape], background: object) -> Summary:
    """A heading, a table of the shapes, and a few facts about a crystal.

    `shapes` and `background` are as the user gave them. Shapes of one kind, size and material share
    a row of the table.
    """
    heading = f"Crystal in {counted(model.dim, 'dimension')}"
    heading += ", periodic" if model.ordinary else f", cut from {model.ndim}-D superspace"
    if model.tiling:
        heading += f", on the {model.tiling.name} tiling"
    heading += f"; a = {model.length_scale:.6g} {model.unit or ''}".rstrip()
    facts = [f"background: {field_text(background)}"]
    if model.given_mesh:
        facts = [f"a given mesh of {counted(len(model.given_mesh.epsilon), 'element')}"]
    if not model.tiling:
        facts.append(f"lattice: {vector_text(model.lattice)}")
    if model.offset:
        facts.append(f"phason offset: {vector_text(model.offset)}")
    if model.defects:
        facts.append(counted(len(model.defects), "point defect"))
    return Summary(heading, shape_rows(shapes), facts)


def shape_rows(shapes: Sequence[Shape]) -> list[Row]:
    """A table of some shapes, with one row for those of one kind, size and material."""
    counts = Counter((*_name_and_size(shape), field_text(shape.epsilon)) for shape in shapes)
    return [
        {"shape": name, "count": count, "size": size, "epsilon": epsilon}
        for (name, size, epsilon), count in counts.items()
    ]


def _name_and_size(shape: Shape) -> tuple[str, str]:
    """A shape's name, such as "Extrusion(Ball)", and a text for its size, such as "radius 0.2"."""
    name = type(shape).__name__
    wrapped = getattr(shape, "shape", None)
    if isinstance(wrapped, Shape):
        wrapped_name, size = _name_and_size(wrapped)
        return f"{name}({wrapped_name})", size
    for field in ("radius", "radii", "size", "level"):
        if hasattr(shape, field):
            return name, f"{field} {vector_text(getattr(shape, field))}"
    vertices = getattr(shape, "vertices", ())
    return name, counted(len(vertices), "vertex", "vertices") if vertices else "-"
