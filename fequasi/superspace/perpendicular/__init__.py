"""Y, the space across the slice: which offsets there are, and which patterns each one shows."""
