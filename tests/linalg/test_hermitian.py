"""Seeded random Hermitian pieces, real and complex, against dense matrices and LAPACK.

The pieces are the squares of a periodic grid. Each has unknowns on its four corners and a few
interior ones, and the two colours of a chessboard are two blocks.
"""

import importlib.util
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sparse

from fequasi.linalg.blocks import Block, Repeated
from fequasi.linalg.chains import Chains
from fequasi.linalg.factorization.frontal import Frontal
from fequasi.linalg.factorization.nested import Nested
from fequasi.linalg.factorization.nested_plan import Pieces, clustered_period
from fequasi.linalg.factorization.open_period import dissected_period
from fequasi.linalg.factorization.pardiso import Pardiso
from fequasi.linalg.factorization.tree import dissect
from fequasi.linalg.interiors import reduced_piece
from fequasi.linalg.neighbours import neighbours
from fequasi.linalg.pencil import Pencil
from fequasi.linalg.windows import Interval, eigenpairs

COLUMNS, ROWS = 8, 4  # of squares
PER_CORNER = 11  # so that the fronts have several panels
SHARED = 4 * PER_CORNER
INNER = 3
INTERFACE = COLUMNS * ROWS * PER_CORNER
SQUARES = [
    [(x, y) for x, y in product(range(COLUMNS), range(ROWS)) if (x + y) % 2 == colour]
    for colour in (0, 1)
]
HAS_PARDISO = importlib.util.find_spec("pymklpardiso") is not None
NEEDS_PARDISO = pytest.mark.skipif(not HAS_PARDISO, reason="py-mkl-pardiso is not installed")


def random_array(random, shape, dtype):
    values = random.standard_normal(shape)
    return values + 1j * random.standard_normal(shape) if dtype is complex else values


def random_definite(random, kinds, size, dtype):
    root = random_array(random, (kinds, size, 2 * size), dtype)
    return root @ root.conj().mT / size


def open_grid(random):
    """The squares on unknowns whose opposite sides are not yet joined, with random signs."""
    corners = np.array(list(product(range(COLUMNS + 1), range(ROWS + 1))))
    numbers = np.arange(len(corners) * PER_CORNER).reshape(COLUMNS + 1, ROWS + 1, PER_CORNER)
    unknowns = [
        np.array([numbers[x : x + 2, y : y + 2].ravel() for x, y in squares]) for squares in SQUARES
    ]
    signs = [np.tile(random.choice([-1.0, 1.0], SHARED), (len(squares), 1)) for squares in SQUARES]
    x, y = np.repeat(corners, PER_CORNER, axis=0).T
    joined = (x % COLUMNS * ROWS + y % ROWS) * PER_CORNER + numbers.ravel() % PER_CORNER
    phase_index = x // COLUMNS + 2 * (y // ROWS)
    return Pieces(unknowns, signs, np.column_stack([x, y]) * 1.0, joined, phase_index)


def nested_plan(pieces):
    """Clusters of 2 x 2, 2 x 4, 4 x 4 and 8 x 4 squares. The last is the whole period."""
    listed = [*SQUARES[0], *SQUARES[1]]
    smallest = [
        [listed.index((x + i, y + j)) for i, j in product((0, 1), repeat=2)]
        for x, y in product(range(0, COLUMNS, 2), range(0, ROWS, 2))
    ]
    pairs = [((level, level), np.arange(8 >> level).reshape(-1, 2)) for level in range(3)]
    return clustered_period(pieces, [((), np.array(smallest)), *pairs], [(3, 0)])


class Grid(NamedTuple):
    """The pieces, their dense sums, and the eigenvalues of those sums."""

    pieces: Pieces
    phases: np.ndarray
    blocks: list
    bloch_maps: list
    stiffness: np.ndarray
    mass: np.ndarray
    values: np.ndarray

    def pencil(self, method):
        if method == "superlu":  # which cannot count
            return Pencil(self.blocks, self.bloch_maps, counter=self.values.searchsorted)
        if method == "nested":
            factorize = partial(Nested(nested_plan(self.pieces)), self.phases)
        elif method == "open":
            period = dissected_period(
                [self.pieces.joined_unknown[table] for table in self.pieces.unknowns],
                np.concatenate([self.pieces.phase_index[t].ravel() for t in self.pieces.unknowns]),
                has_phase=np.arange(4) > 0,
            )
            period.piece_signs = np.concatenate([signs.ravel() for signs in self.pieces.signs])
            factorize = partial(Nested(period), self.phases)
        else:
            tree = dissect([bloch_map.indices.reshape(-1, SHARED) for bloch_map in self.bloch_maps])
            factorize = {"frontal": Frontal, "pardiso": Pardiso}[method](tree)
        return Pencil(self.blocks, self.bloch_maps, factorize)

    def shift_with_count(self, count):
        return (self.values[count - 1] + self.values[count]) / 2


