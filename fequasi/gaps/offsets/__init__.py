"""The rest of Y: further slices of one approximant, which narrow and divide its gaps."""
