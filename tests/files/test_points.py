"""`from_points`: arrays, files as people save them, and the messages for those that are unclear."""

import numpy as np
import pytest

import fequasi as fq

XY = np.array([[-1.25, 0.5], [0.75, 0.25], [2.5, -1.5], [0.125, 1.75]])
RADII = np.array([0.2, 0.25, 0.3, 0.15])
EPSILONS = np.array([4.0, 9.0, 6.25, 2.25])
TABLE = np.column_stack([XY, RADII, EPSILONS])


def columns_of(structure):
    return np.array([(*ball.center, ball.radius, ball.epsilon) for ball in structure.shapes])


def text(values, separator=",", heading="", numbered=False):
    rows = [[str(i + 1)] * numbered + list(map(str, row)) for i, row in enumerate(values.tolist())]
    return heading + "\n".join(map(separator.join, rows)) + "\n"


def read(contents, tmp_path, *arguments, encoding="utf-8", **options):
    path = tmp_path / "points.csv"
    path.write_bytes(contents.encode(encoding))
    return fq.from_points(path, *arguments, **options)


@pytest.mark.parametrize(
    "contents",
    [
        text(TABLE),
        text(TABLE, "  ", "# x y r eps\n"),
        text(TABLE, " ", "Measured in the lab\n\n"),
        text(TABLE, "\t").replace("\n", "\n\n"),
        text(TABLE, ";", "X;Y;Radius;Permittivity\n").replace(".", ","),
        text(TABLE, " ").replace(".", ","),
        text(TABLE[:, ::-1], "|", "epsilon|r|y|x\n"),
        text(TABLE[:, ::-1], " ", "# columns: epsilon r y x\n"),
        text(TABLE, ",", ",x,y,radius,epsilon\n", numbered=True),
        text(TABLE, ",", "index,x,y,radius,epsilon\n", numbered=True),
        text(TABLE, " ", '"x" "y" "r" "eps"\n', numbered=True),
        text(TABLE, ",", ",0,1,2,3\n", numbered=True),
        text(np.c_[XY, 2 * RADII, EPSILONS**0.5], ",", "centerX,centerY,diameter,n\n"),
        text(np.c_[RADII**2, XY, XY + 1, TABLE[:, 2:]], ",", " ,Area,X,Y,XM,YM,r,eps\n", True),
        text(np.c_[TABLE, np.hypot(*XY.T), np.zeros(4)], ",", "x,y,radius,eps,r,z\n"),
        text(TABLE[:2], ",", "x,y,r,eps\n") + text(TABLE[2:], ",", "x,y,r,eps\n"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_is_read_however_it_was_saved(contents, encoding, tmp_path):
    assert columns_of(read(contents, tmp_path, encoding=encoding)) == pytest.approx(TABLE)


def test_numpy_files_and_named_columns(tmp_path):
    named = {"epsilon": EPSILONS, "y": XY[:, 1], "x": XY[:, 0], "r": RADII}
    records = np.rec.fromarrays(list(named.values()), names=list(named))
    np.save(tmp_path / "plain.npy", TABLE)
    np.save(tmp_path / "records.npy", records)
    np.savez(tmp_path / "plain.npz", TABLE)
    np.savez_compressed(tmp_path / "named.npz", **named)
    np.savez(tmp_path / "parts.npz", positions=XY, radii=RADII, eps=EPSILONS, seed=3)
    np.savetxt(tmp_path / "plain.txt", TABLE)
    for source in [*tmp_path.glob("*.*"), TABLE, TABLE.tolist(), named, records]:
        assert (columns_of(fq.from_points(source)) == TABLE).all()
    assert (columns_of(fq.from_points(XY, RADII, EPSILONS)) == TABLE).all()

    np.save(tmp_path / "objects.npy", np.array([{"x": 1}]))
    with pytest.raises(fq.InputError, match="Python objects"):
        fq.from_points(tmp_path / "objects.npy")
    for name in ("plain.npy", "named.npz"):
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:150])
        with pytest.raises(fq.InputError, match="damaged"):
            fq.from_points(tmp_path / name)


def test_units_in_headings(tmp_path):
    contents = text(np.c_[XY, 2000 * RADII], ",", "x (µm),y [um],diameter_nm\n")
    for unit, factor in [(None, 1), ("nm", 1000)]:
        sample = read(contents, tmp_path, epsilon=9, unit=unit)
        assert sample.unit == (unit or "um")
        assert columns_of(sample)[:, :3] == pytest.approx(factor * TABLE[:, :3])
    assert read(text(XY, "\t", "x\ty\nnm\tnm\n"), tmp_path, 0.2, 9).unit == "nm"
    in_pixels = text(XY, ",", "x (px),y (px)\n")
    assert read(in_pixels, tmp_path, 0.2, 9).unit is None
    with pytest.raises(fq.InputError, match="cannot be converted to nm"):
        read(in_pixels, tmp_path, 0.2, 9, unit="nm")


def test_a_column_counts_before_the_argument(tmp_path):
    sample = read("x,y,r,n,k\n0,0,,2.5,0.5\n1,0,0.3,,\n", tmp_path, 0.1, 9)
    assert sample.shapes == (fq.Ball((0, 0), 0.1, 6 + 2.5j), fq.Ball((1, 0), 0.3, 9))
    with pytest.warns(UserWarning, match="argument radius is not used"):
        assert (columns_of(fq.from_points(TABLE, 0.1)) == TABLE).all()
    with pytest.raises(fq.InputError, match="twice"):
        fq.from_points(TABLE, RADII / 2)
    skipped = fq.from_points(TABLE, 0.1, columns=["y", "x", "-", "index"])
    assert skipped.shapes[0] == fq.Ball(XY[0, ::-1], 0.1, 16)


def test_three_permittivities_are_a_tensor_unless_there_are_three_points():
    assert [ball.epsilon for ball in fq.from_points(XY[:3], 0.2, [2, 3, 4]).shapes] == [2, 3, 4]
    tensor = fq.Ball((0, 0), 1, [2, 3, 4]).epsilon
    assert fq.from_points(XY, 0.2, [2, 3, 4]).shapes[3].epsilon == tensor
    assert fq.from_points(XY[:3], 0.2, np.diag([2, 3, 4])).shapes[2].epsilon == tensor


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("x,y\n0,0\n\n1,2\n# note\n0,0\n", "line 6 is a duplicate of the row on line 2"),
        ("x,y\n0,0\n1,2\n2,O.5\n", "line 4"),
        ("x,y,r\n0,0,1\n1,,2\n", "line 3 has no y"),
        ("x,y,r\n0,0,1\n1,1,-2\n", "line 3 has the radius -2"),
        ("x,y,eps\n0,0,1\n1,1,0\n", "line 3"),
        ("x,y,z\n0,0,1\n1,1,2\n", "line 3 has another z"),
        ("-1,5,2,5\n3,5,4,25\n", "line 1, commas may part"),
        ("x,y\n1,5,2,5\n3,5,4,25\n", "names 2 columns, but the row on line 2 has 4"),
        ("1 0.5 0.2\n2 1.5 0.3\n3 0.1 0.1\n", "line 1 on, may number the points"),
        ("0,1\n0.5,0.25\n1.5,2.25\n", "line 1 may be a point"),
        ("r,theta\n1.5,2\n2,3\n", "does not name both x and y"),
        ("a,b,c\n1.5,2,1\n2,3,1\n", "does not name both x and y"),
        ("x,y,n\n0.5,0,1\n1,1,2\n2,2,3\n", "may number the points"),
        ("x,y,radius,diameter\n0,0,1,2\n", "both give radius"),
        ("0.5 0\n1 1\nsecond sample\n2 2\n", "above line 4"),
        ("", "no rows"),
    ],
)
def test_an_unclear_file_is_refused_by_its_line(contents, message, tmp_path):
    with pytest.raises(fq.InputError, match=f"points.csv.*{message}"):
        read(contents, tmp_path, 0.2, 9)


