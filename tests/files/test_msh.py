"""`read_mesh`, on files that Gmsh writes here in every way that a user might save them.

Most hold one rod in a cell, whose bands are compared with NGSolve's in tests/data/crystals.json.
"""

import meshio
import numpy as np
import pytest
from support import TILTED, bragg_frequencies, reference

import fequasi as fq
from fequasi.mesh.engine.session import session

MATERIALS = {"rod": 12, "air": 1}


def write_rod(
    path, version=4.1, binary=0, periodic=True, order=2, skew=(0, 1), scale=1.0, **options
):
    """Mesh a rod in a periodic cell, as a user would script it, and return the file's path.

    skew: the second lattice vector.
    options: those with a capital letter are Gmsh's. `groups` names the physical groups to make,
        `parts` is a number of partitions, `square` makes the rod square, and a `height` extrudes
        the cell into a solid.
    """
    groups = options.pop("groups", ("air", "rod"))
    parts = options.pop("parts", 0)
    square = options.pop("square", False)
    height = options.pop("height", 0)
    options |= {"MshFileVersion": version, "Binary": binary, "ScalingFactor": scale}
    options = {"MeshSizeMax": 0.15, "MeshSizeFromCurvature": 24} | options
    with session({f"Mesh.{key}": value for key, value in options.items()}) as gmsh:
        occ = gmsh.model.occ
        lattice = np.array([(1, 0), skew])
        points = [occ.addPoint(*p, 0) for p in [(0, 0), (1, 0), (1, 1), (0, 1)] @ lattice]
        lines = [occ.addLine(points[a], points[b]) for a, b in [(0, 1), (1, 2), (3, 2), (0, 3)]]
        if square:
            rod = occ.addRectangle(0.3, 0.3, 0, 0.4, 0.4)
            outline = occ.getCurveLoops(rod)[0][0]
        else:
            outline = occ.addCurveLoop([occ.addCircle(*lattice.sum(axis=0) / 2, 0, 0.2)])
            rod = occ.addPlaneSurface([outline])
        air = occ.addPlaneSurface([occ.addCurveLoop(lines), outline])
        occ.synchronize()
        for follower, leader, row in [(1, 3, 0), (2, 0, 1)] if periodic else ():
            move = np.eye(4)
            move[:2, 3] = lattice[row]
            gmsh.model.mesh.setPeriodic(1, [lines[follower]], [lines[leader]], move.ravel())
        if not periodic:
            gmsh.model.mesh.setTransfiniteCurve(lines[1], 11)
        # For each group that can be asked for: its dimension, its entities and its tag.
        known = {"air": (2, [air], 7), "rod": (2, [rod], 3), "all": (2, [air, rod], 5)}
        known |= {"core": (2, [rod], 9), "sides": (1, lines, 3)}
        for name in groups if height else ():
            solid = occ.extrude([(2, known[name][1][0])], 0, 0, height, [1], recombine=True)[1]
            known[name] = (3, [solid[1]], -1)
            occ.synchronize()
        for name in groups:
            gmsh.model.addPhysicalGroup(*known[name], name)
        gmsh.model.mesh.generate(3 if height else 2)
        gmsh.model.mesh.setOrder(order)
        if parts:
            gmsh.model.mesh.partition(parts)
        if "FirstNodeTag" not in options:
            tags = gmsh.model.mesh.getNodes()[0]
            gmsh.model.mesh.renumberNodes(tags, 3 * tags[::-1] + 10)  # not 1..N
        gmsh.write(str(path))
    return path


def assert_bands(crystal, case, scale=1.0):
    """Check the lowest four bands against a case of crystals.json, enlarged by `scale`."""
    problem = fq.discretize(crystal, polarization=case["polarization"])
    frequencies = problem.bands(1, 4, np.array(case["k"]) / scale).frequencies * scale
    assert frequencies == pytest.approx(case["frequencies"], abs=2e-5)


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_every_format_gives_the_reference_bands(version, binary, tmp_path, capfd):
    crystal = fq.read_mesh(write_rod(tmp_path / "maillé 1.msh", version, binary), MATERIALS)
    assert_bands(crystal, reference("crystals")[0])
    assert crystal.epsilon([[0.5, 0.5], [3.5, -0.31], [0.1, 0.1]]).tolist() == [12, 12, 1]
    assert capfd.readouterr() == ("", "")


