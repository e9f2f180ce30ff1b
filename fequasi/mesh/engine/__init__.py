"""The only package that talks to Gmsh."""
