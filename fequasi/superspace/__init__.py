"""From a superspace lattice to physical space: approximants, sites, symmetry and environments."""
