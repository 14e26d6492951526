"""Vectors split by their parities under mirrors that commute."""

from collections.abc import Sequence
from itertools import combinations_with_replacement, product

import numpy as np
from scipy import sparse

from rytov._typing import Array
from rytov.linalg.mirror_group import SignedPermutation
from rytov.linalg.sparse import real_product


class Parities:
    """Orthonormal coordinates: for each set of parities, one for each entry with all its images.

    An entry that lies on a mirror lacks some parities, and those coordinates stand for nothing.
    """

    def __init__(self, mirrors: Sequence[SignedPermutation]) -> None:
        size = len(mirrors[0].index)
        index, sign = np.arange(size)[None], np.ones((1, size))
        for each in reversed(mirrors):
            sign = np.concatenate([sign, sign * each.sign[index]])
            index = np.concatenate([index, each.index[index]])
        first = np.flatnonzero(index.min(axis=0) == index[0])
        index, sign = index[:, first], sign[:, first]
        rows = np.broadcast_to(np.arange(len(first)), index.shape).ravel()
        flips = np.array(list(product((0, 1), repeat=len(mirrors))))
        blocks = [
            sparse.csr_array(
                ((sign * characters[:, None]).ravel(), (rows, index.ravel())), (len(first), size)
            )
            for characters in (-1) ** (flips @ flips.T)
        ]
        matrix = sparse.vstack(blocks, "csr")
        norms = np.sqrt((matrix**2).sum(axis=1))
        self._matrix = sparse.diags_array(1 / np.maximum(norms, 1)) @ matrix
        self.shape = len(blocks), len(first)

    def split(self, x: Array) -> Array:
        """From (entries, R) to (parities, coordinates, R)."""
        return real_product(self._matrix, x).reshape(*self.shape, -1)

    def joined(self, parts: Array) -> Array:
        """The transpose of `split`."""
        return real_product(self._matrix.T, parts.reshape(-1, parts.shape[-1]))


def commute(mirrors: Sequence[SignedPermutation]) -> bool:
    """Whether they do, and each is its own inverse."""
    labels = np.arange(1, len(mirrors[0].index) + 1)[:, None]
    return all(
        (a(b(labels)) == (labels if a is b else b(a(labels)))).all()
        for a, b in combinations_with_replacement(mirrors, 2)
    )
