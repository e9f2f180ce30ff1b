"""The machine's resources: free memory, the cores and their threads, and compiled code."""
