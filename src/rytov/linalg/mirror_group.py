"""The groups that mirrors of a cubic lattice generate, and their irreducible representations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from rytov._typing import Array

Normal = tuple[int, int, int]

AXIAL: tuple[Normal, ...] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
DIAGONAL: tuple[Normal, ...] = (
    (1, -1, 0),
    (0, 1, -1),
    (1, 0, -1),
    (1, 1, 0),
    (0, 1, 1),
    (1, 0, 1),
)


@cache
def reflection(normal: Normal) -> Array:
    """The integer matrix (3, 3) of a mirror."""
    return np.eye(3, dtype=int) - 2 * np.outer(normal, normal) // np.dot(normal, normal)


@dataclass(frozen=True, eq=False)
class SignedPermutation:
    """How a mirror acts on vectors: entry i becomes `sign[i]` times entry `index[i]`."""

    index: Array
    sign: Array  # int8

    def __call__(self, x: Array) -> Array:
        """Of (entries, R)."""
        return x.take(self.index, axis=0) * self.sign[:, None]

    @classmethod
    def joined(cls, pieces: Sequence["SignedPermutation"]) -> "SignedPermutation":
        starts = np.cumsum([0, *(len(each.index) for each in pieces)])
        index = [each.index + start for each, start in zip(pieces, starts, strict=False)]
        return cls(
            np.concatenate(index, dtype=np.int32), np.concatenate([each.sign for each in pieces])
        )


class MirrorGroup:
    """All products of some mirrors. The first element is the identity.

    Attributes:
        steps: each later element, as the numbers of an earlier one and of the mirror on its right.
    """

    def __init__(self, normals: tuple[Normal, ...]) -> None:
        self.normals = normals
        self._elements = [np.eye(3, dtype=int)]
        self._numbers = {self._elements[0].tobytes(): 0}
        self.steps: list[tuple[int, int]] = []
        for earlier, element in enumerate(self._elements):
            for mirror, normal in enumerate(normals):
                product = element @ reflection(normal)
                if self._numbers.setdefault(product.tobytes(), len(self)) == len(self):
                    self._elements.append(product)
                    self.steps.append((earlier, mirror))

    def __len__(self) -> int:
        return len(self._elements)

    def __contains__(self, normal: Normal) -> bool:
        return reflection(normal).tobytes() in self._numbers

    def number(self, normal: Normal) -> int:
        """Of the element that is this mirror."""
        return self._numbers[reflection(normal).tobytes()]

    def represented(self, mirrors: Sequence[Array]) -> Array:
        """The matrices (elements, n, n) of all elements, from those of the mirrors."""
        found = [np.eye(len(mirrors[0]), dtype=mirrors[0].dtype)]
        for earlier, mirror in self.steps:
            found.append(found[earlier] @ mirrors[mirror])
        return np.array(found)

    @cached_property
    def irreps(self) -> list[Array]:
        """Each is (elements, d, d), and real and orthogonal, as for any group of reflections.

        They are the eigenspaces of a random matrix that commutes with the regular representation:
        Dixon, Math. Comp. 24, 707 (1970).
        """
        table = np.array(
            [[self._numbers[(a @ b).tobytes()] for b in self._elements] for a in self._elements]
        )
        commuting = np.zeros(table.shape)
        commuting[np.arange(len(self))[:, None], table] = np.random.default_rng(0).random(len(self))
        values, vectors = np.linalg.eigh(commuting + commuting.T)
        found: dict[bytes, Array] = {}
        for space in np.split(vectors, np.flatnonzero(np.diff(values) > 1e-9) + 1, axis=1):
            matrices = space[table].mT @ space
            characters = np.rint(matrices.trace(axis1=1, axis2=2)).astype(int)
            found.setdefault(characters.tobytes(), matrices)
        return list(found.values())

    def multiplets(self, mirrors: Sequence[Array]) -> list[Array]:
        """For each irrep, orthonormal vectors (n, copies, d) that unitary `mirrors` mix as it says.

        They come from the projectors of Serre, Linear Representations of Finite Groups, 2.7.
        """
        matrices, found = self.represented(mirrors), []
        for irrep in self.irreps:
            from_first = np.tensordot(irrep[:, :, 0].T, matrices, 1) * irrep.shape[1] / len(self)
            values, vectors = np.linalg.eigh(from_first[0])
            found.append((from_first @ vectors[:, values > 0.5]).transpose(1, 2, 0))
        return found


@cache
def mirror_group(normals: tuple[Normal, ...]) -> MirrorGroup:
    return MirrorGroup(normals)
