"""Commands that write or show a structure."""

import argparse
from collections.abc import Callable
from functools import partial

from .. import plot
from ..files.catalogue import CATALOGUE, template
from ..structure.crystal import model_of
from ..superspace.local_patterns import local_patterns
from ..support.errors import InputError
from ..support.paths import as_path, suffix, writable, write_bytes
from .job import Job
from .options import MESH, WINDOW, Commands, command, number
from .output import PICTURES, emit, save_picture, without_rounding, writing

# The second plane of a solid's preview, in units of a. A tiling has no sites near the crystal's.
_CRYSTAL_PLANE, _TILING_PLANE = 0.25, 0.5


def register(commands: Commands) -> None:
    parser = command(commands, "new", new, "penrose", "my_crystal", "coating --like fibonacci")
    parser.add_argument(
        "name", help="the file to write; a catalogue name starts from that structure"
    )
    parser.add_argument(
        "--like", choices=[*CATALOGUE, "crystal"], help="the structure to start from"
    )
    parser = command(
        commands,
        "preview",
        preview,
        "penrose penrose.png",
        "stack.toml stack.pdf",
        flags=(),
        results=False,
    )
    parser.add_argument("output", help="the picture to write (.png, .pdf or .svg)")
    parser = command(
        commands,
        "patterns",
        patterns,
        "ammann_beenker --radius 1.01 --plot patterns.png",
        "penrose --radius 3 --csv",
        flags=(),
        saved=False,
    )
    parser.add_argument("--radius", type=number, required=True, help="about each site")
    parser = command(
        commands,
        "mesh",
        mesh,
        "fibonacci cell.msh --resolution 50",
        "icosahedral cell.vtu",
        flags=(*WINDOW, *MESH),
        results=False,
    )
    parser.add_argument("output", help="the file to write (.msh for Gmsh, or .vtu for ParaView)")


def new(args: argparse.Namespace) -> None:
    """Write a commented structure file to start from."""
    path = as_path(args.name)
    path = writable(path if path.suffix.lower() == ".toml" else f"{path}.toml")
    if path.exists():
        raise InputError(f"'{path}' exists already; choose another name, or remove it")
    like = args.like or (path.stem.lower() if path.stem.lower() in CATALOGUE else "crystal")
    write_bytes(path, template(like))
    print(f"Wrote {path}. Edit it, then run: fequasi gaps {path}")


def preview(args: argparse.Namespace) -> None:
    """Draw the structure, without solving anything."""
    suffix(writable(args.output), PICTURES)
    crystal = Job(args).crystal
    views: list[Callable[..., object]] = (
        [plot.cell, plot.slice] if crystal.ndim == 2 else [plot.slice]
    )
    if crystal.dim == 3:
        second = _TILING_PLANE if model_of(crystal).tiling else _CRYSTAL_PLANE
        views = [plot.slice, partial(plot.slice, z=second * crystal.length_scale)]
    elif model_of(crystal).tiling:
        views += [plot.window, plot.diffraction]
    elif (crystal.dim, crystal.ndim) == (2, 4):
        views += [plot.diffraction]

    def draw(*axes: object) -> None:
        for view, ax in zip(views, axes, strict=True):
            view(crystal, ax)

    save_picture(args.output, draw, [1] * len(views))
    print(f"Wrote {args.output}.")


def patterns(args: argparse.Namespace) -> None:
    """List the patterns of sites within a radius, with their exact shares."""
    job = Job(args)
    found = local_patterns(job.crystal, args.radius, progress=job.progress)
    with writing(args):
        save_picture(args.plot, lambda *axes: plot.patterns(found, axes), (1, 1))
    offsets = without_rounding(found.offsets, model_of(job.crystal).scales[-1])
    rows = [
        {
            "pattern": index,
            "share": share,
            "sites": len(found.sites(index)),
            "offset": tuple(offset),
        }
        for index, (share, offset) in enumerate(
            zip(found.frequencies.tolist(), offsets.tolist(), strict=True)
        )
    ]
    emit(args, "patterns", rows, list(rows[0]), {"radius": found.radius, "density": found.density})


def mesh(args: argparse.Namespace) -> None:
    """Write the mesh, with the permittivity of each element."""
    suffix(writable(args.output), (".msh", ".vtu"))
    job = Job(args)
    problem = job.problem()
    problem.mesh.write(args.output)
    size = f"{len(problem.mesh.kind):,} elements, {problem.unknowns:,} unknowns"
    print(
        f"Wrote {args.output}: {size}.",
        *(note for note in job.notes if note not in args.told),
        sep="\n",
    )
