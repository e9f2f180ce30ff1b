"""Check that every dependency has a wheel on each platform: wheels.py [PYTHON_VERSION ...]

`pip download --platform` reads markers as on the machine that it runs on. So requirements are
followed here one by one, with the markers of the target.
"""

import email
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from itertools import product
from pathlib import Path

from common import ROOT, conclude, show
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

_MARKERS = ("sys_platform", "platform_system", "os_name", "platform_machine")
PLATFORMS = {  # pip's tags, and the values of the markers
    "Linux x86-64": (
        [f"manylinux_2_{minor}_x86_64" for minor in range(28, 16, -1)] + ["manylinux2014_x86_64"],
        ("linux", "Linux", "posix", "x86_64"),
    ),
    "macOS on Apple silicon": (["macosx_14_0_arm64"], ("darwin", "Darwin", "posix", "arm64")),
    "macOS on Intel": (["macosx_14_0_x86_64"], ("darwin", "Darwin", "posix", "x86_64")),
    "Windows x86-64": (["win_amd64"], ("win32", "Windows", "nt", "AMD64")),
}
# Numba has no wheel for Intel Macs beyond Python 3.13, so that version is checked there.
STAND_INS = {("macOS on Intel", "3.14"): ("macOS on Intel", "3.13")}


def needs(requirement: Requirement, tags: list[str], python: str) -> list[str] | None:
    """What the newest wheel for the target requires, or None if there is no wheel."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary=:all:"]
        command += ["--dest", folder, "--python-version", python]
        command += [f"--platform={tag}" for tag in tags]
        wanted = f"{requirement.name}{requirement.specifier}"
        if subprocess.run([*command, wanted], capture_output=True).returncode:
            return None
        with zipfile.ZipFile(next(Path(folder).iterdir())) as wheel:
            name = min((n for n in wheel.namelist() if n.endswith(".dist-info/METADATA")), key=len)
            return email.message_from_bytes(wheel.read(name)).get_all("Requires-Dist", [])


def check(platform: str, python: str) -> dict:
    """A table's line for one platform and Python: the packages needed that have no wheel."""
    tags, values = PLATFORMS[platform]
    target = dict(zip(_MARKERS, values, strict=True))
    target |= {"python_version": python, "python_full_version": f"{python}.0", "extra": ""}
    waiting = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    visited: dict[str, list[str] | None] = {}  # for each package, what `needs` gave
    while waiting:
        requirement = Requirement(waiting.pop(0))
        name = canonicalize_name(requirement.name)
        if name not in visited and (not requirement.marker or requirement.marker.evaluate(target)):
            visited[name] = needs(requirement, tags, python)
            waiting += visited[name] or []
    missing = ", ".join(name for name, required in visited.items() if required is None)
    return {"platform": platform, "Python": python, "packages": len(visited), "no wheel": missing}


if __name__ == "__main__":
    targets = product(PLATFORMS, sys.argv[1:] or ("3.11", "3.14"))
    rows = [check(*STAND_INS.get(target, target)) for target in targets]
    show(rows)
    conclude(not any(row["no wheel"] for row in rows))
