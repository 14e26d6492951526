"""The few real fields in which a body meets its neighbours and the far field.

They hold no material and no frequency. Gradients of potentials are kept apart from all other
fields, since a conductor magnifies the least loop in what should be a gradient.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.response.reduced.coupling import radiation, radiative_kernel
from rytov.response.reduced.neighbours import Metric, Neighbour, covariances
from rytov.response.reduced.skeleton import Moments, Skeleton, moments

_RARELY = 10.0


@dataclass(frozen=True, eq=False)
class Channels:
    """Orthonormal over the body's volume."""

    fields: Array  # (edges, channels)
    is_loop: Array  # whether it is anything but a gradient
    # (3, channels + 1): the squares of the fields of the neighbours' charges, of their net currents
    # and of their loops, at the `wavenumber`. The last entry is what the channels leave out.
    strengths: Array
    wavenumber: float
    caution: float  # the factor on any tail that is left out, as one neighbour may bear it all
    near: Moments  # of each field times the fill, for any neighbour
    distant: Moments  # likewise, for the distant ones
    waves: Moments  # and for the far field

    def __len__(self) -> int:
        return len(self.is_loop)

    def incident(self, wavenumber: float, gain: float) -> "Incident":
        """With the `gain` of the neighbours' loops."""
        charges, currents, loops = self.strengths
        scale = (wavenumber / self.wavenumber) ** 4
        retarded = np.array([0 * loops, currents + loops, currents + gain**2 * loops]) * scale
        far = np.diagonal(radiation(self.waves, self.waves, np.zeros(3), wavenumber))
        shares = np.vstack([(charges + retarded)[:, :-1], np.maximum(far, 0)])
        totals = shares.sum(axis=1)
        beyond = np.array([[charges[-1]] * 3 + [0], [*retarded[:, -1], 0]]) / totals
        return Incident(shares / totals[:, None], totals, *beyond)


class Incident(NamedTuple):
    """How the square of the field that falls on a body is spread, for four kinds of field.

    They are that of the neighbours' charges; with their currents; with their loops' gain; and the
    far field. Each counts by itself, as one neighbour's loops may dwarf what another sends.
    """

    shares: Array  # (4, channels)
    totals: Array  # (4,) the squares themselves, in any unit
    static_beyond: Array  # (4,) what no channel holds
    retarded_beyond: Array


def near_and_far(values: Array) -> Array:
    """From the four kinds of an `Incident` to two."""
    return np.array([values[:-1].max(), values[-1]])


def loop_gain(chi: Array) -> Array:
    """How much better a loop of field enters a compact body than a gradient does."""
    return np.maximum(np.abs(chi) / 3, 1)


def find_channels(
    own: Metric,
    skeletons: tuple[Skeleton, Skeleton],
    neighbours: Sequence[Neighbour],
    wavenumbers: Array,
    gains: tuple[Array, Array],
    tails: tuple[float, float],
    moves: bool,
) -> Channels:
    """`skeletons` are those of distant bodies and of waves.

    `gains` are those of the body's loops and of its neighbours', at the ascending `wavenumbers`.
    `tails` are the shares that may be left out, of the neighbours' fields and of the far field.
    If the body `moves`, as for a force, the changes of its neighbours' fields count too.
    """
    skeleton, high = own.skeleton, float(wavenumbers[-1])
    fill = skeleton.network.fill[:, None]
    static, currents, loops = covariances(own, neighbours, (float(wavenumbers[0]), high), moves)
    caution = len(neighbours) ** -0.5
    tail = tails[0] * caution

    uniform = np.linalg.qr(own.roots[0] @ skeleton.points)[0]
    modes = np.hstack([uniform, _leading(_without(static, uniform), tail)[1]])
    gradients = skeleton.fields(own.inverses[0] @ modes, 0)

    # A constant vector potential is among the gradients. The rest counts by its gain, but less
    # exactly where it has that at few frequencies.
    kernel = radiative_kernel(own.where, own.where, np.zeros(3), high) * 4 * np.pi / high
    waves = own.roots[1] @ (kernel - 1) @ own.roots[1].T / np.square(own.roots[1].sum(axis=1)).sum()
    ratio, wanted = wavenumbers / high, (tails[0] / tails[1] - 1) * _without(waves, own.constant)
    boosts = gains[0] * ratio, gains[0] * ratio**2, gains[0] * gains[1] * ratio**2
    for covariance, boost in zip((waves, currents, loops), boosts, strict=True):
        varying = _without(covariance, own.constant)
        weights = np.minimum(boost**2, 1 / np.trace(varying))
        wanted += varying * max(weights.max() / _RARELY, np.median(weights), 1)
    sizes, scalars = _leading(wanted, tail)
    others = np.hstack([skeleton.fields(own.inverses[1] @ scalars, axis) for axis in (1, 2, 3)])
    others -= gradients @ ((fill * gradients).T @ others)
    roots = np.tile(np.sqrt(sizes / 3), 3)
    sizes, mixtures = _leading(roots[:, None] * (others.T @ (fill * others)) * roots, tail)
    fields = np.hstack([gradients, others @ (roots[:, None] * mixtures / np.sqrt(sizes))])

    is_loop = np.arange(fields.shape[1]) >= gradients.shape[1]
    near, distant, far = moments([skeleton, *skeletons], fill * fields)
    for each in near, distant:
        each.values[0][:, is_loop] = 0
    seen = own.inverses[1].T @ near.values[1:]
    strengths = [np.append((modes * (static @ modes)).sum(axis=0), np.zeros(len(sizes)))]
    strengths += [(seen * (each @ seen)).sum(axis=(0, 1)) / 3 for each in (currents, loops)]
    beyond = np.array(list(map(np.trace, (static, currents, loops)))) - np.sum(strengths, axis=1)
    table = np.column_stack([strengths, np.maximum(beyond, 0)])
    return Channels(fields, is_loop, table, high, caution, near, distant, far)


def _without(covariance: Array, columns: Array) -> Array:
    """Less what lies along the orthonormal `columns`."""
    half = covariance - columns @ (columns.T @ covariance)
    return half - (half @ columns) @ columns.T


def _leading(covariance: Array, tail: float) -> tuple[Array, Array]:
    """The eigenvalues, descending, and the eigenvectors that leave out less than `tail`."""
    values, vectors = np.linalg.eigh(covariance)
    kept = np.flatnonzero(np.cumsum(np.maximum(values, 0)) > tail)[::-1]
    return values[kept], vectors[:, kept]
