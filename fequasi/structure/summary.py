"""A crystal in a few lines."""

from collections import Counter
from collections.abc import Sequence

from ..support.printing.digits import vector_text
from ..support.printing.display import Summary, counted, field_text
from ..support.printing.tables import Row
from .model import Model
from .shapes import Shape


def summary_of(model: Model, shapes: Sequence[Shape], background: object) -> Summary:
    """Shapes of one kind, size and material share a row."""
    heading = f"Crystal in {counted(model.dim, 'dimension')}"
    heading += ", periodic" if model.ordinary else f", cut from {model.ndim}"
    if model.tiling:
        heading += f", on the {model.tiling.name} tiling"
    heading += f"; a = {model.length_scale:.6g} {model.unit or ''}".rstrip()
    kinds = Counter((*_kind(shape), field_text(shape.epsilon)) for shape in shapes)
    rows: list[Row] = [
        {"shape": name, "count": count, "size": size, "epsilon": epsilon}
        for (name, size, epsilon), count in kinds.items()
    ]
    facts = [f"background: {field_text(background)}"]
    if model.given_mesh:
        facts = [f"a given mesh of {counted(len(model.given_mesh.epsilon), 'element')}"]
    if not model.tiling:
        facts.append(f"lattice: {vector_text(model.lattice)}")
    if model.offset:
        facts.append(f"offset: {vector_text(model.offset)}")
    if model.defects:
        facts.append(counted(len(model.defects), "point defect"))
    return Summary(heading, rows, facts)


def _kind(shape: Shape) -> tuple[str, str]:
    """Its name, after those of what carries it; and the field that says most of its size."""
    if isinstance(inner := getattr(shape, "shape", None), Shape):
        name, size = _kind(inner)
        return f"{type(shape).__name__}({name})", size
    for field in ("radius", "radii", "size", "level"):
        if hasattr(shape, field):
            return type(shape).__name__, f"{field} {vector_text(getattr(shape, field))}"
    corners = getattr(shape, "vertices", ())
    return type(shape).__name__, counted(len(corners), "vertex", "vertices") if corners else "-"
