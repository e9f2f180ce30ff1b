"""Functions that make a ready `Crystal`: stacks, tilings, moire layers, networks and pixel maps."""
