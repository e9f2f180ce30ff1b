"""A finite sample's linear system at one level, and its solution at one frequency.

With a free boundary, the elements give a matrix A. Let the columns of B be the loads of the
*ports*: first the channels outside the mesh, and then any sources inside it. With the channels'
admittances D (zero for the other ports), and the *drive* g of each port, the open sample obeys

    (A - B D B^T) u = B g.

Only A is large, and it is real if the sample is lossless. So A is eliminated first, which gives the
small matrix H = B^T A^-1 B. The ports' values B^T u are then G g, with the *Green matrix*

    G = (I - H D)^-1 H.
"""

import math
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from ..fem.open.matrix import OpenMatrix
from ..fem.open.space import OpenSpace, rows_of
from ..linalg.ports.determinants import log_determinant, log_product
from ..linalg.ports.elimination import Elimination
from ..support.numerics.arrays import TINY
from ..support.types import Complexes
from .channels import RadialWaves
from .media import Media

_CHANNEL_SHARE_PER_ORDER = 0.15  # about the factor by which each order lowers the elements' error


class Response:
    """The open sample, solved at one frequency for all its ports.

    green: the matrix G above.
    channels: the number of ports that are channels.
    """

    def __init__(
        self,
        matrix: OpenMatrix,
        loads: list[sparse.csr_array],
        admittances: Complexes,
        *,
        keeps_factors: bool = False,
        counts: bool = False,
        conjugates: bool = False,
    ) -> None:
        """`loads` holds the columns of B in groups, and the options are those of `Elimination`."""
        self.matrix, self.channels = matrix, len(admittances)
        ports = loads[0] if len(loads) == 1 else sparse.hstack(loads, format="csr")
        self._elimination = Elimination(
            matrix.space.tree,
            matrix.pieces,
            ports,
            keeps_factors=keeps_factors,
            counts=counts,
            conjugates=conjugates,
        )
        closed = self._elimination.response
        self._admittances = np.pad(admittances, (0, len(closed) - self.channels))
        self.green = np.linalg.solve(np.eye(len(closed)) - closed * self._admittances, closed)

    def solution(self, drives: np.ndarray) -> Complexes:
        """The field on the skeleton, for the ports' drives of shape (ports, columns)."""
        return self._elimination.solution(
            drives + self._admittances[:, None] * (self.green @ drives)
        )

    def log_determinant(self) -> complex:
        """log det(A - B D B^T), on the branch of linalg/ports/determinants.py. Needs `counts`.

        The determinant is det A det(1/D - H) det D. The first two matrices are dissipative, and so
        is the conjugate of D.
        """
        admittances = self._admittances[: self.channels] + math.sqrt(
            TINY
        )  # a grazing order has none
        closed = self._elimination.response[: self.channels, : self.channels]
        outside = log_determinant(np.diag(1 / admittances) - closed)
        outside += log_product(admittances.conj()).conjugate()
        return self.matrix.log_determinant() + self._elimination.log_determinant + outside


class System:
    """One sample on one mesh, with elements of one order.

    scale: the solver's unit of length, in the user's.
    reach: how far the shapes reach from the centre, in the solver's unit.
    """

    def __init__(
        self, space: OpenSpace, media: Media, waves: type[RadialWaves], scale: float, reach: float
    ) -> None:
        self.space, self.mesh, self.media = space, space.mesh, media
        self.scale, self.reach = scale, reach
        self._waves = waves
        self._channel_loads: dict[int, sparse.csr_array] = {}

    @property
    def channel_share(self) -> float:
        """The intensity below which a channel is left out. It falls as the elements' error does."""
        return _CHANNEL_SHARE_PER_ORDER**self.space.order

    def omega(self, frequency: complex) -> complex:
        """The user's frequency in radians over the solver's unit."""
        return 2 * math.pi * self.scale * frequency

    def wavenumber(self, frequency: complex) -> complex:
        """The background's wavenumber, in radians over the solver's unit."""
        return self.omega(frequency) * self.media.outside(frequency)[0]

    def factors(self, frequency: complex, along: float = 0.0) -> np.ndarray:
        """The factors of K and of M in each material. `along` is a stack's wavevector along y."""
        of_x, of_y, of_omega = self.media.weights(frequency)
        return np.array([of_x, of_y * along**2 - of_omega * self.omega(frequency) ** 2])

    def matrix(self, frequency: complex, along: float = 0.0) -> OpenMatrix:
        """The matrix A. `along` is the wavevector along y, in a strip or a stack."""
        if period := self.mesh.period:
            a, b = self.factors(frequency)
            return OpenMatrix(self.space, a, b, np.exp(1j * along * period))
        return OpenMatrix(self.space, *self.factors(frequency, along))

    def waves(self, frequency: float, for_fields: bool = False) -> RadialWaves:
        """The channels round the sample that matter at this frequency, and at lower ones.

        A channel that is left out disturbs the sample only after crossing the margin twice. The
        field near the boundary feels it after one crossing, so `for_fields` squares the share.
        """
        k, share = self.wavenumber(frequency).real, self.channel_share ** (1 + for_fields)
        return self._waves.enough(k, self.reach, self.mesh.radius, share)

    @cached_property
    def pattern_scale(self) -> float:
        """A channel's value as a port, over its value as a multiple of its angular pattern."""
        return self.mesh.radius ** ((self.mesh.basis.dim - 1) / 2)

    def channel_loads(self, waves: RadialWaves) -> sparse.csr_array:
        """The columns of B for the channels round the sample."""
        if (loads := self._channel_loads.get(waves.top)) is None:
            patterns, _ = waves.patterns(self.space.boundary.points)
            loads = self.space.boundary_loads(patterns / self.pattern_scale)
            self._channel_loads = {
                waves.top: loads
            }  # only the latest is kept, as they can be large
        return loads

    def admittances(self, waves: RadialWaves, frequency: complex, k: complex) -> Complexes:
        """The admittances of the channels round the sample, whose radial wavenumber is k."""
        values, slopes = waves.outgoing(np.array([k * self.mesh.radius]))
        return self.media.outside(frequency)[1] * k * (slopes / values)[0]

    def probes(self, count: int, seed: int = 0) -> sparse.csr_array:
        """Random loads on the whole skeleton, which a resonance of any symmetry feels."""
        size = self.space.tree.size
        values = np.random.default_rng([seed, size]).normal(size=(size, count)) / math.sqrt(size)
        return rows_of(size, np.arange(size), values)

    def unlit(
        self, frequency: complex, waves: RadialWaves, probes: sparse.csr_array, **options: bool
    ) -> Response:
        """The response with no source but some probes. The frequency may be complex."""
        admittances = self.admittances(waves, frequency, self.wavenumber(frequency))
        loads = [self.channel_loads(waves), probes]
        return Response(self.matrix(frequency), loads, admittances, **options)

    def modes_between(self, low: float, high: float) -> float:
        """About how many modes the meshed region has in a range of frequencies, by Weyl's law."""
        dim = self.mesh.basis.dim
        growth = self.omega(high).real ** dim - self.omega(max(low, 0)).real ** dim
        return self._optical_measure * growth / (math.pi * dim**2)

    @cached_property
    def _optical_measure(self) -> float:
        """The mesh's length or area, with every length multiplied by the refractive index."""
        densest = self.media.materials.densest ** (self.mesh.basis.dim / 2)
        return sum(
            tile.copies * float(measures @ densest[tile.material_id])
            for tile, measures in zip(self.mesh.tiles, self.mesh.measures, strict=True)
        )
