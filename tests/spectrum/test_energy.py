"""Group velocities and shares of energy, against finite differences and closed forms."""

import numpy as np
import pytest
from published import TRIANGULAR
from support import ANISOTROPIC, grating, two_discs

import fequasi as fq

STEP = 1e-5  # of a central difference, whose error is then far below every tolerance here


def slopes(frequencies_at):
    """The derivative at h = 0 of the function `frequencies_at(h)`, by a central difference."""
    return (frequencies_at(STEP) - frequencies_at(-STEP)) / (2 * STEP)


@pytest.mark.parametrize(
    ("crystal", "resolution", "light", "k", "tol"),
    [
        (fq.fibonacci(), 30, {"polarization": "TE", "in_plane": 0.05}, [0.013], 1e-6),
        (fq.fibonacci(ANISOTROPIC), 30, {"polarization": "TM", "in_plane": 0.05}, [0.013], 1e-6),
        (grating(), 10, {"polarization": "TM", "in_plane": 0.05}, [0.013], 1e-6),
        (two_discs(0, "TM"), None, {"axial": 0.2}, [0.3, 0.1], 1e-4),
        (fq.ammann_beenker(), 7, {"polarization": "TM"}, [0.07, 0.03], 1e-4),
    ],
)
def test_velocities_are_the_slopes_of_the_bands(crystal, resolution, light, k, tol):
    problem = fq.discretize(crystal, resolution, 0.6, **light)
    expected = np.zeros((3, 3))  # bands by axes
    for axis, step in enumerate(np.eye(len(k))):
        expected[:, axis] = slopes(
            lambda h, step=step: problem.bands(1, 3, k + h * step).frequencies
        )
    # Along an axis on which the structure is uniform, each wavevector needs a new problem.
    for name, axis in (("in_plane", 1), ("axial", 2)):
        if name in light:
            sizes = {"mesh_size": 0.2, "order": problem.order + 1}

            def frequencies_at(h, name=name, sizes=sizes):
                moved_light = light | {name: light[name] + h}
                moved = fq.discretize(crystal, resolution, **sizes, **moved_light)
                return moved.bands(1, 3, k).frequencies

            expected[:, axis] = slopes(frequencies_at)
    assert problem.bands(1, 3, k).group_velocities == pytest.approx(expected, abs=tol)


def test_a_dirac_point_has_its_cone_from_every_side_and_in_any_selection():
    rods = fq.Crystal(TRIANGULAR, 2, [fq.Ball((0, 0), 0.27, 12)])
    problem = fq.discretize(rods, None, 0.6, polarization="TM")
    corner = np.array([2 / 3, 0])  # the point K of the zone, where bands 2 and 3 touch
    pair = problem.bands(2, 3, corner)
    assert 1e-9 < np.diff(pair.frequencies)[0] < 1e-5  # the mesh splits it
    for direction in np.array([(1, 0), (0, 1), (-0.6, 0.8)]):
        near, far = (problem.bands(2, 3, corner + h * direction).frequencies for h in (1e-3, 2e-3))
        expected = np.outer((far - near) / 1e-3, [*direction, 0])
        assert np.abs(expected).max() > 0.1
        assert pair.group_velocities_towards(direction) == pytest.approx(expected, abs=3e-3)
    assert pair.group_velocities == pytest.approx(pair.group_velocities_towards((1, 0)))
    assert problem.bands(3, 3, corner).group_velocities == pytest.approx(pair.group_velocities[1:])
    assert pair[[1, 0]].group_velocities == pytest.approx(pair.group_velocities[::-1])


