"""The writers of the five formats. Each takes a `Mask`, and the path of a new file."""
