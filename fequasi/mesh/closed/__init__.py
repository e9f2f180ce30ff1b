"""What the meshers for two and three physical dimensions share.

In these dimensions a quasicrystal is replaced by an approximant, which is a periodic structure that
is close to it. The mesh fills one period, and is called "closed" because its opposite faces match.

    patches.py   cuts the period into tiles, and keeps one of each distinct decorated tile
    meshed.py    the elements of those patches, as plane/ or solid/ returns them
    mesh.py      copies the elements to every place where their patch occurs
"""
