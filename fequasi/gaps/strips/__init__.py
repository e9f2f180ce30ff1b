"""The search in one physical dimension, by counts on strip meshes."""
