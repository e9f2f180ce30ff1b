"""Structure files, mesh files and saved results."""
