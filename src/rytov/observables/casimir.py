"""The equilibrium energy, forces and torques that one imaginary frequency contributes.

With T the response of each body alone and U the Green operator between bodies, the energy is
log det(1 - T U) and a force is Tr[(1 - T U)^-1 T dU]. Only smooth fields cross a gap, so both are
taken on a small basis for each body. Nothing of a body with itself is ever subtracted, and so no
digits are lost at any distance.
"""

from functools import partial
from itertools import accumulate, pairwise

import numpy as np

from rytov._typing import Array
from rytov.errors import ConvergenceError
from rytov.observables.casimir_basis import REAL_BLOCK, Basis, pack, unpack
from rytov.observables.setting import Reading, Sample, Setting
from rytov.observables.system import working_type

_WEAK_COUPLING = 1e-3  # below which the determinant is too close to one to be computed
_SYMMETRIC_FORCE, _SYMMETRIC_TORQUE = 0.2, 0.1  # of what is at stake
_ROUNDINGS = 200
_FIRST_MISS = 0.5  # of the tolerance
_COLUMNS_AT_ONCE = 4 * REAL_BLOCK
_BYTES_PER_ENTRY = 40  # of a basis: three arrays, and copies of two while it grows


def split(values: Array) -> tuple[Array, Array]:
    """From (..., 1 + 6 bodies) to the energy (...) and the force and torque (..., bodies, 2, 3)."""
    return values[..., 0], values[..., 1:].reshape(*values.shape[:-1], values.shape[-1] // 6, 2, 3)


def magnitudes(values: Array) -> Array:
    """`values` with each component of a force or torque replaced by the length of the vector."""
    energy, pushes = split(values)
    lengths = np.repeat(np.linalg.norm(pushes, axis=-1), 3, axis=-1)
    return np.concatenate([np.abs(energy)[..., None], lengths.reshape(*energy.shape, -1)], axis=-1)


def equilibrium(setting: Setting, most_bytes: float) -> Sample:
    """The reading `casimir`, as `split` takes it, with torques about each body's centre.

    Times hbar dxi / 2 pi it is in SI. Its scale is what is at stake, for judging a value that
    symmetry forbids. The bases stop growing at `most_bytes`, with the error that is then left.
    """
    scatterers = _Scatterers(setting)
    most = max(2 * REAL_BLOCK, most_bytes / _BYTES_PER_ENTRY / scatterers.system.green.unknowns)
    miss = _FIRST_MISS * setting.tolerance
    while True:
        can_grow = scatterers.grow(miss, most)
        value, noise, stake = scatterers.estimate()
        allowed = setting.tolerance * np.maximum(magnitudes(value), stake)
        excess = (noise / np.maximum(allowed, 1e-300)).max()
        if excess <= 1 or not can_grow:
            reading = Reading(value[None], noise[None], stake[None])
            return Sample({"casimir": reading}, scatterers.system.tally.solves)
        miss = max(basis.missed for basis in scatterers.bases) / (1.5 * excess)


class _Scatterers:
    def __init__(self, setting: Setting) -> None:
        self._layout, self.system = setting.layout, setting.system()
        self._size, self._dtype = self.system.green.size, working_type(setting.tolerance)
        self._rng = np.random.default_rng([setting.seed, 2])
        self._radii = [np.linalg.norm(c.spacing * c.shape) / 12**0.5 for c in self._layout.cells]
        self.bases = [
            Basis(self.system, body, self._residual(setting, body), self._dtype)
            for body in range(len(self._radii))
        ]
        self._gradients = self.system.green.gradients()

    def _residual(self, setting: Setting, body: int) -> float:
        # Galerkin's error is of second order in the residual, but in a metal the small part of it
        # that drives eddy currents weighs far more than the rest.
        contrast = self.system.media[body].chi.largest_entry()
        eddy = abs(setting.wavenumber * self._radii[body]) ** 2 / 10
        residual = 0.3 * (setting.tolerance * min(1, 3 / max(contrast, 3) + eddy)) ** 0.5
        if self._size == 3 and self.system.is_reciprocal:
            return residual
        return min(residual, setting.tolerance)

    def _sketch(self, body: int, count: int) -> Array:
        """Fields of random currents in the other bodies, with an equal share for each of them."""
        green, total = self.system.green, np.zeros((self.bases[body].unknowns, count))
        for other, basis in enumerate(self.bases):
            if other != body:
                signs = 2 * self._rng.integers(0, 2, (basis.unknowns, count), np.int8) - 1
                currents = pack(signs, self._size, self._dtype)
                field = green.radiate(other, currents, [body])[green.rows[body]]
                real = unpack(field, self._size, count).astype(float)
                total += real / (np.linalg.norm(real) or 1)
        return total

    def grow(self, miss: float, most: float) -> bool:
        """Extends each basis until it misses less than `miss`, and says if there is room left."""
        room = False
        for body, basis in enumerate(self.bases):
            while basis.missed > miss and len(basis) < most:
                basis.extend(partial(self._sketch, body), self._rng)
            basis.solve()
            room |= len(basis) < most and basis.missed > 1e-22
        return room

    def estimate(self) -> tuple[Array, Array, Array]:
        """The value, its error, and what is at stake. The error shows in smaller bases."""
        blocks = {pair: self._project(*pair) for pair in self._gradients}
        (value, stake), (fewer, _), (fewest, _) = (
            self._evaluate(blocks, share) for share in (1, 0.8, 0.6)
        )
        last, before = abs(value[0] - fewer[0]), abs(fewer[0] - fewest[0])
        # Twice the rest of a geometric series.
        rest = np.clip(2 * last / max(before - last, 1e-300), 0.5, 8)
        rounding = _ROUNDINGS * np.finfo(self._dtype).eps * np.maximum(stake, magnitudes(value))
        return value, rest * magnitudes(value - fewer) + rounding, stake

    def _project(self, a: int, b: int) -> tuple[Array, Array]:
        """U and its six derivatives as body a moves: from b to a, and transposed from a to b."""
        left, right = self.bases[a].polarization, self.bases[b].polarization
        there = self._moved(a, b, left, right)
        if self._size == 3:
            return there, there
        # Transposing the real form of U reverses the magnetic components.
        flipped = [
            each * np.tile(np.repeat([1, -1], 3), len(each) // 6)[:, None] for each in (left, right)
        ]
        return there, self._moved(a, b, *flipped)

    def _moved(self, a: int, b: int, left: Array, right: Array) -> Array:
        couplings = [self.system.green.couplings[a, b], *self._gradients[a, b]]
        real_type: np.dtype = np.finfo(self._dtype).dtype
        offsets = self._layout.cells[a].offsets.T.astype(real_type)[:, :, None, None, None]
        tests = left.T.astype(real_type)
        blocks = np.zeros((7, left.shape[1], right.shape[1]))
        for start in range(0, right.shape[1], _COLUMNS_AT_ONCE):
            columns = slice(start, start + _COLUMNS_AT_ONCE)
            packed, count = (
                pack(right[:, columns], self._size, self._dtype),
                blocks[0, 0, columns].size,
            )
            fields = []
            for coupling in couplings:
                field: Array = np.zeros((len(left), packed.shape[1]), self._dtype)
                coupling.add_product(packed, field)
                fields.append(
                    unpack(field, self._size, count).reshape(-1, self._size // 3, 3, count)
                )
            field, *gradient = fields
            for j, k in ((1, 2), (2, 0), (0, 1)):
                turned = offsets[j] * gradient[k] - offsets[k] * gradient[j]
                turned[:, :, j] += field[:, :, k]  # the spin term, p x E
                turned[:, :, k] -= field[:, :, j]
                fields.append(turned)
            for block, field in zip(blocks, fields, strict=True):
                block[:, columns] = tests @ field.reshape(len(left), count)
        return blocks

    def _evaluate(
        self, blocks: dict[tuple[int, int], tuple[Array, Array]], share: float
    ) -> tuple[Array, Array]:
        """On the first `share` of each basis."""
        from scipy.linalg import block_diag

        ranks = [len(each) if each.is_complete else int(share * len(each)) for each in self.bases]
        whitening, responses = zip(*map(Basis.reduced, self.bases, ranks), strict=True)
        rows = [slice(*span) for span in pairwise(accumulate(map(len, responses), initial=0))]
        response = block_diag(*responses)
        coupling = np.zeros_like(response)
        for (a, b), (there, back) in blocks.items():
            for block, target in ((there, coupling), (back, coupling.T)):
                kept = block[0, : ranks[a], : ranks[b]]
                target[rows[a], rows[b]] = whitening[a].T @ kept @ whitening[b]
        step = response @ coupling
        energy = _log_determinant(step)
        scattered = np.linalg.solve(np.eye(len(step)) - step, step @ response)

        pushes, stake = np.zeros((2, len(ranks), 2, 3))
        for (a, b), (there, back) in blocks.items():
            traces = np.zeros(7)
            for block, answer in ((there, scattered.T), (back, scattered)):
                weights = whitening[a] @ answer[rows[a], rows[b]] @ whitening[b].T
                traces += np.einsum("qij,ij->q", block[:, : ranks[a], : ranks[b]], weights)
            force, torque = traces[1:4], traces[4:]
            # Moving both bodies together changes nothing, which gives the other's share.
            apart = self._layout.centers[a] - self._layout.centers[b]
            pushes[a] += force, torque
            pushes[b] -= force, torque + np.cross(apart, force)
            binding, gap = abs(traces[0]) / 2, self._layout.gaps[a, b]
            for body in (a, b):
                stake[body, 0] += _SYMMETRIC_FORCE * binding / gap
                stake[body, 1] += _SYMMETRIC_TORQUE * binding * (1 + self._radii[body] / gap)
        return np.append(energy, pushes), np.append(abs(energy), stake)


def _log_determinant(step: Array) -> float:
    """Of 1 - `step`, whose diagonal blocks are zero."""
    if np.linalg.norm(step) < _WEAK_COUPLING:
        twice = step @ step
        return -float(np.sum(twice.T * (np.eye(len(step)) / 2 + step / 3 + twice / 4)))
    sign, logarithm = np.linalg.slogdet(np.eye(len(step)) - step)
    if sign <= 0:
        raise ConvergenceError("the cells are too large for the gap, so the energy has no value")
    return float(logarithm)
