"""Vector spherical harmonics: an orthonormal basis for far-field patterns.

Up to degree L there are 2 L (L + 2) of them: first X_lm = L Y_lm / sqrt(l (l + 1)) in the order of
l and m, then n x X_lm in the same order.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.special import sph_harm_y_all

from rytov._typing import Array
from rytov.linalg.gauss import gauss_legendre

MOST_FRINGES = 100  # that a rule over directions follows
_LARGEST_KEPT = 200_000  # directions times harmonics


@dataclass(frozen=True, eq=False)
class AngularRule:
    """Rings of equal height: `directions` is (rings * per ring, 3), ring by ring."""

    directions: Array
    weights: Array
    rings: int


def cap_rule(degree: int, lowest_cosine: float = -1.0) -> AngularRule:
    """Integrates polynomials up to `degree` over the directions with z above `lowest_cosine`."""
    nodes, weights = gauss_legendre(degree // 2 + 1)
    half_height = (1 - lowest_cosine) / 2
    cosine = (1 - half_height + half_height * nodes)[:, None]
    count = degree + 1
    azimuth = 2 * np.pi * (np.arange(count) + 0.5) / count
    sine = np.sqrt(1 - cosine**2)
    components = np.broadcast_arrays(sine * np.cos(azimuth), sine * np.sin(azimuth), cosine)
    return AngularRule(
        np.stack(components, axis=-1).reshape(-1, 3),
        np.repeat(weights * half_height * 2 * np.pi / count, count),
        len(nodes),
    )


def harmonic_count(degree: int) -> int:
    return 2 * degree * (degree + 2)


@cache
def labels(degree: int) -> tuple[Array, Array]:
    """l and m of the first half of the harmonics."""
    pairs = [(n, m) for n in range(1, degree + 1) for m in range(-n, n + 1)]
    return np.array(pairs)[:, 0], np.array(pairs)[:, 1]


def angular_momentum(coefficients: Array, degree: int) -> Array:
    """J_x, J_y and J_z acting on patterns (harmonics, K), as (3, harmonics, K)."""
    n, m = (np.tile(label, 2)[:, None] for label in labels(degree))
    raised = np.roll(np.sqrt((n - m) * (n + m + 1)) * coefficients, 1, axis=0)
    lowered = np.roll(np.sqrt((n + m) * (n - m + 1)) * coefficients, -1, axis=0)
    return np.stack([(raised + lowered) / 2, (raised - lowered) / 2j, m * coefficients])


def mirrored_harmonics(normal: tuple[int, int, int], degree: int, is_electric: bool) -> Array:
    """How a mirror mixes those of one degree and kind: as an inversion, and half a turn."""
    m = np.arange(-degree, degree + 1)
    raised = np.diag(np.sqrt((degree - m) * (degree + m + 1))[:-1], -1)
    x, y, z = np.divide(normal, np.linalg.norm(normal))
    spin = (x - 1j * y) / 2 * raised + (x + 1j * y) / 2 * raised.T + z * np.diag(m)
    axes = np.linalg.eigh(spin)[1]
    return (axes * (-1.0) ** (m + degree + 1 - is_electric)) @ axes.conj().T


def vector_harmonics(directions: Array, degree: int) -> Array:
    """At unit vectors (n, 3), as (n, 3, harmonics)."""
    polar = np.arctan2(np.hypot(directions[:, 0], directions[:, 1]), directions[:, 2])
    azimuth = np.arctan2(directions[:, 1], directions[:, 0])
    scalar = sph_harm_y_all(degree, degree + 1, polar, azimuth)
    n, m = labels(degree)
    raised = np.sqrt((n - m) * (n + m + 1)) * scalar[n, m + 1].T
    lowered = np.sqrt((n + m) * (n - m + 1)) * scalar[n, m - 1].T
    magnetic = np.stack(
        [(raised + lowered) / 2, (raised - lowered) / 2j, m * scalar[n, m].T], axis=1
    ) / np.sqrt(n * (n + 1))
    electric = np.cross(directions[:, :, None], magnetic, axis=1)
    return np.concatenate([magnetic, electric], axis=2)


def recent_harmonics(directions: Array, degree: int) -> Array:
    """`vector_harmonics`, kept if small: a pattern needs the same on every grid and frequency."""
    if len(directions) * harmonic_count(degree) > _LARGEST_KEPT:
        return vector_harmonics(directions, degree)
    return _kept_harmonics(np.asarray(directions, float).tobytes(), degree)


@lru_cache(maxsize=3)
def _kept_harmonics(directions: bytes, degree: int) -> Array:
    return vector_harmonics(np.frombuffer(directions).reshape(-1, 3), degree)


@lru_cache(maxsize=8)
def harmonics_on_rule(degree: int, rule_degree: int) -> tuple[AngularRule, Array]:
    rule = cap_rule(rule_degree)
    return rule, vector_harmonics(rule.directions, degree)


@lru_cache(maxsize=8)
def _on_meridian(degree: int, rule_degree: int) -> list[tuple[Array, Array]]:
    """For each m, its harmonics' numbers and their values at the first direction of each ring."""
    rule = cap_rule(rule_degree)
    values = vector_harmonics(rule.directions[:: rule_degree + 1], degree).reshape(
        3 * rule.rings, -1
    )
    orders = np.tile(labels(degree)[1], 2)
    groups = (np.flatnonzero(orders == m) for m in range(-degree, degree + 1))
    return [(group, values[:, group]) for group in groups]


def synthesize(coefficients: Array, degree: int, rule_degree: int) -> Array:
    """The patterns (harmonics, R) on `cap_rule(rule_degree)`, as (directions, 3, R).

    Along a ring a harmonic only turns and gains phase, so no table of all of them is needed.
    """
    by_order = [values @ coefficients[group] for group, values in _on_meridian(degree, rule_degree)]
    turn = 2 * np.pi * np.arange(rule_degree + 1) / (rule_degree + 1)
    sums = np.tensordot(np.exp(1j * np.outer(turn, np.arange(-degree, degree + 1))), by_order, 1)
    x, y, z = sums.reshape(len(turn), -1, 3, coefficients.shape[1]).transpose(2, 1, 0, 3)
    cosine, sine = np.cos(turn)[:, None], np.sin(turn)[:, None]
    turned = np.stack([cosine * x - sine * y, sine * x + cosine * y, z], axis=2)
    return turned.reshape(-1, 3, coefficients.shape[1])


def intensity_degree(size_parameter: float) -> int:
    """The polynomial degree of the intensity from sources within k R = `size_parameter`."""
    return 2 * int(size_parameter + 4 * size_parameter ** (1 / 3) + 3)


def fringe_degree(middles: Array) -> int:
    """What the fringes between sources add to that degree. `middles` (n, 3) are k r."""
    span = float(np.linalg.norm(np.ptp(middles, axis=0)))
    return int(span + 6 * span ** (1 / 3))


def harmonic_degree(size_parameter: float, tolerance: float) -> int:
    """The degree past which a body of k R = `size_parameter` sends under `tolerance` of power."""
    digits = -np.log10(tolerance) / 2
    excess = 1.8 * digits ** (2 / 3) * size_parameter ** (1 / 3)
    return max(3, int(np.ceil(size_parameter + excess + 1)))
