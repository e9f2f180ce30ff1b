"""Structure files: any encoding is read, mistakes are located, and any crystal can be written."""

import numpy as np
import pytest
from support import ROOT

import fequasi as fq
from fequasi.files.catalogue import CATALOGUE
from fequasi.files.description import describe
from fequasi.files.document import Table
from fequasi.files.structure import build_crystal
from fequasi.mesh.engine.session import session
from fequasi.support.plain import alike, plain

CLEAN = """# Stäbe, 0.4 µm
unit = "µm"
dim = 2
lattice = [[1.0, 0.0], [0.0, 1.0]]
background = { index = 1.5 }

[[shapes]]
type = "box"
center = [0.0, -0.1]
size = [0.5, 0.25]
epsilon = 4.84

[[shapes]]
type = "ball"
center = [0.0, 0.0]
radius = 0.2
index = 3.0
"""
EXPECTED = fq.Crystal(
    np.eye(2), 2, [fq.Box((0, -0.1), (0.5, 0.25), 4.84), fq.Ball((0, 0), 0.2, 9)], 2.25, unit="um"
)


def read(data, folder):
    """The crystal in a file with this text or these bytes, under an awkward name."""
    path = folder / "mon dossier é" / "Cristal Ü.TOML"
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return fq.read_structure(path)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("µ", "u").upper(),
        CLEAN.title().replace("Μ", "µ"),  # noqa: RUF001
        CLEAN.replace(" ", "\u00a0").replace("-", "\u2212").replace('"ball"', "\u201cball\u201d"),
    ],
    ids=range(12),
)
def test_files_as_people_save_them(data, tmp_path):
    assert describe(read(data, tmp_path)) == describe(EXPECTED)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("4.84", "4,84", "line 11.*with a point"),
        ("4.84", '"4,84"', "line 11.*with a point"),
        ("[0.5, 0.25]", "[0,5, 0,25]", "line 10.*with a point"),
        ("0.2\n", ".2\n", "line 16.*both sides"),
        ("0.2\n", "200 nm\n", "line 16.*unit"),
        ("radius", "radus", "line 16, shapes.1: unknown key 'radus'; did you mean 'radius'"),
        ("lattice", "latice", "line 4.*did you mean 'lattice'"),
        ("{ index", "{ indx", "line 5.*did you mean 'index'"),
        ('"ball"', "ball", "line 14.*quotes"),
        ('"ball"', '"bal"', "line 14.*did you mean 'ball'"),
        ('type = "ball"\n', "", "line 13.*'type' is missing"),
        ("center = [0.0, 0.0]", "center = [0.0, 0.0, 0.0]", "line 15.*3 dimensions"),
        ("radius = 0.2", "radius = 0.2\nsize = [1, 1]", "line 17.*unknown key 'size'"),
        ("index = 3.0", "index = 3.0\nepsilon = 9", "one of epsilon"),
        ("index = 3.0", "", "line 13.*one of epsilon"),
        ("index = 3.0", "index = -3.0", "line 17.*positive"),
        ("4.84", "nan", "line 11.*finite"),
        ("dim = 2", "dim = 2\nDIM = 1", "twice"),
        ("dim = 2", "", "'dim' is missing"),
        ("dim = 2", 'dim = 2\ncatalogue = "penrose"', "does not go with"),
        ("dim = 2", 'dim = 2\ntiling = "penrose"', "needs the lattice"),
        ('"µm"', '"inch"', "line 2.*nm, um"),
        ("3.0\n", "3.0\n[solve]\ntoll = 1\n", "line 19, solve.*did you mean 'tol'"),
        ("3.0\n", "[3.0,", "cut short"),
        (CLEAN, "", "needs one of the keys"),
        (CLEAN, "$MeshFormat\n", "not a TOML"),
        (CLEAN, 'catalogue = "fibonacci"\n[parameters]\neps_c = 2', "line 3.*eps_c"),
        (CLEAN, 'catalogue = "fibonacci"\nshapes = 3', "table of keys"),
    ],
)
def test_mistakes_are_named_with_their_place(old, new, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        read(CLEAN.replace(old, new), tmp_path)


def test_missing_and_oversized_files(tmp_path):
    with pytest.raises(ValueError, match="cannot read"):
        fq.read_structure(tmp_path / "none.toml")
    with pytest.raises(ValueError, match="above 2 MB"):
        read(b"#" * 3_000_000, tmp_path)


@pytest.mark.parametrize(
    "crystal",
    [
        fq.defect_strip(fq.fibonacci(thickness_a=170, thickness_b=234), 8),
        fq.point_defect(fq.penrose(0.4, wall=0.1, offset=(0.1, 0.2), edge=2), (3, 1), radius=0.1),
        fq.point_defect(fq.dodecagonal()),
        fq.icosahedral(rod_radius=0.1),
        fq.Crystal(np.eye(2), 1, [fq.Polygon([(0, 0), (1, 0), (0, 1)], 3)], offset=0.3),
        fq.point_defect(fq.moire(EXPECTED, 12.5), (1, 0)),
        fq.moire(fq.pixel_map(np.eye(6), 4), 20, fq.pixel_map(np.arange(1, 17).reshape(4, 4))),
        fq.interference(10, 0.3, wavelength=2, offset=(0.1, 0.4)),
        fq.stampfli(wall=0.1),
        fq.network("ammann_beenker"),
        fq.stack("ABBA", {"A": (1, 4), "B": (2, 9)}),
        fq.Crystal(np.eye(2), 2, [fq.Ellipse((0, 0), (0.3, 0.2), 4, degrees=10)]),
        fq.Crystal(np.eye(2), 2, [fq.Box((0, 0), (np.inf, 0.2), 4, degrees=45)]),
    ],
)
def test_a_structure_file_can_say_all_that_a_crystal_can(crystal):
    again = build_crystal(Table(plain(describe(crystal)), "test", []))
    points = np.random.default_rng(0).uniform(-4, 4, (3000, crystal.dim)) * crystal.length_scale
    assert alike(plain(describe(again)), plain(describe(crystal)))
    assert (again.epsilon(points) == crystal.epsilon(points)).all()


@pytest.mark.parametrize("name", [name for name in CATALOGUE if name != "from_points"])
def test_the_meshes_folder_has_each_catalogue_structure(name):
    path = ROOT / "meshes" / f"{name}.toml"
    assert path.read_text() == (ROOT / "fequasi/files/templates" / path.name).read_text()
    if name not in ("stack", "network", "moire", "pixel_map"):  # these have no defaults
        arguments = [22.5] if name == "cut_angle" else []  # the angle in the template
        expected = CATALOGUE[name](*arguments)
        assert fq.read_structure(path).lattice == pytest.approx(expected.lattice)
    with session() as gmsh:
        gmsh.merge(str(path.with_suffix(".msh")))
        assert len(gmsh.model.getPhysicalGroups()) == 2


def test_defects_and_windows_in_a_file(tmp_path):
    text = 'catalogue = "fibonacci"\n[parameters]\neps_a = {index = 2}\n[[defects]]\nindex = 3'
    assert read(text, tmp_path).shapes == fq.defect_strip(fq.fibonacci(4), 9).shapes
    text = "dim = 1\nlattice = [[1, -0.6], [0.6, 1]]\n[[shapes]]\ntype = 'box'\ncenter = [0]\n"
    crystal = read(text + "size = [0.4]\nepsilon = 5\nwindow = [-0.2, 0.3]", tmp_path)
    assert crystal.epsilon([[0.1, 0.25], [0.1, -0.25]]).tolist() == [5, 1]


def test_wavelengths_and_terahertz():
    """The speed of light over 1550 nm is 193.414489 THz."""
    assert fq.to_frequency(1550, "nm", "um") == pytest.approx(1 / 1.55)
    assert fq.from_frequency(1 / 1550, "THz", "nm") == pytest.approx(193.414489)
    assert fq.to_frequency(193.414489, "thz", "nm") == pytest.approx(1 / 1550)
    with pytest.raises(ValueError, match="length unit"):
        fq.to_frequency(1550, "nm", None)
