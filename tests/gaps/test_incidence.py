"""Gaps of stacks at an angle, and over a range of angles, against closed forms and `tmm`."""

from itertools import pairwise

import numpy as np
import pytest
import tmm
from scipy.optimize import brentq
from structures import grating
from support import ANISOTROPIC, edges

import fequasi as fq
from fequasi.fem.equation import Equation
from fequasi.gaps.common import common_gaps
from fequasi.gaps.request import Outcome, Request
from fequasi.reference import transfer_matrix

MIRROR = fq.stack("AB", {"A": (0.8, 4.6**2), "B": (1.65, 1.6**2)})


def half_trace(f, layers, name, slant):
    """The cosine of the Bloch phase of two layers (eps, thickness)."""
    q = [np.sqrt(eps - slant**2 + 1e-30j) for eps, _ in layers]
    a, b = (2 * np.pi * f * index * layer[1] for index, layer in zip(q, layers, strict=True))
    ratio = q[0] / q[1] * (layers[1][0] / layers[0][0] if name == "TM" else 1)
    return (np.cos(a) * np.cos(b) - (ratio + 1 / ratio) / 2 * np.sin(a) * np.sin(b)).real


def exact_gaps(layers, name, slant, top):
    """Rows (lower, upper) below `top`, in which the Bloch phase of two layers is not real."""
    grid = np.linspace(1e-3, top, 20_001)

    def excess(f):
        return np.abs(half_trace(f, layers, name, slant)) - 1

    cells = np.flatnonzero(np.diff(np.sign(excess(grid))))[int(excess(grid[0]) > 0) :]
    roots = [brentq(excess, grid[i], grid[i + 1], xtol=1e-14) for i in cells]
    return np.reshape(roots[: len(roots) // 2 * 2], (-1, 2))


@pytest.mark.parametrize("name", ["TM", "TE"])
@pytest.mark.parametrize(
    ("ambient", "degrees"), [(1, 0), (1, 40), (1, 90), (2.25, 50), (2.25, 85), (3, 70)]
)
def test_two_layers_at_any_angle_even_with_total_reflection(name, ambient, degrees):
    layers, slant = [(9, 0.3), (1, 0.7)], np.sqrt(ambient) * np.sin(np.radians(degrees))
    crystal = fq.stack("AB", {"A": layers[0][::-1], "B": layers[1][::-1]})
    found = fq.find_gaps(crystal, 0, 1, polarization=name, incidence=degrees, ambient=ambient)
    exact = exact_gaps(layers, name, slant, 2.2)
    exact = exact[(exact[:, 0] < 1) & (np.diff(exact)[:, 0] > 1e-3)]
    assert len(exact)
    assert edges(found) == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(
    ("crystal", "name", "ambient", "degrees"),
    [
        (fq.fibonacci(), "TM", 1, 45),
        (fq.fibonacci(9, 2), "TE", 1, 30),
        (fq.fibonacci(), "TE", 4, 56),
    ],
)
def test_gaps_are_where_tmm_finds_a_long_stack_opaque(crystal, name, ambient, degrees):
    light = {"polarization": name, "incidence": degrees, "ambient": ambient}
    gaps, stack = fq.find_gaps(crystal, 0.15, 0.4, 0.012, **light), transfer_matrix(crystal, 200)
    indices = [np.sqrt(ambient), *np.sqrt(stack.epsilon), np.sqrt(ambient)]
    depths, letter = [np.inf, *stack.thickness, np.inf], {"TM": "p", "TE": "s"}[name]

    def passing(f):
        return tmm.coh_tmm(letter, indices, depths, np.radians(degrees), 1 / f)["T"]

    assert gaps
    for gap in gaps:
        assert max(map(passing, np.linspace(gap.lower + 1e-3, gap.upper - 1e-3, 3))) < 1e-4
        for edge, outwards in ((gap.lower, -1), (gap.upper, 1)):
            assert max(map(passing, edge + outwards * np.linspace(0, 1e-3, 16))) > 1e-2
            # Each edge is also one at its own wavevector along the layers.
            along = edge * np.sqrt(ambient) * np.sin(np.radians(degrees))
            oblique = transfer_matrix(crystal, 1e5, polarization=name, in_plane=along)
            inside, beyond = np.diff(
                oblique.integrated_density(edge + outwards * np.array([-2e-4, -2e-6, 2e-5]))
            )
            assert abs(inside) < 3e-5 < abs(beyond)


def test_modes_at_an_angle_are_those_at_their_own_wavevector():
    crystal, x = fq.fibonacci((4, 5, 6), 2), np.linspace(0, 9, 7)[:, None]
    ours = fq.discretize(crystal, 20, 0.4, polarization="TM", incidence=50, ambient=1.5).bands(
        9, 9, 0.01
    )
    along = ours.frequencies[0] * np.sqrt(1.5) * np.sin(np.radians(50))
    theirs = fq.discretize(crystal, 20, 0.4, polarization="TM", in_plane=along).bands(9, 9, 0.01)
    assert ours.frequencies == pytest.approx(theirs.frequencies, abs=1e-10)
    assert ours.group_velocities == pytest.approx(theirs.group_velocities, abs=1e-7)
    assert np.abs(ours.fields(0, x).E) == pytest.approx(np.abs(theirs.fields(0, x).E), abs=1e-6)


def test_an_omnidirectional_mirror_is_bounded_by_normal_and_grazing_light():
    layers = [(4.6**2, 0.8), (1.6**2, 1.65)]
    normal, grazing = (exact_gaps(layers, "TM", slant, 0.3) for slant in (0, 1))
    found = fq.find_gaps(MIRROR, 0, 0.2, polarization="both", incidence=(0, 90))
    assert edges(found) == pytest.approx(np.column_stack([grazing[:2, 0], normal[:2, 1]]), abs=1e-6)
    assert (found.settings["incidence"], found.settings["ambient"]) == ([0, 90], 1)


def test_different_gaps_that_overlap_at_the_two_ends_are_no_common_gap():
    crystal, light = fq.stack("AB", {"A": (0.3, 9), "B": (0.7, 1.3)}), {"polarization": "TE"}
    ends = [fq.find_gaps(crystal, 0, 2, incidence=angle, **light) for angle in (0, 90)]
    crossed = [
        (max(a.lower, b.lower) + min(a.upper, b.upper)) / 2
        for a in ends[0]
        for b in ends[1]
        if a.label != b.label and max(a.lower, b.lower) + 0.01 < min(a.upper, b.upper)
    ]
    found = fq.find_gaps(crystal, 0, 2, incidence=(0, 90), **light)
    assert crossed and found
    assert not [f for f in crossed for gap in found if gap.lower < f < gap.upper]


def test_a_quasicrystal_mirror_reflects_at_every_angle():
    crystal = fq.fibonacci(21, 2.56)
    (gap,) = fq.find_gaps(crystal, 0.1, 0.13, 0.01, polarization="both", incidence=(0, 90))
    inside = np.linspace(gap.lower + 1e-4, gap.upper - 1e-4, 20)
    for name in ("TM", "TE"):
        stack = transfer_matrix(crystal, 2000, polarization=name)
        assert max(stack.transmission(inside, degrees=d).max() for d in range(0, 90, 8)) < 1e-20


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fq.discretize(MIRROR, incidence=30), "polarization is required"),
        (lambda: fq.discretize(MIRROR, incidence=91), "from 0 to 90"),
        (lambda: fq.discretize(MIRROR, incidence=[0, 10, 20]), "two ends"),
        (lambda: fq.discretize(MIRROR, incidence=30, in_plane=0.1), "in place of in_plane"),
        (lambda: fq.discretize(MIRROR, ambient=2), "give incidence"),
        (lambda: fq.discretize(MIRROR, incidence=30, ambient=-1), "ambient is negative"),
        (lambda: fq.discretize(MIRROR, polarization="TE", incidence=(0, 90)), "one angle"),
        (lambda: fq.guarantee_gap(MIRROR, 0.1, None, "TE", incidence=(0, 90)), "one angle"),
        (lambda: fq.discretize(fq.penrose(), polarization="TE", incidence=3), "layered"),
        (lambda: fq.discretize(MIRROR, polarization="TE", incidence=80, ambient=30), "no bands"),
        (
            lambda: fq.discretize(MIRROR, polarization="TE", incidence=80, ambient=4).modes(0, 0.1),
            "counted but not computed",
        ),
        (
            lambda: fq.discretize(fq.fibonacci(ANISOTROPIC), polarization="TM", incidence=9),
            "tilted in the plane of incidence",
        ),
    ],
)
def test_a_bad_angle_is_refused_with_its_cause(call, words):
    with pytest.raises(fq.InputError, match=words):
        call()


def test_a_rare_state_that_passes_through_a_gap_between_the_ends_closes_it():
    """A stand-in for the search has a state that changes no label, and rises with the angle."""
    crystal, equations = grating(), [[Equation(1, "E"), Equation(1, "E", slant=1.0)]]

    def gaps_with(state):
        def search(request):
            cut = state * np.sqrt(2 / (2 - request.equation.slant**2))
            ends = [0.3, *[cut] * bool(0.3 < cut < 0.32), 0.32]
            gaps = [fq.Gap(a, b, 1e-7, (1, 0, 0), True, 1.0) for a, b in pairwise(ends)]
            return Outcome(gaps, {}, (), None)

        request = Request(crystal, equations[0][0], 0.2, 0.4, 1e-3, 1e-6, None, lambda search: None)
        return common_gaps(request, equations, search).gaps

    assert (len(gaps_with(0.2)), len(gaps_with(0.25))) == (1, 0)
