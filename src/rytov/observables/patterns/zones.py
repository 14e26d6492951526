"""A rule over a cone for a pattern that has kinks at some polar angles, as over layers."""

from itertools import pairwise

import numpy as np

from rytov._typing import Array
from rytov.background.interface import PatternZones
from rytov.linalg.gauss import gauss_legendre
from rytov.model.problem import Cone
from rytov.observables.patterns.interference import half_arcs, rim_angles


def zoned_rule(cone: Cone, zones: PatternZones) -> tuple[Array, Array]:
    """Directions and weights, on rings about z."""
    x, y, z = cone.axis
    tilt, azimuth = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    rim = rim_angles(tilt, cone.half_angle)
    first = 0 if tilt < cone.half_angle else rim[0]
    last = np.pi if tilt + cone.half_angle > np.pi else rim[1]
    directions, weights = [], []
    for low, high in pairwise(np.unique(np.clip([0, *rim, *zones.angles, np.pi], first, last))):
        nodes, ring_weights = gauss_legendre(12 + int(0.6 * zones.degree * (high - low)))
        # Crowded at the ends, where an arc or a pattern grows as a square root.
        polar = (low + high) / 2 + (high - low) / 2 * np.sin(np.pi / 2 * nodes)
        ring_weights = ring_weights * np.pi / 4 * (high - low) * np.cos(np.pi / 2 * nodes)
        is_cut = rim[0] < (low + high) / 2 < rim[1]
        arc = half_arcs(polar, tilt, cone.half_angle) if is_cut else np.full(len(polar), np.pi)
        nodes, arc_weights = gauss_legendre(6 + int(0.6 * zones.degree * arc.max()))
        angle, sine = azimuth + np.outer(arc, nodes), np.sin(polar)[:, None]
        ring = [sine * np.cos(angle), sine * np.sin(angle), np.cos(polar)[:, None] + 0 * angle]
        directions.append(np.stack(ring, axis=-1).reshape(-1, 3))
        weights.append(np.outer(ring_weights * sine[:, 0] * arc, arc_weights).ravel())
    return np.vstack(directions), np.concatenate(weights)