SAVED_WITH = {
    "quadrilaterals": {"RecombineAll": 1},
    "8-node quadrilaterals": {"RecombineAll": 1, "SecondOrderIncomplete": 1},
    "order 3": {"order": 3},
    "quadrilaterals of order 4": {"order": 4, "RecombineAll": 1},
    "whole cell first": {"groups": ("all", "rod", "air", "sides")},
    "whole cell last": {"groups": ("core", "rod", "air", "all")},
    "parametric nodes": {"SaveParametric": 1},
    "partitions": {"parts": 3},
    "ghost cells": {"parts": 2, "PartitionCreateGhostCells": 1, "groups": ("all", "rod", "air")},
    "groups by partition": {"parts": 2, "PartitionOldStyleMsh2": 0},
    "tags from 100": {"FirstNodeTag": 100, "FirstElementTag": 5000},
}


@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)])
@pytest.mark.parametrize("how", SAVED_WITH)
def test_every_way_of_saving_gives_the_reference_bands(how, version, binary, tmp_path):
    path = write_rod(tmp_path / "rod.msh", version, binary, **SAVED_WITH[how])
    assert_bands(fq.read_mesh(path, MATERIALS), reference("crystals")[0])


@pytest.mark.parametrize(
    ("options", "epsilon"),
    [
        ({"SaveAll": 1}, MATERIALS),
        ({"SaveAll": 1, "binary": 1, "parts": 2, "SaveParametric": 1}, MATERIALS),
        ({"SaveAll": 1, "groups": ["rod"]}, {"rod": 12, 0: 1}),
        ({"groups": ["all", "rod"]}, {"all": 1, "rod": 12}),
        ({"groups": ["rod", "all", "air"], "version": 2.2}, {"all": 1, "rod": 12}),
        ({"groups": ["rod", "core", "air"]}, MATERIALS | {"core": 12}),
    ],
)
def test_groups_that_leave_no_doubt(options, epsilon, tmp_path):
    crystal = fq.read_mesh(write_rod(tmp_path / "rod.msh", **options), epsilon)
    assert_bands(crystal, reference("crystals")[0])


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize(
    ("options", "epsilon", "words"),
    [
        ({"groups": []}, MATERIALS, "has no physical groups"),
        ({"groups": ["sides"]}, MATERIALS, "no surface or volume elements.*in a physical group"),
        ({"groups": ["rod"]}, MATERIALS, "only the regions that are in a physical group"),
        ({"groups": ["air"]}, {"air": 1}, "only the regions that are in a physical group"),
        ({"groups": ["rod"], "square": True}, MATERIALS, "only the regions that are in a physical"),
        ({"groups": ["rod"], "SaveAll": 1}, MATERIALS, "in no physical group|2.2 loses them"),
        ({"groups": ["all", "rod"]}, {"all": 1}, "'all' and 'rod' overlap.*ambiguous"),
        ({"groups": ["rod", "air", "all"]}, {"all": 1}, "overlap.*ambiguous"),
        ({"groups": ["rod", "air", "all"]}, MATERIALS | {"all": 2}, "'all' overlaps.*ambiguous"),
        ({"groups": ["rod", "core", "air"]}, MATERIALS | {"core": 2}, "'rod' and 'core' overlap"),
    ],
)
def test_ambiguous_materials_name_their_cause(options, epsilon, words, version, tmp_path):
    with pytest.raises(ValueError, match=words):
        fq.read_mesh(write_rod(tmp_path / "rod.msh", version, **options), epsilon)


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("scale", [1.0, 1e-6, 450.0])
def test_a_square_rod_alone_is_not_taken_for_the_cell(scale, periodic, tmp_path):
    options = {"square": True, "groups": ["rod"], "scale": scale, "periodic": periodic}
    with pytest.raises(fq.MeshError, match="surface 2 is in no physical group"):
        fq.read_mesh(write_rod(tmp_path / "rod.msh", **options), {"rod": 12})


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("scale", [1.0, 1e-6])
def test_a_cell_with_notched_sides_gets_its_lattice_at_any_scale(scale, version, binary, tmp_path):
    options = {"MshFileVersion": version, "ScalingFactor": scale, "Binary": binary}
    with session({f"Mesh.{key}": value for key, value in options.items()}) as gmsh:
        geo, outline = gmsh.model.geo, [(0, 0), (1, 0), (1.2, 0.5), (1, 1), (0, 1), (0.2, 0.5)]
        points = [geo.addPoint(x, y, 0, 0.3) for x, y in outline]
        lines = [geo.addLine(points[i], points[(i + 1) % 6]) for i in range(6)]
        air = geo.addPlaneSurface([geo.addCurveLoop(lines)])
        geo.synchronize()
        for follower, leader, step in [(1, 5, (1, 0)), (2, 4, (1, 0)), (3, 0, (0, 1))]:
            move = np.eye(4)
            move[:2, 3] = step
            gmsh.model.mesh.setPeriodic(1, [lines[follower]], [lines[leader]], move.ravel())
        gmsh.model.addPhysicalGroup(2, [air], name="air")
        gmsh.model.addPhysicalGroup(1, lines)  # MSH 2.2 keeps the periodicity of saved curves only
        gmsh.model.mesh.generate(2)
        gmsh.write(str(tmp_path / "notched.msh"))
    lattice = fq.read_mesh(tmp_path / "notched.msh", {"air": 1}).lattice
    assert lattice @ lattice.T / scale**2 == pytest.approx(np.eye(2), abs=1e-9)


