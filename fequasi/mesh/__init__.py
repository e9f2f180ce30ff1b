"""Cutting the cell into prisms, each an X-piece times a Y-cell, and meshing them."""
