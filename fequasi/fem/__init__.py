"""Elements, weak forms and Bloch gluing: from a mesh to a pencil K(k), M(k)."""
