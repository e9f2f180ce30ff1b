"""The figures that explain the method, in docs/theory. Names on the command line pick figures.

Each figure is computed, and its part checks the fact that the figure is there to show.
"""

from itertools import product

import numpy as np
from common import figure, run_parts, save
from matplotlib.collections import PolyCollection
from matplotlib.tri import Triangulation

import fequasi as fq
from fequasi.plot.axes import GAP_COLOR, LINE_COLOR

FIBONACCI = fq.fibonacci()
OCTAGONAL = fq.ammann_beenker()
BOX_COLOR = "#9ecae1"
SLICE_COLORS = "crimson", "darkgreen"
LENGTH = 12  # of the slices that are drawn, in lattice constants
SUPERSPACE_AXES = {"xlabel": "physical x (a)", "ylabel": "perpendicular y (a)"}


def lattice_points(lattice: np.ndarray) -> np.ndarray:
    """Enough points of a plane lattice to fill any of these pictures."""
    return np.array(list(product(range(-25, 26), repeat=2))) @ lattice


def rectangle(corner: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The four vertices of a rectangle, from its lower left corner."""
    return corner + np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * size


def draw_superspace(ax, crystal: fq.Crystal, height: float) -> None:
    """The lattice points of a stack whose one shape is a box, with that box on each."""
    points = lattice_points(crystal.lattice)
    size = np.array(crystal.shapes[0].size)
    boxes = [rectangle(point - size / 2, size) for point in points]
    ax.add_collection(PolyCollection(boxes, facecolor=BOX_COLOR, edgecolor="white", lw=0.6))
    ax.plot(*points.T, ".", color=LINE_COLOR, ms=4)
    ax.set(xlim=(0, LENGTH), ylim=(-height, height), ylabel=SUPERSPACE_AXES["ylabel"])
    ax.set_aspect("equal")


def draw_layers(ax, crystal: fq.Crystal, offset: float, color: str, label: str) -> str:
    """The layers on one slice, each with its letter. Returns the letters."""
    points = lattice_points(crystal.lattice)
    thickness, height = crystal.shapes[0].size
    centers = np.sort(points[np.abs(points[:, 1] - offset) < height / 2, 0])
    ax.broken_barh([(x - thickness / 2, thickness) for x in centers], (0, 1), fc=BOX_COLOR, ec="w")
    have_room = np.diff(centers) > 1.01 * thickness  # for a layer B between two of A
    between = (centers[1:] + centers[:-1])[have_room] / 2
    layers = sorted([(x, "A") for x in centers] + [(x, "B") for x in between])
    layers = [(x, letter) for x, letter in layers if 0.15 < x < LENGTH - 0.15]
    for x, letter in layers:
        ax.text(x, 0.45, letter, ha="center", va="center")
    ax.set(xlim=(0, LENGTH), ylim=(0, 1), yticks=[])
    ax.set_title(label, color=color, loc="left", fontsize="medium")
    return "".join(letter for _, letter in layers)


def cut_and_project() -> bool:
    """Two slices through the Fibonacci superspace. Their layers differ by a few flips."""
    picture = figure(8, 4.1)
    top, *rows = picture.subplots(3, 1, sharex=True, height_ratios=(8, 1, 1))
    draw_superspace(top, FIBONACCI, height=1.7)
    words = []
    for ax, offset, color in zip(rows, (0.0, 0.25), SLICE_COLORS, strict=True):
        top.axhline(offset, color=color)
        words.append(draw_layers(ax, FIBONACCI, offset, color, f"the slice at offset {offset:g}"))
    rows[-1].set_xlabel(SUPERSPACE_AXES["xlabel"])
    save(picture, "cut_and_project")
    return words[0] != words[1] and words[0].count("A") == words[1].count("A")


def approximant() -> bool:
    """The shear that puts the lattice vector (3, 2) into physical space. The slice then repeats."""
    period = np.array([3, 2]) @ FIBONACCI.lattice
    strain = period[1] / period[0]
    lattice = FIBONACCI.lattice - np.outer(FIBONACCI.lattice[:, 0], (0, strain))
    # The box must be as high as the second lattice vector, or layers would overlap.
    box = fq.Box((0, 0), (lattice[0, 0], lattice[1, 1]), 4.84)
    strained = fq.Crystal(lattice, 1, [box], 2.56)

    picture = figure(8, 5.3)
    panels = picture.subplots(4, 1, sharex=True, height_ratios=(5, 1, 5, 1)).reshape(2, 2)
    names = "the quasicrystal", f"the approximant, with a phason strain of {strain:.3f}"
    words = []
    for (top, bottom), crystal, name in zip(panels, (FIBONACCI, strained), names, strict=True):
        draw_superspace(top, crystal, height=1.2)
        top.axhline(0, color=SLICE_COLORS[0], lw=1)
        multiples = np.arange(4)[:, None] * (np.array([3, 2]) @ crystal.lattice)
        top.plot(*multiples.T, "o--", color="k", lw=1, ms=6, label="a lattice vector, repeated")
        top.set_title(name, loc="left")
        words.append(draw_layers(bottom, crystal, 0.0, SLICE_COLORS[0], ""))
    panels[0, 0].legend(loc="lower left", fontsize="small")
    panels[1, 1].set_xlabel(SUPERSPACE_AXES["xlabel"])
    save(picture, "approximant")
    return words[1][5:] == words[1][:-5] and words[0][5:] != words[0][:-5]


def oblique_edges() -> bool:
    """A field that varies along y alone, interpolated on tilted triangles and on strips."""

    def field(y):
        return np.cos(2 * np.pi * 3.3 * y)

    nodes = lattice_points(FIBONACCI.lattice / 9)
    triangles = Triangulation(*nodes.T)
    edges = np.linspace(-0.5, 0.5, 17)
    fine = np.linspace(-0.5, 0.5, 200)
    colors = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}

    picture = figure(9, 3.6)
    exact, on_triangles, on_strips = panels = picture.subplots(1, 3, sharey=True)
    exact.pcolormesh([-0.25, 0.25], fine, np.tile(field(fine)[:, None], 2), **colors)
    on_triangles.tripcolor(triangles, field(nodes[:, 1]), shading="gouraud", **colors)
    on_triangles.triplot(triangles, color="k", lw=0.3)
    strip_values = field((edges[1:] + edges[:-1]) / 2)[:, None]
    on_strips.pcolormesh([-0.5, 0.5], edges, strip_values, ec="k", lw=0.3, **colors)
    titles = "true field: no slope along x", "triangles: a false slope", "strips: no slope"
    for ax, title in zip(panels, titles, strict=True):
        ax.set(xlim=(-0.5, 0.5), ylim=(-0.5, 0.5), aspect="equal", xlabel="physical x (a)")
        ax.set_title(title, fontsize="medium")
    exact.set_ylabel(SUPERSPACE_AXES["ylabel"])
    save(picture, "oblique_edges")
    slopes_along_x, _ = triangles.calculate_plane_coefficients(field(nodes[:, 1]))[:, :2].T
    return bool(np.abs(slopes_along_x).max() > 1)


def towers() -> bool:
    """The towers of a coarse mesh, laid out and folded. Together they have the cell's area."""
    layout = fq.discretize(FIBONACCI, resolution=3).mesh.towers
    sizes = np.column_stack([layout.length, layout.width])
    corners = layout.start - sizes * (0, 0.5)
    outlines = np.array([rectangle(*pair) for pair in zip(corners, sizes, strict=True)])
    colors = [f"C{tower}" for tower in layout.tower]
    seam = np.array([corners.min(axis=0), (corners + sizes * (0, 1)).max(axis=0)])
    points = lattice_points(FIBONACCI.lattice)

    picture = figure(9, 3.4)
    left, right = picture.subplots(1, 2, width_ratios=(2.2, 1))
    left.add_collection(PolyCollection(outlines, facecolor=colors, edgecolor="k", lw=0.4))
    for tower, center in zip(layout.tower, outlines.mean(axis=1), strict=True):
        left.text(*center, f"tower {tower + 1}", ha="center", va="center", color="w", size=9)
    left.plot(*seam.T, color="k", lw=4, solid_capstyle="butt", label="the seam")
    for index, vector in enumerate(np.unique(layout.return_cells, axis=0) @ FIBONACCI.lattice):
        label = None if index else "its lattice copies"
        left.plot(*(seam + vector).T, color="0.55", lw=4, solid_capstyle="butt", label=label)
    left.legend(loc="upper left", ncols=2, fontsize="small")
    left.margins(x=0.03, y=0.15)
    left.set(title="the towers in superspace", **SUPERSPACE_AXES)

    cell = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2 @ FIBONACCI.lattice
    (frame,) = right.fill(*cell.T, fill=False)
    copies = np.concatenate([outlines + point for point in points])
    folded = PolyCollection(copies, facecolor=colors * len(points), edgecolor="k", lw=0.4)
    right.add_collection(folded, autolim=False).set_clip_path(frame)
    right.set(title="folded into one cell: strips", aspect="equal", **SUPERSPACE_AXES)
    save(picture, "towers")
    return bool(np.isclose(sizes.prod(axis=1).sum(), FIBONACCI.volume))


def counts() -> bool:
    """The eigenvalue count of 41 rods, which must step at each computed mode."""
    problem = fq.discretize(OCTAGONAL, 41, 0.55, polarization="TM")
    frequencies = np.linspace(0.005, 0.55, 400)
    numbers = [problem.count(frequency) for frequency in frequencies]
    modes = problem.modes(0, 0.55).frequencies

    picture = figure(7, 3.6)
    ax = picture.subplots()
    ax.axvspan(*problem.gap_edges(0.35), color=GAP_COLOR, label="gap: the count stays at 41")
    ax.step(frequencies, numbers, color=LINE_COLOR, where="post", label="count")
    ax.plot(modes, np.zeros_like(modes), "|", color="crimson", ms=10, label="modes")
    ax.set(xlabel="frequency 1/λ (1/a)", ylabel="modes below the frequency", xlim=(0, 0.55))
    ax.legend(loc="upper left")
    save(picture, "counts")
    return numbers == np.searchsorted(modes, frequencies).tolist()


def error_bar() -> bool:
    """The edges of five approximants. The largest must lie within the default search's bar."""
    (gap,) = fq.find_gaps(OCTAGONAL, 0.0, 0.5, polarization="TM")
    sites = 7, 41, 239, 1393, 8119
    problems = (fq.discretize(OCTAGONAL, count, polarization="TM") for count in sites)
    edges = np.array([problem.gap_edges(0.36, tol=1e-5) for problem in problems])

    picture = figure(8, 3.5)
    panels = picture.subplots(1, 2)
    found = {"lower edge": gap.lower, "upper edge": gap.upper}
    for ax, (name, edge), values in zip(panels, found.items(), edges.T, strict=True):
        ax.axhspan(edge - gap.error, edge + gap.error, color=GAP_COLOR, label="find_gaps ± error")
        ax.semilogx(sites, values, "o-", color=LINE_COLOR, label="one approximant, at k = 0")
        ax.set(title=name, xlabel="sites in one period")
    panels[0].set_ylabel("frequency 1/λ (1/a)")
    panels[1].legend()
    save(picture, "error_bar")
    return bool(np.abs(edges[-1] - [gap.lower, gap.upper]).max() < gap.error)


def guarantee() -> bool:
    """A mode times a bump, and the guaranteed part of the octagonal gap against the radius."""
    radius = 8
    x = np.linspace(-12, 12, 1500)
    problem = fq.discretize(FIBONACCI, 100, 0.4)
    band = problem.count(0.335)
    magnetic = problem.bands(band, band).along_slice(0, x).H[:, 2]
    wave = (magnetic / magnetic[np.abs(magnetic).argmax()]).real
    bump = np.cos(np.pi * x / (2 * radius)) * (np.abs(x) < radius)

    picture = figure(9, 3.9)
    left, right = picture.subplots(1, 2)
    left.plot(x, wave, color="0.75", lw=1, label="mode ψ")
    left.plot(x, bump, color="crimson", label="bump χ")
    left.plot(x, bump * wave, color=LINE_COLOR, lw=1.2, label="trial field χψ")
    left.set(xlabel="physical x", xticks=(-radius, 0, radius), xticklabels=("-R", "0", "R"))
    left.set(yticks=[], ylim=(-1.1, 1.45))
    left.legend(loc="upper center", ncols=3, fontsize="small")
    proved = fq.guarantee_gap(OCTAGONAL, 0.36, 1393, "TM")
    fq.plot.guarantee(proved, right)
    save(picture, "guarantee")
    return proved.edges[0] < proved.lower < proved.upper < proved.edges[1]


if __name__ == "__main__":
    run_parts(cut_and_project, approximant, oblique_edges, towers, counts, error_bar, guarantee)
