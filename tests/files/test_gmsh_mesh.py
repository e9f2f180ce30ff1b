import numpy as np
import pytest
from support import reference

import fequasi as fq
from fequasi.mesh.engine.session import session

MATERIALS = {"rod": 12, "air": 1}


def write_rod(path, version=4.1, binary=0, periodic=True, order=2, skew=(0, 1), scale=1.0):
    """A rod in a periodic cell, as a user would script it."""
    options = {"Mesh.MshFileVersion": version, "Mesh.Binary": binary, "Mesh.ScalingFactor": scale}
    with session(options | {"Mesh.MeshSizeMax": 0.15, "Mesh.MeshSizeFromCurvature": 24}) as gmsh:
        occ, rows = gmsh.model.occ, np.array([(1, 0), skew])
        points = [occ.addPoint(*p, 0) for p in [(0, 0), (1, 0), (1, 1), (0, 1)] @ rows]
        lines = [occ.addLine(points[a], points[b]) for a, b in [(0, 1), (1, 2), (3, 2), (0, 3)]]
        circle = occ.addCurveLoop([occ.addCircle(*rows.sum(axis=0) / 2, 0, 0.2)])
        air, rod = (
            occ.addPlaneSurface([occ.addCurveLoop(lines), circle]),
            occ.addPlaneSurface([circle]),
        )
        occ.synchronize()
        for follower, leader, row in [(1, 3, 0), (2, 0, 1)] if periodic else ():
            move = np.eye(4)
            move[:2, 3] = rows[row]
            gmsh.model.mesh.setPeriodic(1, [lines[follower]], [lines[leader]], move.ravel())
        if not periodic:
            gmsh.model.mesh.setTransfiniteCurve(lines[1], 11)
        gmsh.model.addPhysicalGroup(2, [air], 7, "air")
        gmsh.model.addPhysicalGroup(2, [rod], 3, "rod")
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(order)
        tags = gmsh.model.mesh.getNodes()[0]
        gmsh.model.mesh.renumberNodes(tags, 3 * tags[::-1] + 10)  # not 1..N
        gmsh.write(str(path))
    return path


def assert_bands(crystal, case, scale=1.0):
    problem = fq.discretize(crystal, polarization=case["polarization"])
    found = problem.bands(1, 4, np.array(case["k"]) / scale).frequencies * scale
    assert found == pytest.approx(case["frequencies"], abs=2e-5)


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_every_format_gives_the_reference_bands(version, binary, tmp_path, capfd):
    crystal = fq.read_mesh(write_rod(tmp_path / "maillé 1.msh", version, binary), MATERIALS)
    assert_bands(crystal, reference("crystals")[0])
    assert crystal.epsilon([[0.5, 0.5], [3.5, -0.31], [0.1, 0.1]]).tolist() == [12, 12, 1]
    assert capfd.readouterr() == ("", "")


def test_a_skew_cell_in_metres_with_groups_by_number(tmp_path):
    case = reference("crystals")[6]
    path = write_rod(tmp_path / "rod.msh", skew=case["lattice"][1], scale=1e-6)
    assert_bands(fq.read_mesh(path, {3: 12, 7: 1}, 1e-6 * np.array(case["lattice"])), case, 1e-6)
    path.write_text(path.read_text().split("$Periodic")[0])
    assert_bands(fq.read_mesh(path, {3: 12, 7: 1}), case, 1e-6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_mesh_saved_by_a_windows_editor(encoding, tmp_path):
    path = write_rod(tmp_path / "rod.msh")
    text = path.read_text().replace('"rod"', '"Stäbe"').replace("\n", "\r\n")
    path.write_bytes(text.encode(encoding))
    assert_bands(fq.read_mesh(path, {"stäbe": 12, "AIR": 1}), reference("crystals")[2])


def test_a_mesh_that_is_not_periodic_says_where(tmp_path):
    with pytest.raises(fq.MeshError, match=r"not periodic: the edge at \([01], 0\.\d+\)"):
        fq.read_mesh(write_rod(tmp_path / "rod.msh", periodic=False), MATERIALS)


@pytest.mark.parametrize(
    ("change", "arguments", "words"),
    [
        (lambda data: data[: len(data) // 2], [MATERIALS], "truncated"),
        (lambda data: b'SystemCall "echo";', [MATERIALS], "not a Gmsh mesh"),
        (lambda data: data.replace(b"4.1 0", b"4 0"), [MATERIALS], "version 4.1 or 2.2"),
        (lambda data: data.replace(b"$Nodes\n", b"$Nodes\nx"), [MATERIALS], "damaged"),
        (lambda data: data, [{"rod": 12}], "lacks the physical group 'air'"),
        (lambda data: data, [{"rods": 12, "air": 1}], "did you mean 'rod'"),
        (lambda data: data, [MATERIALS | {3: 2}], "twice"),
        (lambda data: data, [MATERIALS, [[1, 0], [0, 1.1]]], "not periodic"),
    ],
)
def test_bad_files_and_arguments(change, arguments, words, tmp_path):
    path = write_rod(tmp_path / "rod.msh")
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(ValueError, match=words):
        fq.read_mesh(path, *arguments)