def test_row_numbers_with_no_heading_are_told_from_x(tmp_path):
    assert columns_of(read(text(XY, numbered=True), tmp_path, 0.2, 9))[:, :2] == pytest.approx(XY)
    chain = read("0 0 0.2\n1 0 0.3\n2 0 0.25\n", tmp_path, epsilon=9)
    assert chain.shapes[2] == fq.Ball((2, 0), 0.25, 9)


@pytest.mark.parametrize("seed", range(6))
def test_a_cell_holds_its_points_wherever_they_are_given(seed):
    rng = np.random.default_rng(seed)
    dim, scale = 2 + seed % 2, 10.0 ** rng.integers(-7, 4)
    lattice = scale * (3 * np.eye(dim) + rng.uniform(-1, 1, (dim, dim)))
    inside = rng.random((12, dim)) @ lattice
    points = inside + rng.integers(-3, 4, (12, dim)) @ lattice
    crystal = fq.from_points(points, 0.4 * scale, 9, 2, lattice)
    assert abs(np.linalg.det(lattice)) / crystal.length_scale**dim == pytest.approx(12)

    probes = rng.random((300, dim)) @ lattice
    steps = (np.indices([3] * dim).reshape(dim, -1).T - 1) @ lattice
    distances = np.linalg.norm(probes[:, None, None] - inside[:, None] - steps, axis=-1)
    assert (crystal.epsilon(probes) == np.where(distances.min((1, 2)) < 0.4 * scale, 9, 2)).all()

    rounded_image = [float(f"{value:.7g}") for value in points[4] + lattice[0] - 2 * lattice[1]]
    with pytest.raises(fq.InputError, match=r"row 12 .* row 4 .* lattice vector"):
        fq.from_points([*points, rounded_image], 0.4 * scale, 9, 2, lattice)