@pytest.mark.parametrize(("version", "ghosts"), [(2.2, 0), (4.1, 0), (4.1, 1)])
def test_one_file_of_a_split_mesh_says_so(version, ghosts, tmp_path):
    options = {"PartitionSplitMeshFiles": 1, "PartitionCreateGhostCells": ghosts}
    write_rod(tmp_path / "rod.msh", version, parts=2, **options)
    with pytest.raises(fq.MeshError, match="only one partition"):
        fq.read_mesh(tmp_path / "rod_1.msh", MATERIALS)


def test_nothing_in_or_beside_a_mesh_file_is_run(tmp_path):
    """The script would only print to a file. Quadrilaterals make the reader call on Gmsh."""
    script = f'Printf("ran") > "{(mark := tmp_path / "ran").as_posix()}";\n'
    path = write_rod(tmp_path / "rod.msh", RecombineAll=1)
    for beside in ("rod.msh.opt", "rod.opt", "rod.geo", "script.msh"):
        (tmp_path / beside).write_text(script)
    path.write_text(script + path.read_text() + script)
    assert fq.read_mesh(path, MATERIALS).volume == pytest.approx(1)
    with pytest.raises(fq.MeshError, match="not a Gmsh mesh"):
        fq.read_mesh(tmp_path / "script.msh", MATERIALS)
    assert not mark.exists()


def test_a_mesh_of_order_three_is_saved_with_its_modes(tmp_path):
    crystal = fq.read_mesh(write_rod(tmp_path / "rod.msh", order=3), MATERIALS)
    modes = fq.discretize(crystal, polarization="TM").bands(1, 2, (0.3, 0))
    fq.save(modes, tmp_path / "modes.nc")
    points, loaded = [(0.4, 0.45), (0.9, 0.2)], fq.load(tmp_path / "modes.nc")
    assert pytest.approx(modes.fields(1, points).E) == loaded.fields(1, points).E


