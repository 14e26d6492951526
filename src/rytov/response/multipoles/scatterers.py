"""All flows among bodies that are known by their response to waves, from one factorisation.

Each body has a diagonal T = t t^T, and U carries the outgoing waves of one to another. With
X = (1 - t^T U t)^-1, every flow is a sum of squares of entries of X (docs/theory.md, "Spheres").
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.linalg.cholesky import pivoted_root
from rytov.linalg.symmetric_inverse import invert_symmetric

_ROWS_AT_ONCE = 512
_NEGLIGIBLE = 1e-13  # of an overlap of waves


class Flows(NamedTuple):
    """Transmissions of the parts of all bodies. Those within one body mean nothing."""

    transfer: Array  # (sources, sinks)
    emitted: Array  # (sources,) to the ambient


@dataclass(frozen=True, eq=False)
class Scatterers:
    """Of all bodies together."""

    root: Array  # the diagonal (waves,) of t
    losses: Any  # (parts, waves), maybe sparse: what each part absorbs of a unit amplitude

    @classmethod
    def diagonal(cls, response: Array, absorption: Any) -> "Scatterers":
        """From T (waves,), and what each part absorbs of each wave (parts, waves)."""
        return cls(np.sqrt(response), absorption * (1 / np.maximum(np.abs(response), 1e-300)))

    def system(self, coupling: Array) -> Array:
        """1 - t^T U t, which takes the place of the `coupling` U."""
        coupling *= -self.root.astype(coupling.dtype)
        coupling *= self.root.astype(coupling.dtype)[:, None]
        coupling.flat[:: len(coupling) + 1] += 1
        return coupling

    def flows(self, inverse: Array, radiation: Array) -> Flows:
        """From the inverse of the `system`, and the far field (channels, waves) of each wave."""
        far = (radiation * self.root).astype(inverse.dtype) @ inverse
        return Flows(self.transfer(inverse), 4 * self.losses @ squares(far).sum(axis=0))

    def transfer(self, inverse: Array) -> Array:
        starts = range(0, len(inverse), _ROWS_AT_ONCE)
        absorbed = [self.losses @ squares(inverse[at : at + _ROWS_AT_ONCE]).T for at in starts]
        return 4 * self.losses @ np.hstack(absorbed).T


def exchange(scatterers: Scatterers, coupling: Array, radiation: Array) -> Flows:
    """`coupling` (waves, waves) is overwritten."""
    return scatterers.flows(invert_symmetric(scatterers.system(coupling)), radiation)


def squares(values: Array) -> Array:
    return np.square(values.real, dtype=float) + np.square(values.imag, dtype=float)


def far_channels(overlap: Array) -> Array:
    """F (channels, waves), where F^T F is the `overlap` of the waves' far fields. It overwrites."""
    return pivoted_root(overlap, _NEGLIGIBLE)
