"""Remake the meshes folder: each catalogue structure's file, and a small mesh of it."""

import shutil

from common import ROOT

from fequasi.cli import main

# For each structure, the flags of `fequasi mesh` that keep its file small.
SETTINGS = {
    "fibonacci": "--resolution 30",
    "cut_angle": "--resolution 30",
    "ammann_beenker": "--resolution 7",
    "penrose": "--resolution 11",
    "dodecagonal": "--resolution 14",
    "stack": "",
    "stampfli": "--resolution 15",
    "multigrid": "--resolution 14 --mesh-size 0.8 --order 1",
    "network": "--resolution 11 --mesh-size 0.8 --order 1",
    "moire": "--resolution 4",
    "interference": "--resolution 8",
    "pixel_map": "",
    "icosahedral": "--mesh-size 0.8 --order 1",
}

if __name__ == "__main__":
    for name, settings in SETTINGS.items():
        template = ROOT / "fequasi" / "files" / "templates" / f"{name}.toml"
        path = shutil.copy(template, ROOT / "meshes")
        assert main(["mesh", path, path.replace(".toml", ".msh"), *settings.split()]) == 0
