"""One discretisation, and what it answers: counts, modes, bands and densities of states."""