def write_slabs(path, shape, order, version):
    """Mesh two layers along z, 0.4 and 0.6 thick, in a cell of 0.3 by 0.3."""
    incomplete = shape.startswith("incomplete")
    shape = shape.removeprefix("incomplete ")
    options = {"Mesh.MshFileVersion": version, "Mesh.MeshSizeMax": 0.16, "Mesh.Binary": 1}
    with session(options | {"Mesh.SecondOrderIncomplete": incomplete}) as gmsh:
        occ, mesh = gmsh.model.occ, gmsh.model.mesh
        face, layers = [(2, occ.addRectangle(0, 0, 0, 0.3, 0.3))], []
        for thickness in (0.4, 0.6):
            extruded = shape != "pyramids" or not layers
            *face, volume = occ.extrude(face, 0, 0, thickness, [4] * extruded, recombine=True)[:2]
            layers.append(volume[1])
        occ.synchronize()
        for _, line in gmsh.model.getEntities(1):
            mesh.setTransfiniteCurve(line, 5 if occ.getMass(1, line) > 0.35 else 3)
        for _, surface in gmsh.model.getEntities(2):
            if surface == 1 or shape == "pyramids":
                mesh.setTransfiniteSurface(surface)
                if shape in ("hexahedra", "pyramids"):
                    mesh.setRecombine(2, surface)
        for name, volume in zip(("rod", "air"), layers, strict=True):
            gmsh.model.addPhysicalGroup(3, [volume], name=name)
        mesh.generate(3)
        names = [mesh.getElementProperties(code)[0] for code in mesh.getElementTypes(3)]
        assert any(name.lower().startswith(shape[:5]) for name in names)
        mesh.setOrder(order)
        gmsh.write(str(path))
    return path


@pytest.mark.parametrize(
    ("shape", "order", "version"),
    [
        ("hexahedra", 1, 4.1),
        ("hexahedra", 2, 2.2),
        ("hexahedra", 3, 4.1),
        ("incomplete prisms", 2, 4.1),
        ("incomplete prisms", 3, 2.2),
        ("prisms", 4, 4.1),
        ("incomplete pyramids", 3, 4.1),
        ("pyramids", 1, 2.2),
        ("pyramids", 2, 4.1),
    ],
)
def test_solid_elements_give_the_bands_of_a_bragg_stack(shape, order, version, tmp_path):
    crystal = fq.read_mesh(write_slabs(tmp_path / "slabs.msh", shape, order, version), MATERIALS)
    frequencies = fq.discretize(crystal).bands(1, 4, (0, 0, 0.25)).frequencies
    # A quarter of the way across the zone, the cosine of the Bloch phase is 0. Each band is double.
    exact = bragg_frequencies([(12, 0.4), (1, 0.6)], 0.0, 0.5)[:2]
    assert frequencies == pytest.approx(np.repeat(exact, 2), rel=1e-3)


CURVED_SOLIDS = {
    "hexahedra of order 2": {"order": 2, "RecombineAll": 1},
    "hexahedra of order 3": {"order": 3, "RecombineAll": 1},
    "prisms of order 3": {"order": 3},
    "incomplete prisms of order 3": {"order": 3, "SecondOrderIncomplete": 1},
}


@pytest.mark.parametrize("kind", CURVED_SOLIDS)
def test_curved_solids_give_the_bands_of_the_rod_in_the_plane(kind, tmp_path):
    options = CURVED_SOLIDS[kind] | {"MeshSizeFromCurvature": 14, "height": 0.15}
    path = write_rod(tmp_path / "rod.msh", **options)
    case = reference("crystals")[0]
    frequencies = (
        fq.discretize(fq.read_mesh(path, MATERIALS)).bands(1, 4, (*case["k"], 0)).frequencies
    )
    for frequency in case["frequencies"][:2]:  # TM; the others are TE
        assert np.abs(frequencies - frequency).min() < 5e-4


@pytest.fixture(scope="module")
def sphere_bands():
    """The bands of a sphere that the package meshes itself, at a high order."""
    drawn = fq.Crystal(np.eye(3), 3, [fq.Ball((0.5, 0.5, 0.5), 0.3, 4)])
    return fq.discretize(drawn, order=4).bands(1, 4, (0.5, 0, 0)).frequencies


