"""Seeded random samples of shapes and of layers, and a count of a stack's resonances."""

import numpy as np

import fequasi as fq


def free_point(rng, sample, unit):
    """A point x + iy among a sample's rods or well outside them, but not very near to any."""
    low, high = sample.bounds
    margin = unit * rng.choice([0.2, 0.2, 2, 10])
    while True:
        point = rng.uniform(low - margin, high + margin)
        if all(np.linalg.norm(point - rod.center) > 1.4 * rod.radius for rod in sample.shapes):
            return complex(*point)


def random_shapes(rng, count, lossy):
    """Boxes, ellipses, polygons and discs near the origin, which may overlap."""
    shapes = []
    for _ in range(count):
        center = rng.uniform(-0.4, 0.4, 2) * np.sqrt(count)
        sizes, degrees = rng.uniform(0.15, 0.45, 2), rng.uniform(0, 180)
        epsilon = rng.uniform(2, 12) + 1j * lossy * rng.random()
        angles = 2 * np.pi * (np.arange(5) + 0.6 * rng.random(5)) / 5
        vertices = center + (rng.uniform(0.2, 0.45, 5) * np.exp(1j * angles))[:, None].view(float)
        kinds = [
            fq.Box(center, 2 * sizes, epsilon, degrees=degrees),
            fq.Ellipse(center, sizes, epsilon, degrees=degrees),
            fq.Polygon(vertices, epsilon),
            fq.Ball(center, sizes[0], epsilon),
        ]
        shapes.append(kinds[rng.integers(len(kinds))])
    return shapes


def random_stack(rng, count, lossy=False):
    """Layers in air, as a `Sample` and as the transfer-matrix `Stack`."""
    thicknesses = rng.uniform(0.05, 0.5, count)
    epsilons = rng.uniform(1, 12, count) + 0.3j * lossy * rng.random(count)
    centers = np.cumsum(thicknesses) - thicknesses / 2
    layers = map(fq.Box, centers, thicknesses, epsilons)
    return fq.Sample(layers), fq.reference.Stack(thicknesses, epsilons)


def incoming_wave(sample, frequencies):
    """The wave that must come in for a unit wave to leave the far end of touching layers in air.

    The frequencies may be complex, and the result is zero at a resonance.
    """
    value, slope = np.ones((2, *np.shape(frequencies)), complex)  # E, and dE/dx over i omega
    for layer in reversed(sample.shapes):
        index = np.sqrt(layer.epsilon)
        phase = 2 * np.pi * np.asarray(frequencies) * index * layer.size[0]
        cos, sin = np.cos(phase), np.sin(phase)
        value, slope = (
            cos * value - 1j * sin / index * slope,
            cos * slope - 1j * index * sin * value,
        )
    return (value + slope) / 2


def stack_resonance_count(sample, low, high, min_quality):
    """The zeros of `incoming_wave` in a window, by its phase at closely spaced points."""
    down = 1 - 0.5j / min_quality
    corners = [high + 0.01j, low + 0.01j, low, low * down, high * down, high, high + 0.01j]
    points = np.interp(np.linspace(0, 6, 60_001), np.arange(7), corners)
    waves = incoming_wave(sample, points)
    return round(np.angle(waves[1:] / waves[:-1]).sum() / (2 * np.pi))
