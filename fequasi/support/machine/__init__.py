"""The machine's resources: how much memory is free, and how many threads BLAS may use."""