@cache
def make_grid(stiffness_types, mass_type, phase_type, kinds):
    random = np.random.default_rng(0)
    pieces = open_grid(random)
    along_x, along_y = np.exp([0.7j, 2.1j]) if phase_type is complex else (-1.0, 1.0)
    phases = np.array([1, along_x, along_y, along_x * along_y])
    joined, phase_index = pieces.joined_unknown, pieces.phase_index
    size = INTERFACE + COLUMNS * ROWS * INNER
    stiffness, mass = np.zeros((2, size, size), complex)
    blocks, bloch_maps = [], []
    next_interior = INTERFACE
    for unknowns, signs, dtype in zip(pieces.unknowns, pieces.signs, stiffness_types, strict=True):
        block = Block(
            random_definite(random, kinds, SHARED + INNER, dtype),
            random_definite(random, kinds, SHARED + INNER, mass_type),
            SHARED,
            random.integers(kinds, size=len(unknowns)),
        )
        weights, columns = signs * phases[phase_index[unknowns]], joined[unknowns]
        arrays = weights.ravel(), columns.ravel(), np.arange(weights.size + 1)
        blocks.append(block)
        bloch_maps.append(sparse.csr_array(arrays, (weights.size, INTERFACE)))
        for kind, weight, column in zip(block.kind, weights, columns, strict=True):
            weight = np.append(weight, np.ones(INNER))
            column = np.append(column, next_interior + np.arange(INNER))
            next_interior += INNER
            products = np.outer(weight.conj(), weight)
            stiffness[np.ix_(column, column)] += products * block.stiffness[kind]
            mass[np.ix_(column, column)] += products * block.mass[kind]
    values = scipy.linalg.eigh(stiffness, mass, eigvals_only=True)
    return Grid(pieces, phases, blocks, bloch_maps, stiffness, mass, values)


# The types of the two blocks' stiffnesses, of their masses, and of the Bloch phases.
TYPES = {
    "all complex": ((complex, complex), complex, complex),
    "real phases": ((complex, complex), complex, float),
    "one complex stiffness": ((float, complex), float, float),
    "complex masses": ((float, float), complex, float),
    "real pieces": ((float, float), float, complex),
}


@pytest.fixture(params=TYPES)
def types(request):
    return TYPES[request.param]


@pytest.fixture(
    params=["frontal", "nested", "open", "superlu", pytest.param("pardiso", marks=NEEDS_PARDISO)]
)
def case(request, types):
    """A grid and its pencil. The nested method takes only one kind of piece in a block."""
    grid = make_grid(*types, kinds=1 if request.param == "nested" else 3)
    return grid, grid.pencil(request.param)


@pytest.mark.parametrize("vector_type", [float, complex])
@pytest.mark.parametrize("matrix_type", [float, complex])
@pytest.mark.parametrize("shape", [(1, 5, 4), (3, 5, 4), (3, 15, 14), (3, 5, 0)])
def test_a_repeated_matrix_multiplies_as_its_dense_form_does(shape, matrix_type, vector_type):
    random = np.random.default_rng(0)
    matrices, kind = random_array(random, shape, matrix_type), random.integers(shape[0], size=6)
    vectors = random_array(random, (6 * shape[2], 3), vector_type)
    expected = scipy.linalg.block_diag(*matrices[kind]) @ vectors
    result = Repeated(matrices, kind) @ vectors
    assert result.dtype == expected.dtype
    np.testing.assert_allclose(result, expected, atol=1e-12)


def test_a_pencil_assembles_and_applies_the_dense_matrices(types):
    grid = make_grid(*types, kinds=3)
    pencil = grid.pencil("superlu")
    vectors = random_array(np.random.default_rng(1), (pencil.size, 2), float)
    assert pencil.dtype == complex
    for dense, assembled, applied in zip(
        (grid.stiffness, grid.mass), pencil.matrices(), pencil.apply(vectors), strict=True
    ):
        np.testing.assert_allclose(assembled.toarray(), dense, atol=1e-12)
        np.testing.assert_allclose(applied, dense @ vectors, atol=1e-11)


