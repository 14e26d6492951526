"""The vectors of one parity in a band's basis, with the body's equation projected on them."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from rytov._typing import Array

_NEW = 0.03  # of a correction: a part that is smaller is not worth a vector


class Sector:
    """
    Attributes:
        sources: (vectors, channels), the incident fields.
        currents: (3 * points, vectors), on the skeleton of the far field.
    """

    def __init__(self, incident: Array, waves: Array, terms: int, sketched: int) -> None:
        """Residuals are known by `sketched` random sums of their entries."""
        self.incident, self._waves = incident, waves
        rng, size = np.random.default_rng(0), len(incident)
        entries = rng.choice([-1.0, 1.0], size), (rng.integers(sketched, size=size), range(size))
        self._sketch = sparse.csr_array(entries, shape=(sketched, size), dtype=np.float32)
        self._sketched_incident = self._sketch @ incident
        self._sketched_waves = self._sketch @ waves
        self._rows = np.zeros((0, size), np.float32)  # with room to grow
        self._projected, self._sketched = np.zeros((terms, 0, 0)), np.zeros((terms, sketched, 0))
        self.sources, self.currents = np.zeros((0, incident.shape[1])), np.zeros((len(waves.T), 0))

    def __len__(self) -> int:
        return len(self.sources)

    @property
    def vectors(self) -> Array:
        return self._rows[: len(self)].T

    def solve(
        self, weights: Array, radiation: Array, mixtures: Array | None
    ) -> tuple[Array, Array]:
        """The coefficients and the sketched residuals, for these `weights` of the terms."""
        sources, sketched_sources = (
            each if mixtures is None else each @ mixtures
            for each in (self.sources, self._sketched_incident)
        )
        radiated = radiation @ self.currents
        matrix = _weighted(weights, self._projected)
        matrix.imag -= self.currents.T @ radiated
        sketched = _weighted(weights, self._sketched)
        sketched.imag -= self._sketched_waves @ radiated
        found = np.linalg.solve(matrix, sources)
        return found, sketched_sources - sketched @ found

    def last_terms(self, weights: Array) -> Array:
        """Their sum, with real `weights`."""
        return np.tensordot(weights, self._projected[-len(weights) :], 1)

    def new_directions(self, candidates: Array) -> Array:
        """Orthonormal, from the real and imaginary parts of complex columns."""
        pairs = np.square(candidates).sum(axis=0).reshape(-1, 2).sum(axis=1)
        new = candidates / np.repeat(np.sqrt(np.maximum(pairs, 1e-36)), 2)
        for least in _NEW, 0.5:
            new -= self.vectors @ (self.vectors.T @ new)
            sizes, mixtures = np.linalg.eigh((new.T @ new).astype(float))
            kept = sizes > least**2
            new = new @ (mixtures[:, kept] / np.sqrt(sizes[kept])).astype(np.float32)
        return new

    def extend(self, new: Array, images: Sequence[Array]) -> None:
        """`images` are what each term makes of the `new` directions."""
        old, count = len(self), new.shape[1]
        if old + count > len(self._rows):
            rows = np.empty((old + count + old // 2, len(new)), np.float32)
            rows[:old], self._rows = self._rows[:old], rows
        self._rows[old : old + count] = new.T
        self.sources = np.vstack([self.sources, new.T @ self.incident])
        self.currents = np.hstack([self.currents, self._waves.T @ new])
        projected = np.pad(self._projected, ((0, 0), (0, count), (0, count)))
        for matrix, image in zip(projected, images, strict=True):
            matrix[:, old:] = self.vectors.T @ image
            matrix[old:, :old] = matrix[:old, old:].T
        self._projected = (projected + projected.mT) / 2
        sketched = [self._sketch @ image for image in images]
        self._sketched = np.concatenate([self._sketched, sketched], axis=2)


def _weighted(weights: Array, terms: Array) -> Array:
    """The sum of real `terms` with complex `weights`."""
    pairs = terms.reshape(len(terms), -1).T @ weights.view(float).reshape(-1, 2)
    return pairs.view(complex).reshape(terms.shape[1:])
