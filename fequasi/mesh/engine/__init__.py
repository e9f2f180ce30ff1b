"""The only package that talks to Gmsh.

`helper.py` runs in the caller's process, and `server.py` in the helper's. The other modules are
jobs: functions of plain data that `helper.run` has the helper call.
"""
