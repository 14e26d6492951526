"""Many adaptive integrals at once, on panels of Gauss nodes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.linalg.gauss import gauss_legendre

NODES = 16
_NODES, _WEIGHTS = gauss_legendre(NODES)
# From a panel's samples to the two highest Legendre coefficients of their polynomial.
_HIGHEST = np.linalg.inv(np.polynomial.legendre.legvander(_NODES, NODES - 1))[-2:].T

_SAFETY = 4.0  # for a branch point near a panel, where the coefficients fall slowly
_NARROWEST = 2e-14  # of a panel's position: its nodes are then a few roundings apart
_NEAREST_ZERO = 1e-18  # of the first panel, for one that ends at zero
_MOST_PANELS, _MOST_PIECES = 200_000, 64  # of one integral; and of one panel, in one step
_PANELS_AT_ONCE, _NUMBERS_AT_ONCE = 512, 2**20

# From the number of each panel's integral (panels,) and its nodes (panels, NODES), to the values
# (quantities, panels, NODES) and the pieces that it must be cut into before they can be trusted.
Integrand = Callable[[Array, Array], tuple[Array, Array | int]]


class Integrals(NamedTuple):
    value: Array  # (integrals, quantities)
    error: Array  # likewise
    untrusted: Array  # (integrals,) the integral of |x| over panels that could not be cut further
    nodes: int


def roughness(samples: Array) -> Array:
    """About the most that a polynomial through `samples` (..., NODES) misses between them."""
    highest = np.abs(samples @ _HIGHEST)
    return highest[..., 0] + highest[..., 1]


def integrate(integrand: Integrand, edges: Array, quantities: int, tolerance: float) -> Integrals:
    """One integral for each row of the ascending `edges`, each quantity to a relative `tolerance`.

    The error given is that of the polynomials, which is far above that of their integrals wherever
    the integrand is smooth.
    """
    count, shape = len(edges), (len(edges), quantities)
    owners, columns = np.nonzero(np.diff(edges) > 0)
    lows, highs = edges[owners, columns], edges[owners, columns + 1]
    least = np.full(count, np.inf)
    np.minimum.at(least, owners, _NEAREST_ZERO * (highs - lows))
    value: Array = np.zeros(shape)
    error, size, scale = np.zeros((3, *shape))
    untrusted, panels, nodes = np.zeros(count), np.bincount(owners, minlength=count), 0
    step = int(np.clip(_NUMBERS_AT_ONCE // (NODES * max(quantities, 1)), 8, _PANELS_AT_ONCE))

    while len(owners):
        further = []
        for start in range(0, len(owners), step):
            owner, low, high = (each[start : start + step] for each in (owners, lows, highs))
            middle, half = (high + low) / 2, (high - low) / 2
            samples, needed = integrand(owner, middle[:, None] + half[:, None] * _NODES)
            found, missed = (half * (samples @ _WEIGHTS)).T, (_SAFETY * half * roughness(samples)).T
            pieces = np.broadcast_to(np.clip(needed, 1, _MOST_PIECES), len(owner)).astype(int)
            nodes += NODES * len(owner)

            # Half of the tolerance goes by each panel's own size, and half in equal shares.
            trusted, seen = pieces == 1, size.copy()
            np.add.at(seen, owner[trusted], np.abs(found[trusted]))
            np.maximum(scale, seen, out=scale)
            allowed = tolerance / 2 * (np.abs(found) + scale[owner] / panels[owner, None])
            pieces[trusted & (missed > allowed + 1e-290).any(axis=1)] = 2
            is_narrow = 2 * half < np.maximum(_NARROWEST * np.abs(middle), least[owner])
            pieces[is_narrow | (panels[owner] > _MOST_PANELS)] = 1

            done = pieces == 1
            value = value.astype(np.result_type(value, found), copy=False)
            for total, part in ((value, found), (size, np.abs(found)), (error, missed)):
                np.add.at(total, owner[done], part[done])
            np.add.at(untrusted, owner, 2 * half * np.abs(middle) * (done & ~trusted))
            np.add.at(panels, owner, pieces - 1)
            further.append(cut(*(each[~done] for each in (owner, low, high, pieces))))
        owners, lows, highs = map(np.concatenate, zip(*further, strict=True))
    return Integrals(value, error + _NARROWEST * size, untrusted, nodes)


def cut(owner: Array, low: Array, high: Array, pieces: Array) -> tuple[Array, Array, Array]:
    parent = np.repeat(np.arange(len(owner)), pieces)
    rank = np.arange(len(parent)) - (np.cumsum(pieces) - pieces)[parent]
    shares = (rank + np.array([[0], [1]])) / pieces[parent]
    lows, highs = low[parent] * (1 - shares) + high[parent] * shares
    return owner[parent], lows, highs
