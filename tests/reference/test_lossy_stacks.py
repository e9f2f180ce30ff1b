"""Stacks with loss, metals and dispersion, against the package tmm and against closed forms."""

import numpy as np
import pytest
import tmm

import fequasi as fq
from fequasi.reference import Stack
from fequasi.structure.dispersion import permittivity_at

GLASS = fq.sellmeier(1.1, 0.01, unit="um")
GOLD = fq.drude(7.3, 0.06, 9.8, unit="um")


def random_material(rng):
    return [
        rng.uniform(1, 12),
        -rng.uniform(1, 12),
        complex(rng.uniform(-20, 12), rng.uniform(0, 3)),
        fq.drude(rng.uniform(1, 7), rng.uniform(0, 0.2)),
        fq.lorentz(rng.uniform(0.5, 2, 2), 0.5, 0.1, 2.0),
        GLASS,
    ][rng.integers(6)]


@pytest.mark.parametrize("polarization", ["TE", "TM"])
@pytest.mark.parametrize("seed", range(12))
def test_random_stacks_agree_with_tmm_layer_by_layer(seed, polarization):
    rng = np.random.default_rng(seed)
    thickness = rng.uniform(0.005, 0.08, rng.integers(1, 12))
    materials = [random_material(rng) for _ in thickness]
    ambient, substrate = [1.0, GLASS][seed % 2], random_material(rng)
    frequencies, degrees = rng.uniform(0.5, 2, 4), rng.uniform(-85, 85, 3)
    stack = Stack(thickness, materials, polarization)
    light = {"ambient": ambient, "substrate": substrate, "degrees": degrees}
    shares = np.dstack(
        [
            method(frequencies, **light)
            for method in (stack.reflection, stack.absorption, stack.transmission)
        ]
    )
    assert shares.sum(axis=2) == pytest.approx(np.ones((3, 4)), abs=1e-13)
    for i, j in np.ndindex(3, 4):
        epsilon = [permittivity_at(m, frequencies[j]) for m in (ambient, *materials, substrate)]
        solution = tmm.coh_tmm(
            {"TE": "s", "TM": "p"}[polarization],
            np.sqrt(np.array(epsilon, dtype=complex)),
            [np.inf, *thickness, np.inf],
            np.radians(degrees[i]),
            1 / frequencies[j],
        )
        assert shares[i, j] == pytest.approx(tmm.absorp_in_each_layer(solution), abs=1e-12)


def test_a_thick_metal_reflects_as_its_surface_does_and_hides_what_is_behind():
    index = np.sqrt(GOLD.permittivity(1.0))
    surface = abs((1 - index) / (1 + index)) ** 2
    stack = Stack([1e3, 0.3, 1e3], [GOLD, 2 + 1j, GOLD])
    assert stack.reflection([1.0]) == pytest.approx([surface], rel=1e-13)
    assert stack.absorption([1.0])[0] == pytest.approx([1 - surface, 0, 0], rel=1e-11, abs=0)
    # Through 3 um, one pass is all that counts, and the power is 1e-108.
    one_pass = abs(4 * index / (1 + index) ** 2 * np.exp(2j * np.pi * index * 3)) ** 2
    assert Stack([3], [GOLD]).transmission([1.0]) == pytest.approx([one_pass], rel=1e-11, abs=0)
    # A thin, weak absorber behind it takes Im(epsilon) k d of the transmitted power.
    behind = Stack([3, 1e-4], [GOLD, 1 + 1e-3j]).absorption([1.0])[0, 1]
    assert behind == pytest.approx(one_pass * 2e-7 * np.pi, rel=1e-5, abs=0)


def test_a_long_stack_conserves_energy_across_batches_of_layers():
    layers = {"A": (0.1, 6 + 1e-4j), "B": (0.17, fq.lorentz(3, 0.5, 1e-3, 2.0))}
    stack = Stack.from_word(fq.substitute("fibonacci", 15), layers)
    frequencies = np.linspace(0.3, 1.5, 90)
    absorbed = stack.absorption(frequencies, degrees=20).sum(axis=1)
    rest = stack.transmission(frequencies, degrees=20) + stack.reflection(frequencies, degrees=20)
    assert absorbed + rest == pytest.approx(np.ones(90), abs=1e-10)
    assert absorbed.max() > 0.1  # so the balance is not a trivial one


