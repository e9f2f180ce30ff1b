"""The walls between packages, and what keeps the source readable. Each rule is shown to bite."""

import ast
import inspect
import re

import pytest
from support import ROOT

import fequasi as fq

SOURCE = {
    path.relative_to(ROOT / "fequasi").as_posix(): ast.parse(path.read_text())
    for path in sorted((ROOT / "fequasi").rglob("*.py"))
}
SCRIPTS = {f"validation/{p.name}": ast.parse(p.read_text()) for p in ROOT.glob("validation/*.py")}
PUBLIC = {
    f"{module.__name__}.{name}": value
    for module in (fq, fq.plot, fq.reference)
    for name in module.__all__
    if callable(value := getattr(module, name))
}


def is_private(name):
    return bool(name) and name.startswith("_") and not name.endswith("__")


def is_own(node):
    return ast.unparse(node) in ("self", "cls", "super()")


def foreign_private_names(tree):
    """Private names that a module imports, or reaches for without defining them."""
    defined, used, imported = set(), set(), set()
    for node in ast.walk(tree):
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                defined.add(name)
            case ast.Name(id=name, ctx=ast.Store()):
                defined.add(name)
            case ast.Attribute(attr=name, value=owner, ctx=ast.Store()) if is_own(owner):
                defined.add(name)
            case ast.Attribute(attr=name, value=owner) if not is_own(owner):
                used.add(name)
            case ast.keyword(arg=name):
                used.add(name)
            case ast.Call(
                func=ast.Name(id="getattr" | "setattr"), args=[_, ast.Constant(name), *_]
            ):
                used.add(name)
            case ast.alias(name=path) | ast.ImportFrom(module=str(path)):
                imported.update(path.split("."))
    return set(filter(is_private, (used - defined) | imported)) - {"_exit"}  # that of os is public


def patches(tree):
    """Places that get round a frozen object, other than its own checks as it is made."""
    text = ast.unparse(tree)
    return re.findall(r"\.__dict__|vars\(\w+\)(?:\[|\.update)|__setattr__\((?!self|frozen)", text)


def dimension_branches(tree):
    """Comparisons of the physical dimension with a number."""
    return [
        ast.unparse(node)
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare)
        and any(re.search(r"\bdim$", ast.unparse(side)) for side in [node.left, *node.comparators])
        and any(isinstance(side, ast.Constant | ast.Tuple) for side in node.comparators)
    ]


def unnamed_numbers(tree):
    """Numbers in functions, but for the whole ones and halves that formulas and shapes have."""
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    return [
        node.value
        for function in functions
        for statement in function.body
        for node in ast.walk(statement)
        if isinstance(node, ast.Constant)
        and type(node.value) in (int, float)
        and node.value not in (0, 0.5, 1, 2, 3, 4)
    ]


def legacy_imports(tree):
    """Imports from the package that serves old files."""
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    return [text for text in map(ast.unparse, imports) if re.search(r"\blegacy\b", text)]


def dimension_stand_ins(tree):
    """Tests of which kind of mesh, space, scheme, plan or sample an object is."""
    kinds = r"(Mesh|Domain|Space|Scheme|Strips|Triangles|Tetrahedra|Plan|(Strip|Cell)Sample)"
    return re.findall(rf"isinstance\([^,]+, [^)]*{kinds}\b", ast.unparse(tree))


def forecasts(tree):
    """Calls that say how large a share of the work something is, or how many steps it takes."""
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    return [
        text
        for text in map(ast.unparse, calls)
        if re.match(r"(progress\.)?(stage\(|step\([^)]|(each|tracking)\(.*(steps|cost)=)", text)
    ]


def several_parents(tree):
    """Classes that inherit from two classes, other than the markers of Python's own."""
    return [
        node.name
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
        and sum(not re.match("ABC|Generic", ast.unparse(base)) for base in node.bases) > 1
    ]


def offences(rule, trees):
    return {name: found for name, tree in trees.items() if (found := rule(tree))}


