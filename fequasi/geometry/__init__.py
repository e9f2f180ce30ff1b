"""Lattices, shapes and crystals: the physics, with no mesh in it."""