@pytest.mark.parametrize(("order", "size"), [(2, 0.3), (3, 0.3), (3, 0.35)])
def test_curved_tetrahedra_give_the_bands_of_the_same_sphere(order, size, sphere_bands, tmp_path):
    """At the size 0.35, one of Gmsh's elements of order 3 is folded."""
    options = {"ElementOrder": order, "MeshSizeMax": size, "MeshSizeMin": size / 2}
    options |= {"MeshSizeFromPoints": 0}
    with session({f"Mesh.{key}": value for key, value in options.items()}) as gmsh:
        occ = gmsh.model.occ
        cube, ball = occ.addBox(0, 0, 0, 1, 1, 1), occ.addSphere(0.5, 0.5, 0.5, 0.3)
        occ.fragment([(3, cube)], [(3, ball)])
        occ.synchronize()
        middles = {tag: occ.getCenterOfMass(2, tag) for _, tag in gmsh.model.getEntities(2)}
        for axis in range(3):
            move = np.eye(4)
            move[axis, 3] = 1
            sides = [[t for t, c in middles.items() if abs(c[axis] - x) < 1e-9] for x in (1, 0)]
            gmsh.model.mesh.setPeriodic(2, *sides, move.ravel())
        gmsh.model.addPhysicalGroup(3, [tag for _, tag in gmsh.model.getEntities(3)], name="air")
        gmsh.model.addPhysicalGroup(3, [ball], name="rod")
        gmsh.model.mesh.generate(3)
        gmsh.write(str(tmp_path / "ball.msh"))
    read = fq.read_mesh(tmp_path / "ball.msh", {"rod": 4, "air": 1})
    frequencies = fq.discretize(read, order=2).bands(1, 4, (0.5, 0, 0)).frequencies
    assert frequencies == pytest.approx(sphere_bands, rel=2e-3)


def test_damage_anywhere_is_an_error_of_the_package(tmp_path):
    random = np.random.default_rng(0)
    refused = 0
    for version, binary in [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)]:
        path = write_rod(tmp_path / "rod.msh", version, binary, order=1, MeshSizeFromCurvature=0)
        whole = path.read_bytes()
        for place in random.integers(len(whole), size=60):
            path.write_bytes(whole[:place] + random.bytes(random.integers(4)) + whole[place + 2 :])
            try:
                assert fq.read_mesh(path, MATERIALS).volume == pytest.approx(1)
            except (fq.MeshError, fq.InputError):
                refused += 1
    assert refused > 100  # of 240, which shows that the damage reaches what is parsed


def test_a_skew_cell_in_metres_with_groups_by_number(tmp_path):
    case = reference("crystals")[6]
    path = write_rod(tmp_path / "rod.msh", skew=case["lattice"][1], scale=1e-6)
    assert_bands(fq.read_mesh(path, {3: 12, 7: 1}, 1e-6 * np.array(case["lattice"])), case, 1e-6)
    assert_bands(fq.read_mesh(path, {3: 12, 7: 1}), case, 1e-6)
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


def test_groups_may_have_tensors_which_files_keep(tmp_path):
    write_rod(tmp_path / "rod.msh")
    crystal = fq.read_mesh(tmp_path / "rod.msh", {"rod": TILTED, "air": 1})
    modes, same = (
        fq.discretize(structure, None, 0.5).bands(1, 2, (0.3, 0.1))
        for structure in (crystal, fq.Crystal(np.eye(2), 2, [fq.Ball((0.5, 0.5), 0.2, TILTED)]))
    )
    assert modes.frequencies == pytest.approx(same.frequencies, abs=1e-5)
    fq.save(modes, tmp_path / "modes.nc")
    assert fq.load(tmp_path / "modes.nc").fields(0, (0.5, 0.5)).epsilon.tolist() == TILTED
    modes.write(tmp_path / "mode.vtu")
    tensors = meshio.read(tmp_path / "mode.vtu").cell_data["epsilon_tensor"][0]
    assert np.unique(tensors, axis=0).tolist() == np.reshape([np.eye(3), TILTED], (2, 9)).tolist()


def test_a_mesh_refuses_loss_metals_and_dispersion(tmp_path):
    path = write_rod(tmp_path / "rod.msh")
    for material in (-3, 2 + 1j, fq.drude(1)):
        with pytest.raises(fq.InputError, match="only real, positive"):
            fq.read_mesh(path, MATERIALS | {"rod": material})