def test_counts_and_solves_match_dense_ones(case):
    grid, pencil = case
    counts = [1, 150, 300, pencil.size - 1]
    assert pencil.counts(np.array([grid.shift_with_count(n) for n in counts])).tolist() == counts

    random = np.random.default_rng(1)
    shape = COLUMNS * ROWS // 2, SHARED + INNER, 2
    loads = [random_array(random, shape, complex) for _ in grid.blocks]
    assembled = sum(
        spread.conj().T @ load.reshape(-1, 2)
        for spread, load in zip(pencil.prolongations, loads, strict=True)
    )
    shift, solve = pencil.inverse(grid.shift_with_count(200))
    solution = pencil.nodal(solve(pencil.modal_loads(loads)))
    np.testing.assert_allclose(
        (grid.stiffness - shift * grid.mass) @ solution, assembled, atol=1e-7
    )


@pytest.mark.parametrize("types", [TYPES["real phases"]])
def test_windows_and_neighbours_match_dense_eigenpairs(case):
    grid, pencil = case
    low, high = grid.shift_with_count(200), grid.shift_with_count(240)
    values, vectors = zip(*eigenpairs(pencil, Interval(low, high, 200, 240)), strict=True)
    values, vectors = np.concatenate(values), pencil.nodal(np.hstack(vectors))
    assert values == pytest.approx(grid.values[200:240], rel=1e-9)
    np.testing.assert_allclose(vectors.conj().T @ grid.mass @ vectors, np.eye(40), atol=1e-8)
    np.testing.assert_allclose(grid.stiffness @ vectors, grid.mass @ vectors * values, atol=1e-8)
    edges = neighbours(pencil, low, np.full(2, 1e-9))
    assert edges == pytest.approx(grid.values[199:201], abs=1e-9)


def test_the_halves_of_one_wavevector_serve_another():
    grids = [make_grid(*TYPES[name], kinds=1) for name in ("all complex", "real phases")]
    nested = Nested(nested_plan(grids[0].pieces))
    shifts = np.linspace(0.5, 2, 5)
    for grid in grids:
        pencil = Pencil(grid.blocks, grid.bloch_maps, partial(nested, grid.phases))
        assert pencil.counts(shifts).tolist() == grid.values.searchsorted(shifts).tolist()


def test_a_small_complex_window_is_solved_densely():
    random = np.random.default_rng(0)
    stiffness, mass = random_definite(random, 2, 12, complex)
    block = Block.single(stiffness, mass, 4)
    pencil = Pencil([block], [sparse.eye_array(4, format="csr")])
    ((values, _),) = eigenpairs(pencil, Interval(0, np.inf, 0, 12))
    assert values == pytest.approx(scipy.linalg.eigh(stiffness, mass)[0], rel=1e-10)


@pytest.mark.parametrize("length", [40, 200])  # for LAPACK, and for ARPACK
def test_a_complex_piece_keeps_its_low_eigenvalues_in_a_reduced_basis(length):
    """Two equal chains with random phases join the shared ends, so interior modes come in pairs."""
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(length + 1))
    differences = sparse.diags_array(
        [-phases, np.ones(length + 1)], offsets=[0, 1], shape=(length + 1, length + 2)
    )
    size = 2 + 2 * length
    stiffness = sparse.csr_array((size, size), dtype=complex)
    for start in (2, 2 + length):
        chain = sparse.eye_array(size, format="csr")[np.r_[0, start : start + length, 1]]
        stiffness += (differences @ chain).conj().T @ (differences @ chain)
    top = (10 / length) ** 2
    _, block = reduced_piece(stiffness, sparse.eye_array(size, format="csr"), 2, top, 1e-8)
    reduced = scipy.linalg.eigvalsh(block.stiffness[0], block.mass[0])
    exact = np.linalg.eigvalsh(stiffness.toarray())
    assert len(reduced) < size / 3
    assert reduced[reduced < top] == pytest.approx(exact[exact < top], rel=1e-7, abs=1e-13)


def test_chains_refuse_complex_matrices():
    stiffness, mass = random_definite(np.random.default_rng(0), 2, 4, complex)
    with pytest.raises(ValueError, match="chains need real matrices"):
        Chains(Block.single(stiffness, mass, 2), np.zeros(1, int))
