"""The sources of error in a gap edge. Each measures its part of the error bar, and lowers it."""
