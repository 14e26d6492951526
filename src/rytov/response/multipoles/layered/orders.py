"""One sphere among the layers, where each order m is a system of its own."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.green.ring_amplitudes import mirror_signs, order_labels, ring_amplitudes
from rytov.green.spherical_waves import MAGNETIC, Waves
from rytov.linalg.symmetric_inverse import invert_symmetric
from rytov.response.multipoles.layered.rings import DOWN, UP, Rings
from rytov.response.multipoles.layered.scene import LayeredCluster
from rytov.response.multipoles.scatterers import Scatterers, squares

_FAINT = 1e-15  # of the strongest ring


class Order(NamedTuple):
    """Amplitudes are those of `Scatterers`: t times the incident waves."""

    m: int
    labels: Array  # the kind and the degree
    scatterers: Scatterers
    inverse: Array  # X
    outlets: list[Array]  # F t (channels, waves) of each sink

    @property
    def copies(self) -> int:
        return 2 if self.m else 1

    def compressed(self) -> "Order":
        """With no more channels than waves."""
        outlets = [np.asarray(np.linalg.qr(each, "r")) for each in self.outlets]
        return self._replace(outlets=outlets)

    def within(self, degrees: Array) -> Array:
        return self.labels[1] <= degrees[self.labels[0]]

    def places(self, degrees: Array) -> Array:
        """(copies, n): where those `within` some degrees stand among the `Waves` of these."""
        kind, n = self.labels[:, self.within(degrees)]
        zonal = kind * degrees[0] * (degrees[0] + 2) + n * (n + 1) - 1
        return zonal + np.outer([1, -1][: self.copies], np.where(kind == MAGNETIC, -self.m, self.m))


class Site:
    """Equal spheres at one height, with the same degrees."""

    def __init__(self, cluster: LayeredCluster, spheres: Array, own: Array, core: Array) -> None:
        """The `core` degrees are those that reach other spheres."""
        self.spheres, self.core, self._cluster = spheres, core, cluster
        self._waves, self._kind = Waves(*own.tolist()), cluster.kinds[spheres[0]]
        self.span = cluster.span(spheres[:1], max(self._waves))
        self.layers = len(cluster.equation.layers[self._kind].radii)
        # Each order counts up to here, as it may hold a sharp mode or a beam.
        self.least_order = max(self.span.radiating, core.max())

    def amplitudes(self, rings: Rings, order: int) -> Array:
        cluster = self._cluster
        scale, size = cluster.scale[self._kind], cluster.wavenumber * self.span.radius
        return ring_amplitudes(self._waves, order, rings.cosine, rings.sine, scale, size)

    def mirror(self, order: int) -> Array:
        return mirror_signs(self._waves, order)[:, None]

    def orders(self, halved: bool) -> Iterator[Order]:
        cluster, span = self._cluster, self.span
        rings = Rings.between(cluster.rule, span, span, (0, 0), halved)
        echoes = np.zeros((2, 2, 2 * len(rings.sine)), complex)
        for term in rings.reflections(span, span):
            echoes[term.left, term.right] = 2 * np.pi * term.weights.ravel()
        weight = np.sqrt(2 * np.pi * rings.measure) / (4 * np.pi)
        sent = [
            [(weight * rings.sent(element, span)).reshape(2, -1) for element in sink]
            for sink in cluster.layered.elements
        ]
        for m in range(span.degree + 1):
            kind, degree = labels = order_labels(self._waves, m)
            own = self._kind, kind, degree - 1
            absorption = cluster.absorption[self._kind, : self.layers][:, *own[1:]]
            scatterers = Scatterers.diagonal(cluster.response[own], absorption)
            table, mirror = self.amplitudes(rings, m).reshape(len(kind), -1), self.mirror(m)
            table *= scatterers.root[:, None]
            sizes = squares(table).sum(axis=0)

            system = np.eye(len(kind), dtype=complex)
            for signs, weights in zip((1, mirror), echoes, strict=True):
                if weights.any():
                    left, right = _mixed(table, mirror, sizes, weights, 1)
                    system -= (-1) ** m * signs * (left @ right.T)
            outlets = [
                np.vstack(
                    [table[:, :0].T, *(_mixed(table, mirror, sizes, w, 2)[1].T for w in sink)]
                )
                for sink in sent
            ]
            yield Order(m, labels, scatterers, invert_symmetric(system), outlets)


def _mixed(
    table: Array, mirror: Array, sizes: Array, weights: Array, power: int
) -> tuple[Array, Array]:
    """The rings that count: as they are, and with `weights` for their up and down waves."""
    strength = sizes * np.abs(weights).sum(axis=0) ** power
    kept = strength > _FAINT * strength.max()
    table, weights = table[:, kept], weights[:, kept]
    if not weights[DOWN].any():
        return table, table * weights[UP]
    return table, table * (weights[UP] + mirror * weights[DOWN])
