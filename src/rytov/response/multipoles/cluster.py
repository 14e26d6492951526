"""Spheres in their places at one frequency, and the waves that each of them needs."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from rytov._typing import Array
from rytov.background.layered.space import Layered
from rytov.green.riccati import outgoing_polar, outgoing_steps
from rytov.green.spherical_waves import ELECTRIC, MAGNETIC, Waves
from rytov.response.multipoles.mie import Layers, lone_degree, mie
from rytov.response.multipoles.scatterers import Scatterers

HIGHEST_DEGREE = 2000  # for a gap, beside what the sphere's size needs
_DEEPEST = 40.0  # e-folds by which the near field has fallen at the last degree that is known
_FAINTEST = 1e-7  # of the dipole's far field, for the same amplitude at the surface
_STRAIGHT = 1e-9  # of the smallest radius
_TOUCHING = 1e-6  # of the radius


@dataclass(frozen=True, eq=False)
class Placement:
    """Each array runs over the spheres."""

    kept_on_workers: ClassVar[bool] = True

    centers: Array
    radii: Array
    among: Array  # the gap to the nearest other body
    kinds: Array  # equal spheres have the same number
    clearances: Array  # to the nearest layer

    @cached_property
    def gaps(self) -> Array:
        return np.minimum(self.among, np.maximum(self.clearances, _TOUCHING * self.radii))

    @cached_property
    def axis(self) -> Array | None:
        """The direction of the line that all centres lie on, if there is one."""
        offsets = self.centers - self.centers[0]
        lengths = np.linalg.norm(offsets, axis=1)
        along = offsets[lengths.argmax()] / lengths.max() if lengths.any() else np.eye(3)[2]
        aside = np.abs(np.cross(offsets, along)).max()
        return along if aside <= _STRAIGHT * self.radii.min() + 1e-15 * lengths.max() else None


@dataclass(frozen=True, eq=False)
class SphereEquation:
    """As `Equation`, it holds numbers alone."""

    placement: Placement
    layers: tuple[Layers, ...]  # of each kind
    wavenumber: float  # in the ambient
    tolerance: float  # the relative error allowed to the truncation in degree
    max_bytes: float = field(default=np.inf)
    max_operations: float = field(default=np.inf)  # real ones, in one factorisation
    layered: Layered | None = None


class Cluster:
    """`degrees` are (spheres, 2): the highest of the electric and of the magnetic waves.

    Attributes:
        scale, response, absorption: as in `Mie`, for each kind of sphere, padded with zeros.
    """

    def __init__(self, equation: SphereEquation, eddy_share: float = 0.0) -> None:
        """`eddy_share` is the largest of any other bodies: magnetic over electric absorption."""
        self.equation, self.wavenumber, self._eddy_share = equation, equation.wavenumber, eddy_share
        place = self.placement = equation.placement
        self.kinds, self.sizes = place.kinds, self.wavenumber * place.radii
        for_gap = np.minimum(_DEEPEST / (2 * np.log1p(place.gaps / place.radii)), HIGHEST_DEGREE)
        self.top = lone_degree(self.sizes.max()) + int(for_gap.max())
        found = [mie(each, self.wavenumber, self.top) for each in equation.layers]
        counts = np.array([len(each.radii) for each in equation.layers])
        self.scale = np.array([each.scale for each in found])
        self.response = np.array([each.response for each in found])
        self.absorption = np.zeros((len(found), counts.max(), 2, self.top))
        for own, each in zip(self.absorption, found, strict=True):
            own[: len(each.absorption)] = each.absorption
        self._layer_counts = counts[self.kinds]
        self.owners = np.repeat(np.arange(len(self.kinds)), self._layer_counts)  # of each part
        self._first_parts = np.cumsum(self._layer_counts) - self._layer_counts

    def __len__(self) -> int:
        return len(self.kinds)

    def parts_of(self, spheres: Array) -> Array:
        """The numbers (spheres, layers) of the parts of equal spheres."""
        return self._first_parts[spheres, None] + np.arange(self._layer_counts[spheres[0]])

    @cached_property
    def radiating(self) -> Array:
        """The highest degree (spheres,) that reaches the far field."""
        return (self.scale - self.scale[:, :1] > np.log(_FAINTEST)).sum(axis=1)[self.kinds]

    def tails(
        self, gaps: Array, spheres: Array | slice = slice(None), damping: Array | float = 1.0
    ) -> Array:
        """About the share (spheres, 2, degrees from 0) of a flow that higher degrees carry.

        It is that in the absorption, or the scattering, of light from a point `gaps` away,
        with each degree weakened by its `damping`.
        """
        kinds = self.kinds[spheres]
        x = self.sizes[spheres] + self.wavenumber * gaps
        falls = self.scale[kinds] + outgoing_polar(x, outgoing_steps(x, self.top))[0][1:].T
        weights = damping * (2 * np.arange(self.top) + 3) * np.exp(2 * (falls - falls[:, :1]))
        shares = self.strengths[:, kinds] * weights[:, None]
        shares /= np.maximum(shares.sum(axis=(2, 3), keepdims=True), 1e-300)
        tails = np.cumsum(shares[..., ::-1], axis=-1)[..., ::-1].max(axis=0)
        return np.pad(tails, ((0, 0), (0, 0), (0, 1)))

    @cached_property
    def strengths(self) -> Array:
        """(2, kinds of sphere, 2, degrees), in absorption and in scattering."""
        found = np.array([self.absorption.sum(axis=1), np.abs(self.response)])
        # Beside a body whose currents are eddies the field is magnetic, and all must follow it.
        dipoles = found[..., 0] + 1e-300
        ratios = dipoles[..., MAGNETIC] / dipoles[..., ELECTRIC]
        wanted = min(np.max(ratios, where=found[..., ELECTRIC, 0] > 0, initial=self._eddy_share), 1)
        found[:, :, MAGNETIC] *= np.clip(wanted / np.maximum(ratios, 1e-100), 1, None)[..., None]
        return found

    def labels(self, degrees: Array) -> Array:
        """The sphere, kind, l and m (4, waves) of all spheres' `Waves`, one after another."""
        own = [Waves(*each).labels for each in degrees.tolist()]
        return np.vstack([np.repeat(np.arange(len(own)), wave_counts(degrees)), np.hstack(own)])

    def scales(self, labels: Array) -> Array:
        return self.scale[self.kinds[labels[0]], labels[2] - 1]

    def scatterers(self, labels: Array, among: Array | None = None) -> Scatterers:
        """With `among`, a mask or weight for each wave, each part has a second row with that."""
        sphere, kind, degree = labels[:3]
        layer, wave = np.nonzero(
            np.arange(self.absorption.shape[1])[:, None] < self._layer_counts[sphere]
        )
        values = self.absorption[self.kinds[sphere[wave]], layer, kind[wave], degree[wave] - 1]
        rows, parts = self._first_parts[sphere[wave]] + layer, len(self.owners)
        if among is not None:
            rows, values = np.append(rows, rows + parts), np.append(values, values * among[wave])
            wave, parts = np.tile(wave, 2), 2 * parts
        absorption: Any
        if parts * len(sphere) > 50_000:
            absorption = sparse.csr_array((values, (rows, wave)), (parts, len(sphere)))
        else:
            absorption = np.zeros((parts, len(sphere)))
            absorption[rows, wave] = values
        found = Scatterers.diagonal(self.response[self.kinds[sphere], kind, degree - 1], absorption)
        if sparse.issparse(found.losses):
            return Scatterers(found.root, found.losses.tocsr())
        return found


def wave_counts(degrees: Array) -> Array:
    return (degrees * (degrees + 2)).sum(axis=-1)


def degrees_for(tails: Array, share: Array | float) -> Array:
    """The lowest that leave out under `share` (spheres,) in each kind, and hold the dipole."""
    found = (tails > np.reshape(share, (-1, 1, 1))).sum(axis=-1)
    found[:, ELECTRIC] = np.maximum(found[:, ELECTRIC], 1)
    return found


def left_out(tails: Array, degrees: Array) -> Array:
    """The `tails` (spheres, 2) at some `degrees`."""
    return np.take_along_axis(tails, degrees[..., None], axis=-1)[..., 0]