@pytest.mark.parametrize(
    ("dim", "light", "k", "expected"),
    [
        (1, {}, [0.5], [[-1, 0, 0], [1, 0, 0]]),
        (2, {"polarization": "TE"}, [0, 0.5], [[0, -1, 0], [0, 1, 0]]),
        (2, {"polarization": "TM"}, [0.5, 0.5], [[-1, -1, 0], [-1, 1, 0], [1, -1, 0], [1, 1, 0]]),
        (3, {}, [0, 0, 0.5], [[0, 0, -1], [0, 0, -1], [0, 0, 1], [0, 0, 1]]),
    ],
)
def test_folded_plane_waves_keep_their_own_velocities(dim, light, k, expected):
    """In a medium of index 2, each plane wave has the speed 1/2 along its unfolded wavevector."""
    medium = fq.Crystal(np.eye(dim), dim, background=4)
    modes = fq.discretize(medium, **light).bands(1, len(expected), k)
    directions = expected / np.linalg.norm(expected, axis=1, keepdims=True)
    assert modes.group_velocities == pytest.approx(directions / 2, abs=1e-4)


def test_a_true_gap_far_narrower_than_the_tolerance_has_standing_waves():
    faint = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.3, 4.001)], 4)
    modes = fq.discretize(faint, polarization="TM").bands(1, 2, (0.5, 0))
    assert np.diff(modes.frequencies)[0] < 2e-5
    assert np.abs(modes.group_velocities).max() < 1e-4


def test_static_modes_have_the_speed_of_long_waves():
    """A long TM wave sees the mean permittivity, as its E is uniform."""
    share = np.pi * 0.3**2  # of the cell that the rod fills
    rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.3, 9)])
    modes = fq.discretize(rods, None, 0.3, axial=0).modes(0, 0.1)
    mean = 1 + 8 * share
    assert modes.group_velocities[0] == pytest.approx([mean**-0.5, 0, 0], abs=1e-5)
    assert modes.group_velocities_towards((0, 2))[0] == pytest.approx([0, mean**-0.5, 0], abs=1e-5)
    assert modes.energy_shares[0] == pytest.approx(
        np.array([9 * share, 1 - share]) / mean, abs=1e-5
    )
    with pytest.raises(fq.InputError, match="part along the structure"):
        modes.group_velocities_towards((0, 0, 1))
    with pytest.raises(fq.InputError, match="must not be zero"):
        modes.group_velocities_towards((0, 0))
    assert (modes[:0].group_velocities.shape, modes[:0].energy_shares.shape) == ((0, 3), (0, 2))


@pytest.mark.parametrize(
    ("dim", "light", "tol"),
    [
        (1, {"polarization": "TM", "in_plane": 0.2}, 1e-7),
        (2, {"polarization": "TE"}, 1e-4),
        (2, {"axial": 0.3}, 1e-4),
    ],
)
def test_shares_give_the_shift_with_each_permittivity(dim, light, tol):
    """By first-order perturbation theory, a material's share is -2 d(log f) / d(log epsilon)."""

    def modes_with(scales):
        shapes = [
            fq.Ball([0] * dim, 0.25, scales[0] * np.array(ANISOTROPIC)),
            fq.Ball([0.5] * dim, 0.15, 3 * scales[1]),
        ]

        def background(z):
            return scales[2] * (1.5 + 0.3 * np.cos(2 * np.pi * z[:, 0]))

        crystal = fq.Crystal(np.eye(dim), dim, shapes, background)
        return fq.discretize(crystal, mesh_size=0.25, **light).bands(1, 2, [0.3, 0.1][:dim])

    modes = modes_with(np.ones(3))
    assert modes.materials == (tuple(map(tuple, ANISOTROPIC)), 3, modes.crystal.background)
    for shares, step in zip(modes.energy_shares.T, np.eye(3), strict=True):
        slope = slopes(lambda h, step=step: modes_with(1 + h * step).frequencies)
        assert shares == pytest.approx(-2 * slope / modes.frequencies, abs=tol)


def test_long_waves_in_a_quasicrystal_see_its_mean_permittivity():
    """Layers A and B have the permittivities 4.84 and 2.56.

    B is both thinner and rarer than A by the golden ratio.
    """
    share = 1 / (1 + ((5**0.5 - 1) / 2) ** 2)  # of the length that lies in layer A
    modes = fq.discretize(fq.fibonacci()).bands(1, 2)
    speed = (4.84 * share + 2.56 * (1 - share)) ** -0.5
    assert modes.group_velocities[:, 0] == pytest.approx([speed, -speed], abs=1e-4)
