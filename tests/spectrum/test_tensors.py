"""Anisotropic materials: against MPB and closed forms, and the symmetries that tensors break."""

from dataclasses import replace

import numpy as np
import pytest
from support import ANISOTROPIC, TILTED, of_materials, reference, uniaxial, uniform_medium_modes

import fequasi as fq
from fequasi.fem.tiles.tile_space import TileSpace
from fequasi.mesh.closed.patches import cut_patches
from fequasi.mesh.solid.tiles import sort_into_kinds
from fequasi.spectrum.modes import modes_for_user
from fequasi.spectrum.problem import system_of
from fequasi.structure.crystal import model_of
from fequasi.structure.shapes import rotation
from fequasi.superspace.approximant import approximant
from fequasi.superspace.perpendicular.coverage import covering_radii
from fequasi.superspace.perpendicular.motifs import candidate_rotations
from fequasi.superspace.symmetry import point_group


@pytest.mark.parametrize("case", reference("materials"), ids=lambda case: case["name"])
def test_frequencies_and_velocities_are_those_of_mpb(case):
    modes = of_materials(case).bands(1, len(case["frequencies"]), case["k"])
    assert modes.frequencies == pytest.approx(case["frequencies"], abs=4e-5)
    assert modes.group_velocities == pytest.approx(np.array(case["group_velocities"]), abs=3e-4)


@pytest.mark.parametrize(
    ("dim", "axis", "k", "light", "tol"),
    [
        (1, (0, 1, 0), (0.3, 0, 0), {"polarization": "TM"}, 1e-9),
        (1, (1, 0, 2), (0.3, 0, 0), {"polarization": "TE"}, 1e-9),
        (1, (1, 2, 0), (0.3, 0.2, 0), {"polarization": "TM", "in_plane": 0.2}, 1e-9),
        (1, (0, 0, 1), (0.3, 0.2, 0), {"polarization": "TE", "in_plane": 0.2}, 1e-9),
        (2, (1, 2, 0), (0.3, 0.1, 0), {"polarization": "TE"}, 1e-5),
        (2, (0, 0, 1), (0.3, 0.1, 0), {"polarization": "TM"}, 1e-5),
        (2, (1, 2, 3), (0.3, 0.1, 0), {}, 1e-5),
        (2, (1, 2, 0), (0.3, 0.1, -0.25), {"axial": -0.25}, 1e-5),
        (3, (1, 2, 3), (0.3, 0.1, 0.2), {}, 1e-3),
    ],
)
def test_a_uniform_uniaxial_medium(dim, axis, k, light, tol):
    tensor = uniaxial(2.0, 5.0, axis)
    exact, velocities, magnetic = uniform_medium_modes(tensor, k, dim, 0.5)
    if name := light.get("polarization"):
        # H lies along z for TM in a stack, but for TE in a plane.
        has_h_along_z = np.abs(magnetic[:, 2]) > 0.5
        is_wanted = has_h_along_z == ((name == "TM") == (dim == 1))
        exact, velocities = exact[is_wanted], velocities[is_wanted]
    problem = fq.discretize(fq.Crystal(np.eye(dim), dim, background=tensor), None, 0.5, **light)
    modes = problem.modes(0, 0.5, k[:dim])
    assert modes.frequencies == pytest.approx(exact, abs=tol)
    assert modes.group_velocities == pytest.approx(velocities, abs=10 * tol)
    # The lowest mode is one plane wave, with D = -k x H / f.
    fields = modes.fields(0, np.random.default_rng(0).uniform(-2, 2, (5, dim)))
    assert fields.epsilon == pytest.approx(np.array([tensor] * 5))
    assert fields.E @ tensor == pytest.approx(-np.cross(k, fields.H) / exact[0], abs=1e3 * tol)
    amplitudes = fields.H * np.exp(-2j * np.pi * fields.points @ k[:dim])[:, None]
    assert amplitudes == pytest.approx(amplitudes[[0] * 5], abs=1e2 * tol)


def test_tilted_layers_are_the_same_in_a_stack_and_in_a_plane():
    background = uniaxial(2, 3, (1, -2, 0))
    stack = fq.Crystal([[1]], 1, [fq.Box([0.1], [0.4], ANISOTROPIC)], background)
    layer = fq.Box((0.1, 0), (0.4, np.inf), ANISOTROPIC)
    plane = fq.Crystal(np.diag([1, 0.3]), 2, [layer], background)
    stack_modes = fq.discretize(stack, polarization="TM", in_plane=0.3).modes(0, 0.8, 0.2)
    plane_modes = fq.discretize(plane, polarization="TE").modes(0, 0.8, (0.2, 0.3))
    assert stack_modes.frequencies == pytest.approx(plane_modes.frequencies, abs=1e-5)
    x = np.linspace(-2, 2, 9)[:, None] + 0.03
    stack_h = stack_modes.fields(1, x).H[:, 2]
    plane_h = plane_modes.fields(1, x * [1, 0]).H[:, 2]
    assert stack_h / stack_h[0] == pytest.approx(plane_h / plane_h[0], abs=2e-3)
    # The bands are lopsided, so their ends lie at neither k = 0 nor the zone's corner.
    gap = fq.find_gaps(stack, 0.2, 0.4, polarization="TM", in_plane=0.3)[0]
    problem = fq.discretize(stack, polarization="TM", in_plane=0.3)
    band = [problem.bands(1, 1, k).frequencies[0] for k in np.linspace(0.4, 0.6, 81)]
    at_zone_corner = band[40]
    assert at_zone_corner + 1e-4 < gap.lower == pytest.approx(max(band), abs=1e-5)


