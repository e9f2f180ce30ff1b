"""The searches for gaps, with their error bars and labels."""