@pytest.mark.parametrize(
    "rule, text",
    [
        (foreign_private_names, "crystal._model"),
        (foreign_private_names, "from .crystal import _lattice"),
        (foreign_private_names, "replace(crystal, _extras={})"),
        (foreign_private_names, "getattr(problem, '_system')"),
        (patches, "crystal.__dict__['x'] = 1"),
        (patches, "object.__setattr__(crystal, 'x', 1)"),
        (dimension_branches, "x = 1 if model.dim == 3 else 2"),
        (dimension_branches, "dim in (2, 3)"),
        (legacy_imports, "from ..files.legacy.sizes import released_sizing"),
        (legacy_imports, "from . import legacy"),
        (dimension_stand_ins, "isinstance(system.space, StripSpace)"),
        (forecasts, "with stage(0.3): pass"),
        (forecasts, "each(points, 'wavevector', steps=4)"),
        (several_parents, "class TileSpace(PlaneTiling, TriangleSpace): pass"),
        (unnamed_numbers, "def error(change): return 0.75 * change"),
    ],
)
def test_a_rule_sees_its_offence(rule, text):
    assert rule(ast.parse(text))


def test_a_private_name_stays_in_its_module():
    assert len(SOURCE) > 100 and SCRIPTS
    assert offences(foreign_private_names, SOURCE | SCRIPTS) == {}


def test_no_frozen_object_is_patched():
    assert offences(patches, SOURCE | SCRIPTS) == {}


def test_only_the_readers_of_files_use_the_legacy_package():
    users = set(offences(legacy_imports, SOURCE | SCRIPTS))
    assert users == {"files/results.py", "sweeps/store.py"}


def test_dimensions_differ_in_their_homes_alone():
    homes = ("geometry/", "structure/", "superspace/", "builders/", "schemes/", "plot/")
    homes += ("files/legacy/",)  # it holds the releases' own schemes
    assert set(offences(dimension_branches, SOURCE)) - {
        n for n in SOURCE if n.startswith(homes)
    } == {
        "mesh/closed/patches.py",  # a polygon has a way round, and only a solid has edges
        "mesh/engine/surfaces.py",  # that of one of Gmsh's entities
        "files/msh/__init__.py",  # that of a file's elements
        "files/msh/groups.py",
        "files/msh/parse.py",
        "files/structure.py",  # which kind of defect a table describes
        "files/sample_tables.py",  # whether sites are changed before or after the cut
        "files/point_columns.py",  # the number of a table's coordinates
        "reference/transfer.py",  # refuses all but stacks
        "fem/open/boundary.py",  # the boundary of a stack is two points
        "finite/emitters.py",  # the rest of `finite` asks `Body`; these say what a stack refuses
        "finite/illumination.py",
        "finite/media.py",
        "finite/request.py",
        "finite/transmission.py",
        "finite/window.py",
        "cli/spectra.py",  # which pictures to draw
        "cli/structures.py",
        "cli/sample_job.py",  # a plane needs a polarisation, and a stack does not
    }


def test_no_stand_in_for_the_dimension_is_tested_outside_those_homes():
    assert set(offences(dimension_stand_ins, SOURCE)) == {
        "gaps/search/kinds.py",  # the one place where a search chooses between its two kinds
        "plot/fields.py",
    }


def test_progress_is_forecast_apart_from_the_numerical_code():
    names = offences(forecasts, SOURCE)
    assert [name for name in names if not name.endswith(("forecast.py", "progress.py"))] == []


def test_a_space_has_parts_and_not_several_parents():
    spaces = {name: tree for name, tree in SOURCE.items() if name.startswith("fem/")}
    assert offences(several_parents, spaces) == {}


def test_the_solver_names_its_numbers():
    packages = (
        "linalg/",
        "fields/",
        "mesh/",
        "schemes/",
        "spectrum/",
        "gaps/",
        "studies/",
        "finite/",
        "reference/",
    )
    solver = {name: tree for name, tree in SOURCE.items() if name.startswith(packages)}
    assert offences(unnamed_numbers, solver) == {}


def test_the_scripts_that_support_a_constant_exist():
    cited = set()
    for name in SOURCE:
        text = " ".join((ROOT / "fequasi" / name).read_text().replace("#", "").split())
        cited.update(re.findall(r"`(\w+)` in (validation/\w+\.py)", text))
    assert len(cited) > 5
    for part, script in cited:
        assert part in [getattr(node, "name", None) for node in SCRIPTS[script].body], part


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_types_that_say_something(name):
    value = PUBLIC[name]
    tree = ast.parse(inspect.getsource(inspect.unwrap(value)))
    assert not [node for node in ast.walk(tree) if getattr(node, "id", None) == "Any"]
