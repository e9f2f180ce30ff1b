"""The sample of a structure file whose table [sample.layout] names a GDSII or OASIS file."""

from ...structure.permittivity import PermittivityLike
from ...structure.sample import Sample
from ...support import checks
from ..document import Table
from ..materials.stored import read_permittivity
from .layers import layer_key
from .reading import read_layout


def sample_from_layout(table: Table, empty: Sample) -> Sample:
    """The sample that [sample.layout] names, with the background and any unit of an `empty` one."""
    table.check_keys(["file", "epsilon", "layers", "cell", "circles"], required=["file"])
    if ("epsilon" in table) == ("layers" in table):
        raise table.error(None, "give either epsilon, or a list of layers with an epsilon each")
    by_layer: dict[int | tuple[int, int], PermittivityLike] = {}
    for entry in table.tables("layers"):
        entry.check_keys(["layer", "epsilon"], required=["layer", "epsilon"])
        with entry.locating_errors("layer"):
            key = layer_key("layer", entry.get("layer"))
        has_datatype = isinstance(entry.get("layer"), list)
        by_layer[key if has_datatype else key[0]] = read_permittivity(entry, "epsilon")
    epsilon = by_layer if "layers" in table else read_permittivity(table, "epsilon")
    with table.locating_errors():
        checks.instance("file", table.get("file"), str)
        checks.instance("circles", table.get("circles", True), bool)
        return read_layout(
            table.path_beside(table.get("file")),
            epsilon,
            empty.background,
            cell=table.get("cell"),
            unit=empty.unit,
            circles=table.get("circles", True),
        )
