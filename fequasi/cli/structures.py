"""The commands that write or show a structure: `new`, `preview`, `patterns`, `vertices`, `mesh`.

The docstring of each is its line in `--help`.
"""

import argparse
from collections.abc import Callable
from functools import partial

from .. import plot
from ..files.catalogue import CATALOGUE, template
from ..files.results import save
from ..files.sample_tables import build_structure
from ..structure.crystal import Crystal, model_of
from ..superspace.local_patterns import local_patterns
from ..superspace.vertex_types import vertex_types
from ..support.errors import InputError
from ..support.paths import as_path, suffix, writable, write_bytes
from ..support.printing.notes import short_parts
from .job import BaseJob, Job
from .options import DISCRETIZE_FLAGS, WINDOW_FLAGS, Commands, add_command, parse_number
from .output import (
    PICTURE_SUFFIXES,
    deferring_errors,
    print_results,
    save_picture,
    without_rounding_noise,
)

# One plane says little about a solid, so its preview has a second, at this z in lattice constants.
_SECOND_PLANE = 0.25
# A tiling has no sites near that plane, so its second plane is further up.
_SECOND_PLANE_OF_TILING = 0.5


def register(commands: Commands) -> None:
    """Declare this module's commands and their flags."""
    parser = add_command(
        commands,
        "new",
        new,
        examples=["penrose", "my_crystal", "sample", "coating --like fibonacci"],
    )
    parser.add_argument(
        "name", help="the file to write; a catalogue name, or sample, starts from that structure"
    )
    parser.add_argument(
        "--like", choices=[*CATALOGUE, "crystal", "sample"], help="the structure to start from"
    )

    parser = add_command(
        commands,
        "preview",
        preview,
        examples=["penrose penrose.png", "stack.toml stack.pdf"],
        flags=(),
        prints_results=False,
    )
    parser.add_argument("output", help="the picture to write (.png, .pdf or .svg)")

    parser = add_command(
        commands,
        "patterns",
        patterns,
        examples=["ammann_beenker --radius 1.01 --plot patterns.png", "penrose --radius 3 --csv"],
        flags=(),
        can_save=False,
    )
    parser.add_argument("--radius", type=parse_number, required=True, help="about each site")

    add_command(
        commands,
        "vertices",
        vertices,
        examples=["penrose --plot vertices.png", "multigrid --set symmetry=14 --csv"],
        flags=(),
    )

    parser = add_command(
        commands,
        "mesh",
        mesh,
        examples=["fibonacci cell.msh --resolution 50", "icosahedral cell.vtu"],
        flags=(*WINDOW_FLAGS, *DISCRETIZE_FLAGS),
        prints_results=False,
    )
    parser.add_argument("output", help="the file to write (.msh for Gmsh, or .vtu for ParaView)")


def new(args: argparse.Namespace) -> None:
    """Write a commented structure file to start from."""
    path = as_path(args.name)
    path = writable(path if path.suffix.lower() == ".toml" else f"{path}.toml")
    if path.exists():
        raise InputError(f"'{path}' exists already; choose another name, or remove it")
    stem = path.stem.lower()
    template_name = args.like or (stem if stem in (*CATALOGUE, "sample") else "crystal")
    write_bytes(path, template(template_name))
    command = "resonances" if template_name in ("sample", "from_points") else "gaps"
    print(f"Wrote {path}. Edit it, then run: fequasi {command} {path}")


def preview(args: argparse.Namespace) -> None:
    """Draw the structure, without solving anything."""
    suffix(writable(args.output), PICTURE_SUFFIXES)
    structure = build_structure(BaseJob(args).document)
    pictures = _preview_pictures(structure) if isinstance(structure, Crystal) else [plot.structure]

    def draw(*panels: object) -> None:
        for draw_picture, ax in zip(pictures, panels, strict=True):
            draw_picture(structure, ax)

    save_picture(args.output, draw, [1] * len(pictures))
    print(f"Wrote {args.output}.")


def _preview_pictures(crystal: Crystal) -> list[Callable[..., object]]:
    """The plot functions that suit a structure, each to be called with the crystal and its axes."""
    is_tiling = bool(model_of(crystal).tiling)
    if crystal.dim == 3:
        second_plane = _SECOND_PLANE_OF_TILING if is_tiling else _SECOND_PLANE
        return [plot.slice, partial(plot.slice, z=second_plane * crystal.length_scale)]
    if crystal.ndim == 2:  # the whole unit cell fits in a picture
        return [plot.cell, plot.slice]
    if is_tiling:
        return [plot.slice, plot.window, plot.diffraction]
    if (crystal.dim, crystal.ndim) == (2, 4):  # such as moire layers
        return [plot.slice, plot.diffraction]
    return [plot.slice]


def patterns(args: argparse.Namespace) -> None:
    """List the local environments of the sites within a radius, with their exact shares."""
    job = Job(args)
    result = local_patterns(job.crystal, args.radius, progress=job.progress)
    with deferring_errors(args):
        save_picture(args.plot, lambda *panels: plot.patterns(result, panels), (1, 1))
    perpendicular_scale = model_of(job.crystal).scales[-1]
    phason_offsets = without_rounding_noise(result.offsets, perpendicular_scale).tolist()
    rows = [
        {
            "pattern": index,
            "share": share,
            "sites": len(result.sites(index)),
            "offset": tuple(phason_offsets[index]),
        }
        for index, share in enumerate(result.frequencies.tolist())
    ]
    json_extras = {"radius": result.radius, "density": result.density}
    print_results(args, "patterns", rows, list(rows[0]), json_extras)


def vertices(args: argparse.Namespace) -> None:
    """List the kinds of vertex in a tiling, with their exact shares."""
    result = vertex_types(Job(args).crystal)
    with deferring_errors(args):
        if args.save:
            save(result, args.save)
        save_picture(args.plot, lambda *panels: plot.vertex_types(result, panels), (1, 1))
    rows = [{"name": kind.name, "edges": kind.edges, "share": kind.share} for kind in result]
    print_results(args, "vertices", rows, list(rows[0]), {})


def mesh(args: argparse.Namespace) -> None:
    """Write the mesh, with the permittivity of each element."""
    suffix(writable(args.output), (".msh", ".vtu"))
    job = Job(args)
    problem = job.discretize()
    problem.mesh.write(args.output)
    element_count = len(problem.mesh.kind)
    print(f"Wrote {args.output}: {element_count:,} elements, {problem.unknowns:,} unknowns.")
    for note in short_parts(note for note in job.notes if note not in args.printed_warnings):
        print(note)
