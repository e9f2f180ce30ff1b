"""The kinds of vertex in a tiling, with the exact share of the sites that each has.

structure/tilings/stars.py defines the kinds, and their names. A site has an edge along the lattice
vector S if its perpendicular coordinate lies in the acceptance window W, and also in the translate
W + S_perp. So the translates for all directions of edge cut W into pieces with one kind on each.
The sites fill the window evenly, so a kind's share is the volume of its pieces over that of W.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, overload

import numpy as np

from ..geometry.window_division import ConvexWindows, divide_by_windows
from ..structure.crystal import Crystal, model_of
from ..structure.model import Model
from ..structure.tilings.catalogue import GridTiling, Tiling
from ..structure.tilings.stars import directions, edge_vectors, kind_name
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError, TooLargeError
from ..support.printing.display import Shown, Summary, counted
from ..support.printing.tables import Row
from .perpendicular.environments import on_common_normals
from .perpendicular.grid_stars import grid_star_shares
from .perpendicular.inflation import environments_by_inflation
from .perpendicular.motifs import site_motif
from .perpendicular.offset_range import slice_offset_range

if TYPE_CHECKING:
    from xarray import Dataset

# The most dimensions of a window that is cut into pieces. The 14-fold and 18-fold tilings have this
# many. The next have six, and their pieces are too many to measure.
MOST_WINDOW_DIMENSIONS = 4
_SAME_PLANE = 1e-6  # of the spacing of the planes on which sites fall; allows for a typed offset
_SORTING_DIGITS = 11  # shares are sorted to so many digits, so that equal ones keep one order


@dataclass(frozen=True, repr=False)
class VertexType(Shown):
    """One kind of vertex of a tiling: all those whose edges a rotation or a mirror makes equal.

    Attributes:
        name: the name by which `radius` and `epsilon` of a tiling know this kind. The octagonal
            and Penrose tilings have their usual letters. Other plane tilings list the angles
            between the edges, in units of the smallest: "2-3-3-4" is 60, 90, 90 and 120 degrees in
            a twelve-fold tiling. In space, a letter follows the number of edges.
        edges: the number of edges that meet at the vertex.
        share: the exact share of all sites that are of this kind.
        neighbors: for one such vertex, the far end of each edge, in units of the edge's length.

    Example:
        >>> import fequasi as fq
        >>> star = fq.vertex_types(fq.ammann_beenker())["F"]
        >>> star.edges, round(star.share, 6)
        (8, 0.029437)
    """

    name: str
    edges: int
    share: float
    neighbors: tuple[tuple[float, ...], ...]

    def to_xarray(self) -> Dataset:
        """`edges` and `share`, and `neighbors` along the dimensions `edge` and `axis`."""
        variables = along("", edges=self.edges, share=self.share)
        return dataset(variables | along("edge axis", neighbors=self.neighbors), name=self.name)

    def _summary(self) -> Summary:
        return Summary(
            f"Vertex {self.name}, with {self.edges} edges; its share of the sites is "
            f"{self.share:.6g}"
        )


@dataclass(frozen=True, repr=False)
class VertexTypes(Shown, Sequence[VertexType]):
    """The result of `vertex_types`: a sequence of `VertexType`, by rising number of edges.

    A kind can also be looked up by its name, as in `types["F"]`.

    Attributes:
        types: the kinds as a tuple. Of those with equally many edges, the commonest comes first.
        crystal: the tiling.

    Example:
        >>> import fequasi as fq
        >>> [kind.name for kind in fq.vertex_types(fq.penrose())]
        ['D', 'Q', 'K', 'J', 'S', 'S4', 'S3']
    """

    types: tuple[VertexType, ...]
    crystal: Crystal = field(repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.types)

    @overload
    def __getitem__(self, index: int | str) -> VertexType: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[VertexType, ...]: ...
    def __getitem__(self, index: int | str | slice) -> VertexType | tuple[VertexType, ...]:
        if not isinstance(index, str):
            return self.types[index]
        by_name = {kind.name: kind for kind in self.types}
        return by_name[checks.choice("name", index, by_name)]

    def to_xarray(self) -> Dataset:
        """`edges`, `share` and `neighbors` (padded with NaN), along the dimension `name`."""
        most_edges = max(kind.edges for kind in self)
        neighbors = np.full((len(self), most_edges, len(self[0].neighbors[0])), np.nan)
        for row, kind in zip(neighbors, self, strict=True):
            row[: kind.edges] = kind.neighbors
        variables = along("name", name=[kind.name for kind in self])
        variables |= along("name", edges=[kind.edges for kind in self])
        variables |= along("name", share=[kind.share for kind in self])
        return dataset(variables | along("name edge axis", neighbors=neighbors))

    def _summary(self) -> Summary:
        rows: list[Row] = [
            {"name": kind.name, "edges": kind.edges, "share of sites": f"{kind.share:.6g}"}
            for kind in self
        ]
        return Summary(f"{counted(len(self), 'kind')} of vertex", rows)


def vertex_types(crystal: Crystal) -> VertexTypes:
    """List the kinds of vertex in a tiling, with the exact share of the sites that each has.

    Two vertices are of one kind if a rotation or a mirror takes the edges of one onto those of the
    other. Nothing is sampled, so no kind is too rare to be found. The tiling's shapes and point
    defects make no difference.

    Args:
        crystal: a tiling, such as `penrose()`. Of those from `multigrid`, the symmetry must be 8,
            10, 12, 14 or 18.

    Returns:
        A `VertexTypes`, which `plot.vertex_types` draws.

    Example:
        >>> import fequasi as fq
        >>> {kind.edges: round(kind.share, 3) for kind in fq.vertex_types(fq.ammann_beenker())}
        {3: 0.414, 4: 0.343, 5: 0.142, 6: 0.059, 7: 0.012, 8: 0.029}
    """
    model = model_of(crystal)
    if not model.tiling:
        raise InputError(
            "crystal must be a tiling, such as penrose(), to have edges and vertices; "
            "local_patterns lists the environments in other quasicrystals"
        )
    if not can_list_kinds(model.tiling):
        raise TooLargeError(
            f"the exact shares of this tiling's vertices are volumes in "
            f"{model.tiling.free_axes} dimensions, and at most "
            f"{MOST_WINDOW_DIMENSIONS} can be measured; radius and epsilon may still go by the "
            "number of edges"
        )
    tiling = model.tiling
    shares: dict[str, float] = defaultdict(float)
    examples: dict[str, int] = {}
    for star, share in sorted(_star_shares(model, tiling).items()):
        shares[kind_name(tiling, star)] += share
        examples.setdefault(kind_name(tiling, star), star)
    kinds = [
        VertexType(
            name,
            star.bit_count(),
            shares[name],
            tuple(map(tuple, edge_vectors(tiling, star).tolist())),
        )
        for name, star in examples.items()
    ]
    kinds.sort(key=lambda kind: (kind.edges, -round(kind.share, _SORTING_DIGITS), kind.name))
    return VertexTypes(tuple(kinds), crystal)


def can_list_kinds(tiling: Tiling) -> bool:
    """Whether the window of a tiling has few enough dimensions for `vertex_types`."""
    return tiling.free_axes <= MOST_WINDOW_DIMENSIONS


def _star_shares(model: Model, tiling: Tiling) -> dict[int, float]:
    """The share of the sites that has each star. A star may stand for its rotated images too."""
    if tiling.fractal:
        return _by_inflation(tiling)
    offset_range = slice_offset_range(model)
    if isinstance(tiling, GridTiling):
        planes = offset_range.reciprocal_vectors @ offset_range.start
        if not np.allclose(planes, planes.round(), atol=_SAME_PLANE):
            raise InputError(
                f"this offset selects a tiling of lower symmetry, whose vertices cannot be listed; "
                f"give only the first {len(offset_range.axes)} coordinates of the offset"
            )
        return grid_star_shares(tiling)
    site = site_motif(model)
    assert site
    pieces = offset_range.cubes_covering(site.window_center, site.window_half_widths)
    pieces = pieces.clipped(site.window_faces)

    normals, (offsets,) = on_common_normals([site])
    shifts = (directions(tiling) @ model.lattice / model.scales)[:, model.dim :]
    # With one bit as each window's hash, the sum of the hashes on a piece is its star.
    bits = 2 ** np.arange(len(shifts), dtype=np.uint64)
    pieces, stars = divide_by_windows(
        pieces, ConvexWindows(normals, offsets - shifts @ normals.T, bits)
    )
    distinct_stars, star_of_piece = np.unique(stars, return_inverse=True)
    volumes = np.bincount(star_of_piece, pieces.volumes)
    return dict(zip(distinct_stars.tolist(), (volumes / volumes.sum()).tolist(), strict=True))


def _by_inflation(tiling: Tiling) -> dict[int, float]:
    """The shares of the stars in Stampfli's tiling, from its environments of radius one edge."""
    environments = environments_by_inflation(1.0)
    shares: dict[int, float] = defaultdict(float)
    for sites, share in zip(environments.sites, environments.shares.tolist(), strict=True):
        has_edge = (directions(tiling)[:, None] == sites).all(axis=2).any(axis=1)
        shares[int(2 ** np.arange(len(has_edge)) @ has_edge)] += share
    return shares
