"""Patches and simplices that fill one period: the mesh for two and three physical dimensions."""
