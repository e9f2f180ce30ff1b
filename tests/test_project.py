"""The library as a guest, and the layering of its packages."""

import ast
import graphlib
import signal
import subprocess
import sys
import time

from support import ROOT

# A package may import only from those before it.
LAYERS = [
    "support",
    "geometry",
    "structure",
    "superspace",
    "builders",
    "reference",
    "linalg",
    "mesh",
    "fem",
    "fields",
    "schemes",
    "spectrum",
    "gaps",
    "studies",
    "finite",
    "files",
    "sweeps",
    "plot",
    "cli",
]
NARROWER = {
    "reference": {"support", "geometry", "structure", "builders"},
    "linalg": {"support"},
    "mesh": {"support", "geometry", "structure", "superspace"},
}


def imports(path):
    """The full name of everything that a module imports."""
    package = path.relative_to(ROOT).parent.parts
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            yield from (
                (*base, *filter(None, (node.module or "").split(".")), a.name) for a in node.names
            )


def test_imports_flow_one_way():
    seen = 0
    for path in (ROOT / "fequasi").rglob("*.py"):
        package = path.relative_to(ROOT).parts[1]
        if package in ("__init__.py", "__main__.py"):
            continue
        assert package in LAYERS or package.endswith(".py")
        allowed = NARROWER.get(
            package, LAYERS[: LAYERS.index(package)] if package in LAYERS else ()
        )
        for name in imports(path):
            if name[0] == "fequasi" and name[1] in LAYERS:
                seen += 1
                assert name[1] in {package, *allowed}, f"{path} imports {'.'.join(name)}"
            assert name[0] != "gmsh" or path.name == "session.py"
    assert seen > 100


def test_the_library_is_silent_and_leaves_the_process_as_it_was():
    script = """
import locale, os, pickle, random, resource, signal, sys, warnings
import numpy as np, threadpoolctl
import fequasi as fq
assert not {"gmsh", "matplotlib", "xarray"} & set(sys.modules)

def state():
    threads = [p["num_threads"] for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"]
    environment = os.popen("/usr/bin/env").read()
    return (random.getstate(), pickle.dumps(np.random.get_state()), np.geterr(), os.getcwd(),
            resource.getrlimit(resource.RLIMIT_STACK), "gmsh" in sys.modules,
            environment, locale.setlocale(locale.LC_ALL), signal.getsignal(signal.SIGINT), threads)

before = state()
fq.find_gaps(fq.fibonacci(), 0, 0.4, 0.01)
fq.discretize(fq.penrose(), 11, 0.4, polarization="TE").modes(0, 0.3, (0.1, 0))
fq.discretize(fq.Crystal(np.eye(3), 3, [fq.Ball((0, 0, 0), 0.3, 9)])).modes(0, 0.3)
for old, new in zip(before, state()):
    assert old == new, (old, new)
read, write = os.pipe()
os.close(read)
try:
    os.write(write, b"x")  # this kills the process if SIGPIPE is no longer ignored
except BrokenPipeError:
    pass
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env={"LANG": "C.UTF-8"}
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_ctrl_c_interrupts_a_solve_and_the_library_works_afterwards():
    script = """
import signal, fequasi as fq
signal.signal(signal.SIGINT, signal.default_int_handler)
problem = fq.discretize(fq.fibonacci(), 3000, 0.4)
try:
    print("ready", flush=True)
    problem.modes(0, 0.1)
except KeyboardInterrupt:
    print(len(fq.find_gaps(fq.fibonacci(), 0, 0.4, 0.01)))
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as run:
        assert run.stdout.readline() == "ready\n"
        time.sleep(0.3)
        run.send_signal(signal.SIGINT)
        assert run.communicate(timeout=120)[0] == "3\n"


def test_no_modules_import_each_other_in_a_circle():
    modules = {
        path.relative_to(ROOT).with_suffix("").parts: path for path in ROOT.glob("fequasi/**/*.py")
    }

    def module_of(name):
        """The file that an imported name comes from; None for another library's."""
        options = name, (*name, "__init__"), name[:-1], (*name[:-1], "__init__")
        return next((option for option in options if option in modules), None)

    needs = {name: set(map(module_of, imports(path))) - {None} for name, path in modules.items()}
    assert sum(map(len, needs.values())) > 1000
    graphlib.TopologicalSorter(needs).prepare()  # it raises CycleError, and names the circle
