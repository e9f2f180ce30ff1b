"""The command `layout`, which writes a finite sample as a mask."""

import argparse
import warnings

from .. import plot
from ..files.layouts import write_layout
from ..files.materials.stored import read_permittivity
from ..files.sample_tables import build_sample, check_jobs
from ..support import checks
from ..support.errors import StructureWarning
from ..support.types import Record
from .job import BaseJob
from .options import Commands, add_command, add_flags, parse_number
from .output import deferring_errors, print_results, save_picture

# The arguments of `add_argument` for each flag. The table [layout] takes the same keys.
_FLAGS: dict[str, Record] = {
    "unit": {"help": "the length unit, if the structure has none: nm, um, mm, cm or m"},
    "scale": {"type": parse_number, "help": "multiply the structure's lengths by this"},
    "tolerance": {"type": parse_number, "help": "the farthest that an edge may be from the truth"},
    "grid": {"type": parse_number, "help": "the spacing of the grid on which vertices lie"},
    "layer": {
        "nargs": "+",
        "type": int,
        "metavar": "N",
        "help": "one layer for all materials, with any datatype (default: a layer for each)",
    },
    "host": {"type": parse_number, "metavar": "EPSILON", "help": "the material that is not drawn"},
    "invert": {
        "action": argparse.BooleanOptionalAction,
        "help": "draw the rest of the frame, in place of the shapes",
    },
    "frame": {
        "nargs": 4,
        "type": parse_number,
        "metavar": ("X0", "Y0", "X1", "Y1"),
        "help": "the rectangle that --invert fills",
    },
    "height": {"type": parse_number, "help": "the height of the solid in an STL file"},
}
_COLUMNS = ("layer", "datatype", "material", "pieces", "area", "feature", "spacing")


def register(commands: Commands) -> None:
    """Declare this module's command and its flags."""
    small = "ammann_beenker {} --set sample.radius=3"
    examples = [
        f"{small.format('rods.gds')} --scale 450 --unit nm --plot mask.png",
        f"{small.format('plate.stl')} --scale 10 --unit mm --invert --height 5",
    ]
    parser = add_command(commands, "layout", layout, examples=examples, flags=())
    parser.add_argument("output", help="the file to write: .gds, .oas, .dxf, .svg or .stl")
    add_flags(parser, _FLAGS)


def layout(args: argparse.Namespace) -> None:
    """Write a finite sample as a mask, and list its smallest feature and spacing."""
    job = BaseJob(args)
    check_jobs(job.document)
    arguments = _arguments(job)
    sample = build_sample(job.document)
    with warnings.catch_warnings():
        for category in UserWarning, StructureWarning:  # the result carries each as a note
            warnings.simplefilter("ignore", category)
        result = write_layout(sample, args.output, **arguments, progress=job.progress)
    with deferring_errors(args):
        job.save(result)
        save_picture(args.plot, lambda ax: plot.layout(result, ax))
    if not (args.json or args.csv):
        print(result)
        if args.deferred_error:
            raise args.deferred_error
        return
    dataset = result.to_xarray()
    columns = [dataset[name].values.tolist() for name in _COLUMNS]
    rows = [dict(zip(_COLUMNS, row, strict=True)) for row in zip(*columns, strict=True)]
    names = "path", "unit", "tolerance", "grid", "inverted", "smallest_feature", "smallest_spacing"
    extras = {name: getattr(result, name) for name in names}
    print_results(args, "layers", rows, _COLUMNS, extras, result.notes)


def _arguments(job: BaseJob) -> Record:
    """The keyword arguments of `write_layout`: from each flag, or else from the table [layout]."""
    table = job.document.table("layout")
    table.check_keys(list(_FLAGS))
    given = {key: table.get(key) for key in table}
    if "host" in table:
        given["host"] = read_permittivity(table, "host")
    # A file's height and frame are for when they apply, so that it serves every format and tone.
    if not job.args.output.lower().endswith(".stl"):
        given.pop("height", None)
    if not (given.get("invert") if job.args.invert is None else job.args.invert):
        given.pop("frame", None)
    given |= {key: value for key in _FLAGS if (value := getattr(job.args, key)) is not None}
    if (layer := given.pop("layer", None)) is not None:
        given["layers"] = layer[0] if isinstance(layer, list) and len(layer) == 1 else layer
    if "frame" in given:
        frame = checks.array("frame", given["frame"])
        given["frame"] = frame.reshape(2, 2) if frame.shape == (4,) else frame
    return given
