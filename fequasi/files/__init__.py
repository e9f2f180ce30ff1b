"""Reading and writing files: structures in TOML, Gmsh meshes, images, and saved results."""