def test_a_plasma_at_its_plasma_frequency_has_the_limit_of_its_neighbours():
    for polarization, degrees in [("TM", 0), ("TM", 30), ("TE", 30)]:
        stack = Stack([0.2], [fq.drude(1.0)], polarization)
        below, at, above = stack.transmission([1 - 1e-9, 1, 1 + 1e-9], degrees=degrees)
        assert at == pytest.approx((below + above) / 2, abs=1e-12)


def test_a_stack_converts_materials_to_its_unit():
    in_um = Stack([0.03, 0.2], [GOLD, GLASS]).transmission([1 / 0.8], substrate=GLASS)
    stack = Stack([30, 200], [GOLD, GLASS], unit="nm")
    assert stack.transmission([1 / 800], substrate=GLASS) == pytest.approx(in_um, rel=1e-12)
    assert "2 dispersive materials" in repr(stack)
    assert stack.to_xarray().material.values[0].startswith("drude(plasma=0.0073")


def test_a_piece_of_a_dispersive_crystal_is_at_each_frequency_a_piece_of_a_constant_one():
    piece = fq.reference.transfer_matrix(fq.fibonacci(GOLD, 2 + 0.1j, 0.01, 0.2), length=3)
    for frequency in (0.7, 1.4):
        constant = fq.fibonacci(GOLD.permittivity(frequency), 2 + 0.1j, 0.01, 0.2)
        twin = fq.reference.transfer_matrix(constant, length=3)
        for name in ("transmission", "absorption", "decay_length"):
            ours, theirs = (getattr(stack, name)([frequency]) for stack in (piece, twin))
            assert ours == pytest.approx(theirs, rel=1e-10, abs=0)
        fields = [stack.propagate(frequency, (1, 0), [0.5, 2.9]) for stack in (piece, twin)]
        assert fields[0] == pytest.approx(fields[1], rel=1e-10)


@pytest.mark.parametrize(
    "material, polarization", [(fq.lorentz(1.5, 3, epsilon=4), "TM"), (fq.drude(0.6), "TE")]
)
def test_the_gaps_of_a_lossless_dispersive_mirror_end_where_the_bloch_phase_is_real(
    material, polarization
):
    mirror = Stack.from_word("AB" * 3000, {"A": (0.4, material), "B": (0.6, 2.0)}, polarization)
    edges = mirror.gaps(0.2, 0.6, 0.02).ravel()
    ratio = np.sqrt((material.permittivity(edges) + 0j) / 2)
    a, b = 2 * np.pi * edges * np.sqrt(2) * np.array([0.4 * ratio, np.full_like(ratio, 0.6)])
    half_trace = np.cos(a) * np.cos(b) - (ratio + 1 / ratio) / 2 * np.sin(a) * np.sin(b)
    assert len(edges) >= 2 and abs(half_trace) == pytest.approx(np.ones(len(edges)), abs=1e-5)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: Stack([1], [GOLD]).gaps(0.1, 0.2, 0.01), "lossy"),
        (lambda: Stack([1e4], [fq.lorentz(0.15, 1)], "TE").gaps(0.1, 0.2, 0.01), "pole at 0.15"),
        (lambda: Stack([1], [fq.drude(1)]).integrated_density([0.5]), 'polarization="TE"'),
        (lambda: Stack([1], [2]).transmission([1], ambient=GOLD), "ambient must be lossless"),
        (lambda: Stack([1], [2]).transmission([1], ambient=-2), "ambient must be lossless"),
        (lambda: Stack([1], [2]).absorption([1], degrees=[0, 90]), "under 90"),
        (lambda: Stack([1, 1], [GOLD, fq.drude(1, unit="nm")]), "different length units"),
        (lambda: Stack([1, 1], [GOLD, fq.Material([1, 2, 3])]), "tensor"),
        (lambda: Stack([1, 1], [GOLD, 2 - 1j]), "gain"),
        (lambda: Stack([1, 1], [GOLD]), "one for each thickness"),
        (lambda: fq.reference.plane_waves(fq.fibonacci(GLASS)), "use transfer_matrix"),
        (lambda: fq.reference.plane_waves(fq.fibonacci(2 + 1j)), "use transfer_matrix"),
    ],
)
def test_what_cannot_be_computed_is_refused(call, message):
    with pytest.raises(fq.InputError, match=message):
        call()
