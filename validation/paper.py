"""Remake each computed figure of Rodriguez et al., Phys. Rev. B 77, 104201 (2008).

With names on the command line, only those figures are made.
"""

import sys
import warnings

import numpy as np
from common import figure, reference, save, show

import fequasi as fq
from fequasi.reference import plane_waves, transfer_matrix

CRYSTAL = fq.fibonacci()
# Rows (lower, upper) of the gaps with the labels (0, 1), (1, 0) and (1, 1), from stacks.json.
MAIN_GAPS = np.array(
    [
        [g["lower"], g["upper"]]
        for g in reference("stacks")[0]["gaps"]
        if g["upper"] - g["lower"] > 0.01
    ]
)
FREQUENCY_LABEL = "frequency 1/λ (1/a)"


def structure() -> None:
    """The unit cell with a defect strip, its mesh, and the slice."""
    crystal = fq.defect_strip(CRYSTAL, 8.0)
    picture = figure(9, 5.6)
    panels = picture.subplot_mosaic("ab;cc", height_ratios=(3, 1))
    fq.plot.cell(crystal, panels["a"]).set_title("unit cell, with the slice in red")
    fq.plot.mesh(fq.discretize(crystal, 15, 0.4), panels["b"]).set_title("strip mesh")
    fq.plot.slice(crystal, panels["c"], size=50)
    save(picture, "structure")


def spectrum() -> None:
    """Bands beside the density of states of 10,000 layers."""
    picture = figure(8, 6)
    panels = picture.subplots(1, 2, sharey=True, width_ratios=(2, 1))
    coarse = fq.discretize(CRYSTAL, 60, 0.4)
    diagram = fq.band_diagram(coarse, [0, 0.02], 0, 0.4, steps=30)
    grid = np.linspace(0, 0.4, 401)
    fq.plot.bands_and_density(
        diagram, fq.density_of_states(fq.discretize(CRYSTAL, 3000, 0.4), grid), panels
    )
    # Each kind of layer occurs in proportion to its thickness.
    thicknesses = CRYSTAL.lattice[:, 0]
    stack = transfer_matrix(CRYSTAL, 10_000 * np.sum(thicknesses**2) / np.sum(thicknesses))
    peer = np.diff(stack.integrated_density(grid)) / np.diff(grid)
    panels[1].stairs(peer, grid, orientation="horizontal", color="darkorange", lw=0.8)
    panels[1].legend(["finite elements", "10,000 layers"], loc="lower right", fontsize="small")
    save(picture, "spectrum")


def spurious() -> None:
    """Spurious modes of three methods: those in the inner 80% of the main gaps, at four k."""
    inner = MAIN_GAPS @ np.array([[0.9, 0.1], [0.1, 0.9]])
    wavevectors = [(0.0, 0.0), (0.13, 0.0), (0.27, 0.0), (0.41, 0.0)]

    def row(method, unknowns, count):
        """A table's line, from a method's eigenvalue count `count(frequency, k)`."""
        inside = sum(count(high, k) - count(low, k) for low, high in inner for k in wavevectors)
        total = sum(count(0.4, k) for k in wavevectors)
        return {
            "method": method,
            "unknowns": unknowns,
            "in gaps": inside,
            "share %": 100 * inside / total,
        }

    rows = []
    for size in (15, 21, 31, 41, 51):
        waves = plane_waves(CRYSTAL, size)
        spectra = {k: waves.frequencies(k) for k in wavevectors}

        def count(frequency, k, spectra=spectra):
            return int((spectra[k] < frequency).sum())

        rows.append(row("plane waves", waves.unknowns, count))
    warnings.simplefilter("ignore", fq.AccuracyWarning)
    for size in (12, 18, 27, 40, 60):
        triangles = fq.discretize(CRYSTAL, size, 0.4, method="triangles")
        rows.append(row("triangles", triangles.unknowns, triangles.count))
    for size in (30, 100, 300, 1000, 3000):
        strips = fq.discretize(CRYSTAL, size, 0.4)
        rows.append(row("strips", strips.unknowns, strips.count))
    show(rows)

    picture = figure(12, 3.9)
    left, middle, right = picture.subplots(1, 3)
    for method in ("plane waves", "triangles", "strips"):
        runs = [run for run in rows if run["method"] == method]
        unknowns = [run["unknowns"] for run in runs]
        left.semilogx(unknowns, [run["share %"] for run in runs], "o-", label=method)
    left.set(xlabel="unknowns", ylabel="eigenvalues inside the main gaps (%)")
    left.legend()

    # The spurious plane-wave mode that lies nearest to the middle of a gap.
    waves = plane_waves(CRYSTAL, 21)
    low, high = inner.T
    k, f = min(
        ((k, f) for k in wavevectors for f in waves.frequencies(k) if any((low < f) & (f < high))),
        key=lambda pair: np.abs(pair[1] - inner.mean(axis=1)).min(),
    )
    steps = np.linspace(-0.5, 0.5, 200)
    grid = np.stack(np.meshgrid(steps, steps), axis=-1) @ CRYSTAL.lattice
    magnitude = np.abs(waves.field(f, grid, k))
    picture.colorbar(
        middle.pcolormesh(*grid.T, magnitude.T, cmap="magma_r"),
        label="|H| (normalised)",
        shrink=0.8,
    )
    middle.contour(*grid.T, CRYSTAL.epsilon(grid).T, [3.7], colors="0.3", linewidths=0.4)
    middle.set(aspect="equal", xlabel="physical x (a)", ylabel="perpendicular y (a)")
    middle.set_title(f"plane waves: spurious, f = {f:.4f}", fontsize="medium")

    # A spurious mode of the finest triangles, in the gap (1, 0).
    modes = max((triangles.modes(*inner[1], k) for k in wavevectors), key=len)
    fq.plot.mode(modes, 0, right, quantity="H")
    right.set_title(f"triangles: spurious, f = {modes.frequencies[0]:.4f}", fontsize="medium")
    save(picture, "spurious")


