"""The weak forms: how the stiffness and mass matrices of an element are integrated."""
