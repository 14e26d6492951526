"""How the coupling of reduced bodies changes as one of them is moved or turned."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from rytov._typing import Array

_STEP = 3e-4  # in radians, and of the length over which the coupling changes


def pair_slopes(
    coupling: Callable[[Array, Array | None], Array], shift: Array, length: float
) -> tuple[Array, Array]:
    """(2, 3, own channels, other's) for each body: per metre, and per radian about its centre.

    `coupling` takes the second body's `shift` and a turn of the first. Differences are central.
    """
    step, moved, turned = _STEP * length, [], []
    for axis in np.eye(3):
        ahead, behind = (coupling(shift - sign * step * axis, None) for sign in (1, -1))
        moved.append((ahead - behind) / (2 * step))
        turn = Rotation.from_rotvec(_STEP * axis).as_matrix()
        turned.append((coupling(shift, turn) - coupling(shift, turn.T)) / (2 * _STEP))
    # Nothing changes if both are moved, or both are turned about one point.
    of_second = [np.negative(moved), np.cross(shift[:, None, None], moved, axis=0) - turned]
    return np.array([moved, turned]), np.array(of_second).mT