def test_points_of_a_square_grid_have_its_gap():
    points = [(0, 0), (5, 0), (-2, 1), (1, -3)]  # one of each class, in a cell of side 2
    options = {"polarization": "TM", "tol": 1e-3, "min_width": 0.05}
    (gap,) = fq.find_gaps(fq.from_points(points, 0.2, 8.9, 1, 2 * np.eye(2)), 0.3, 0.4, **options)
    primitive = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 8.9)])
    (expected,) = fq.find_gaps(primitive, 0.3, 0.4, **options)
    assert (gap.lower, gap.upper) == pytest.approx((expected.lower, expected.upper), abs=1e-3)


def test_points_in_a_structure_file(tmp_path):
    (tmp_path / "holes.csv").write_text(text(1000 * XY, ",", "x (nm),y (nm)\n"))
    path = tmp_path / "holes.toml"
    start = 'catalogue = "from_points"\n[parameters]\npoints = "holes.csv"\nradius = 0.2\n'
    start += 'index = [2, 3, 2.5, 1.5]\nunit = "um"\n'
    path.write_text(start)
    assert columns_of(fq.read_sample(path))[:, [0, 1, 3]] == pytest.approx(TABLE[:, [0, 1, 3]])
    with pytest.raises(fq.InputError, match="finite sample"):
        fq.read_structure(path)
    path.write_text(f'unit = "um"\n{start}lattice = [[4, 0], [0, 4]]')
    crystal = fq.read_structure(path)
    assert (crystal.length_scale, crystal.unit) == (pytest.approx(2), "um")
    path.write_text(f'unit = "nm"\n{start}')
    with pytest.raises(fq.InputError, match="line 1: unit is 'nm' here, but 'um'"):
        fq.read_sample(path)

    path.write_text(
        'unit = "um"\ncatalogue = "network"\n[parameters.tiling]\ncatalogue = "from_points"\n'
        '[parameters.tiling.parameters]\npoints = "holes.csv"\nradius = 0.2\nepsilon = 9\n'
        "lattice = [[4, 0], [0, 4]]"
    )
    expected = fq.network(fq.from_points(XY, 0.2, 9, lattice=4 * np.eye(2)))
    probes = np.random.default_rng(0).uniform(0, 4, (500, 2))
    assert (fq.read_structure(path).epsilon(probes) == expected.epsilon(probes)).all()
