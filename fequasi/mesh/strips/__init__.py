"""Towers and strips: the mesh for one physical dimension."""