def band_edge() -> None:
    """The state at the lower edge of the gap (1, 0).

    The wavevector is the one at which that state varies slowly in perpendicular space.
    """
    problem = fq.discretize(CRYSTAL, 1000, 0.4)
    k = np.linalg.inv(CRYSTAL.lattice)[:, 0] / 2
    band = problem.count(0.21, k)
    modes = problem.bands(band, band, k)
    picture = figure(11, 3.8)
    left, right = picture.subplots(1, 2, width_ratios=(1, 1.8))
    fq.plot.mode(modes, 0, left)
    fq.plot.mode_along_slice(modes, 0, right)
    save(picture, "band_edge")


def defect_frequency() -> None:
    """The defect band in the gap (1, 0), against the strip's permittivity and the resolution."""
    picture = figure(10, 4)
    left, right = picture.subplots(1, 2)
    for epsilon in np.linspace(2.56, 11, 29):
        problem = fq.discretize(fq.defect_strip(CRYSTAL, epsilon), 500, 0.25)
        frequencies = problem.modes(0.195, 0.222).frequencies
        left.plot(np.full(len(frequencies), epsilon), frequencies, "_", color="#1f4e79", ms=6)
    left.axhspan(*MAIN_GAPS[1], color="#f2c14e", alpha=0.4, lw=0)
    left.set(xlabel="permittivity of the strip", ylabel=FREQUENCY_LABEL, ylim=(0.195, 0.222))

    band = reference("defects")[0]["bands"][0]
    rows = []
    for resolution in (25, 50, 100, 200, 400, 800, 1600):
        problem = fq.discretize(fq.defect_strip(CRYSTAL, 8.0), resolution, 0.25)
        frequencies = problem.modes(*band["window"]).frequencies
        right.semilogx(
            np.full(len(frequencies), resolution), frequencies, "_", color="#1f4e79", ms=14
        )
        errors = np.abs(frequencies[[0, -1]] - [band["lowest"], band["highest"]])
        rows.append({"resolution": resolution, "states": len(frequencies), "error": errors.max()})
    for edge in (band["lowest"], band["highest"]):
        right.axhline(edge, color="darkorange", lw=0.8)
    right.set(
        xlabel="resolution",
        ylabel=FREQUENCY_LABEL,
        title="permittivity 8; the reference edges in orange",
    )
    right.title.set_fontsize("medium")
    show(rows)
    save(picture, "defect_frequency")


def defect_fields() -> None:
    """The lowest and the highest state of the defect band."""
    modes = fq.discretize(fq.defect_strip(CRYSTAL, 8.0), 200, 0.25).modes(0.2, 0.2185)
    picture = figure(11, 6.4)
    for index, (left, right) in zip(
        (0, -1), picture.subplots(2, 2, width_ratios=(1, 2)), strict=True
    ):
        fq.plot.mode(modes, index, left)
        fq.plot.mode_along_slice(modes, index, right, log=True)
    save(picture, "defect_fields")


def cut_angles() -> None:
    """The gap map of the paper's family of cuts."""
    angles = np.linspace(0, 45, 226)
    result = fq.sweep(fq.cut_angle, {"degrees": angles}, 0, 0.5, min_width=2e-3, tol=1e-4)
    picture = figure(8, 5)
    fq.plot.gap_map(result, picture.subplots()).set_xlabel("cut angle (degrees)")
    save(picture, "cut_angles")


FIGURES = (structure, spectrum, spurious, band_edge, defect_frequency, defect_fields, cut_angles)

if __name__ == "__main__":
    chosen = {make.__name__: make for make in FIGURES}
    for name in sys.argv[1:] or chosen:
        chosen[name]()