def test_a_tilted_quasicrystal_has_the_gaps_of_its_scaled_isotropic_twin():
    """With the same anisotropy in every layer, a shear of space makes them all isotropic."""
    tensor = np.array(ANISOTROPIC) / 5
    xx = tensor[0, 0]
    determinant = np.linalg.det(tensor[:2, :2])
    tilted = fq.fibonacci(4.84 * tensor, 2.56 * tensor)
    twin = fq.fibonacci(4.84 * determinant / xx, 2.56 * determinant / xx)
    gaps = fq.find_gaps(tilted, 0.1, 0.3, 0.01, polarization="TM", in_plane=0.1)
    twin_in_plane = 0.1 * np.sqrt(determinant) / xx
    twin_gaps = fq.find_gaps(twin, 0.1, 0.3, 0.01, polarization="TM", in_plane=twin_in_plane)
    assert len(gaps) == len(twin_gaps) > 0
    for gap, twin_gap in zip(gaps, twin_gaps, strict=True):
        expected = pytest.approx((twin_gap.lower, twin_gap.upper), abs=gap.error + twin_gap.error)
        assert (gap.lower, gap.upper) == expected


def test_rotated_tiles_are_not_taken_for_the_same():
    """Tiles with a reduced basis agree with a plain supercell, which shares no tile's matrices."""
    crystal = fq.ammann_beenker(0.3, ANISOTROPIC)
    k = (0.03, 0.02)
    whole = fq.discretize(fq.supercell(crystal, 7), None, 0.4, polarization="TE").bands(1, 4, k)
    system = system_of(fq.discretize(crystal, 7, 0.4, polarization="TE"))
    mesh = system.space.mesh
    sizing = replace(mesh.sizing, reduction=1e-6, top_frequency=0.4)
    space = TileSpace(replace(mesh, sizing=sizing), system.space.equation, 4)
    solved = replace(system, space=space).bands(1, 4, system.model.wavevector(k), 0, 0.4)
    tiled = modes_for_user(solved)
    assert tiled.frequencies == pytest.approx(whole.frequencies, abs=1e-5)
    assert tiled.group_velocities == pytest.approx(whole.group_velocities, abs=1e-3)


def test_tiles_in_space_are_shared_only_by_rotations_that_keep_the_tensors():
    def kinds_and_rotations(epsilon):
        """The number of distinct tiles, and the rotation that takes one of those to each patch."""
        cell = approximant(model_of(fq.icosahedral(0.2, epsilon)), 30)
        stacking = sort_into_kinds(cut_patches(cell), cell.periods, True)
        origin, axes = np.zeros((1, 3)), np.eye(3)
        rotations = [
            stacking.moved(p, axes) - stacking.moved(p, origin)
            for p in range(len(stacking.kind_of_patch))
        ]
        return len(stacking.kinds), np.array(rotations)

    isotropic_kinds, unrestricted = kinds_and_rotations(9)
    tilted_kinds, rotations = kinds_and_rotations(TILTED)
    assert isotropic_kinds < tilted_kinds
    assert rotations @ TILTED @ rotations.mT == pytest.approx(np.array([TILTED] * len(rotations)))
    assert np.abs(unrestricted @ TILTED @ unrestricted.mT - TILTED).max() > 1


@pytest.mark.parametrize(
    ("epsilon", "octagonal", "cubic"),
    [(9, 16, 48), ((9, 9, 4), 16, 16), ((9, 5, 7), 4, 8), (TILTED, 1, 2)],
)
def test_a_symmetry_must_keep_the_tensors(epsilon, octagonal, cubic):
    """The numbers are the orders of the point groups that each tensor leaves.

    In the plane those are 8mm, 8mm, 2mm and 1. For the cube they are m-3m, 4/mmm, mmm and -1.
    """
    assert len(candidate_rotations(model_of(fq.ammann_beenker(0.2, epsilon)))) == octagonal
    spheres = fq.Crystal(np.eye(3), 3, [fq.Ball((0, 0, 0), 0.3, epsilon)])
    assert len(point_group(approximant(model_of(spheres), 1))) == cubic


