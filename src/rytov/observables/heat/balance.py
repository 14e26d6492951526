"""What follows from the flows, both in a run and at new temperatures."""

import numpy as np

from rytov._typing import Array


def net_power(excess: Array, error: Array, bodies: int) -> tuple[Array, Array]:
    """What each body gains (..., bodies), and its error.

    In equilibrium nothing is gained, so the flows (..., sources, sinks) are to be those of each
    source's `excess` over the ambient's Theta.
    """
    gained = excess[..., :bodies].sum(axis=-2) - excess[..., :bodies, :].sum(axis=-1)
    return gained, error[..., :bodies].sum(axis=-2) + error[..., :bodies, :].sum(axis=-1)


def emissivity(emitted: Array, by_black_body: Array) -> Array:
    """NaN for a body at 0 K."""
    return emitted / np.where(by_black_body > 0, by_black_body, np.nan)
