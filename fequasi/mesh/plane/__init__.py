"""Curved triangles for two physical dimensions. Start with planar.py."""