def test_a_guarantee_counts_no_rotated_environment_as_met():
    def radius(epsilon):
        model = model_of(fq.penrose(0.2, epsilon))
        return covering_radii(model, [approximant(model, 500)])[-1][1]

    assert radius(ANISOTROPIC) < radius((9, 9, 4)) == radius(9)


def test_tensors_with_the_same_principal_values_stay_apart():
    """At normal incidence TM sees only the yy entries, which are those of the isotropic twin."""
    layers = [fq.Box([0.25], [0.5], (4, 9, 4)), fq.Box([0.75], [0.5], (4, 4, 9))]
    crystal = fq.Crystal([[1]], 1, layers, 9)
    twin = fq.Crystal([[1]], 1, [fq.Box([0.25], [0.5], 9)], 4)
    gap, twin_gap = (fq.find_gaps(c, 0, 0.3, polarization="TM")[0] for c in (crystal, twin))
    assert (gap.lower, gap.upper) == pytest.approx((twin_gap.lower, twin_gap.upper), abs=1e-7)


def test_every_builder_keeps_a_tensor():
    rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, TILTED)], (1, 2, 3))
    twist = rotation(30, 3)
    for crystal, point, expected in [
        (rods, (0.5, 0.5), np.diag([1, 2, 3])),
        (fq.moire(rods, 30), (1, 0), TILTED),
        (fq.moire(rods, 30), (0, 0), twist.T @ TILTED @ twist),
        (fq.point_defect(rods, radius=0.4, repeat=2), (0.3, 0), TILTED),
        (fq.point_defect(rods, epsilon=(2, 2, 5), repeat=2), (0, 0), np.diag([2, 2, 5])),
        (fq.point_defect(fq.ammann_beenker(0.2, TILTED), radius=0.4), (0.3, 0), TILTED),
        (fq.supercell(fq.point_defect(fq.ammann_beenker(), epsilon=TILTED), 7), (0, 0), TILTED),
        (fq.stampfli(0.2, TILTED), fq.tiling_patch(fq.stampfli(), 2).sites[0], TILTED),
        (fq.interference(8, 0.3, TILTED), (0, 0), TILTED),
        (fq.stack("AB", {"A": (1, TILTED), "B": (1, 2)}), 0.5, TILTED),
        (fq.defect_strip(fq.fibonacci(TILTED), (1, 2, 3), layer="A"), 0, np.diag([1, 2, 3])),
        (fq.Crystal([[1]], 1, [fq.Box(0, 0.2, TILTED)], lambda z: 2 + 0 * z), 0.5, 2 * np.eye(3)),
    ]:
        assert crystal.epsilon(point) == pytest.approx(np.array(expected)), point
    assert fq.Ball(0, 1, 4 * np.eye(3)).epsilon == fq.Ball(0, 1, [4, 4, 4]).epsilon == 4


@pytest.mark.parametrize(
    ("epsilon", "words"),
    [
        (
            [[4, 1, 0], [0, 4, 0], [0, 0, 4]],
            "not symmetric: its xy entry is 1 and its yx entry is 0",
        ),
        ([[1, 2, 0], [2, 1, 0], [0, 0, 4]], "not positive definite.*principal value -1"),
        ([4, 0, 4], "not positive definite"),
        ([[4, 1j, 0], [-1j, 4, 0], [0, 0, 4]], "must be real"),
        ([[4, 1], [1, 4]], "3 x 3 tensor"),
        ([[4, 1, 0], [1, 4], [0, 0, 4]], "rows of equal length"),
        ([4, np.nan, 4], "finite"),
        (["4", "4", "5"], "real numbers"),
    ],
)
def test_a_bad_tensor_is_refused_with_its_cause(epsilon, words):
    for make in (fq.Ball, lambda *given: fq.Crystal([[1]], 1, background=given[-1])):
        with pytest.raises(fq.InputError, match=words):
            make(0, 1, epsilon)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fq.discretize(fq.penrose(0.2, TILTED), polarization="TM"), "couples TM and TE"),
        (lambda: fq.discretize(fq.penrose(0.2, TILTED), axial=0.1), "axial=0 alone"),
        (lambda: fq.discretize(fq.fibonacci(TILTED), polarization="TE"), "couples TM and TE"),
        (lambda: fq.discretize(fq.fibonacci((4, 5, 6))), "polarization is required"),
        (lambda: fq.discretize(fq.fibonacci((4, 5, 5)), method="triangles"), "neither tensors"),
        (lambda: fq.reference.transfer_matrix(fq.fibonacci((4, 5, 6))), "tensor"),
        (lambda: fq.reference.plane_waves(fq.fibonacci((4, 5, 6))), "tensor"),
        (lambda: fq.reference.Stack.from_word("A", {"A": (1, (4, 5, 6))}), "tensor"),
        (lambda: fq.Crystal([[1]], 1, background=lambda z: z[:, None] + np.eye(3)), "uniform"),
    ],
)
def test_what_a_tensor_rules_out_is_refused(call, words):
    with pytest.raises(fq.InputError, match=words):
        call()
