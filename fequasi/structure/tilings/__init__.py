"""The catalogue's tilings, and shapes that sit on their sites."""
