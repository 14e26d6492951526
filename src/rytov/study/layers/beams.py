"""Plane waves from outside a stack: the pump, and by Kirchhoff's law the emissivity by angle."""

import numpy as np

from rytov._typing import Array
from rytov.case.layers import GRAZING, LayerCase
from rytov.errors import InputError
from rytov.model.problem import PlaneWave
from rytov.observables import layers as variables
from rytov.study.layers.heat import Variables
from rytov.study.layers.jobs import Task, plane_waves

_POLAR_ANGLES = np.radians(np.arange(0, 90, 2.5))


def pump_wave(case: LayerCase) -> PlaneWave:
    assert case.problem.pump and isinstance(case.problem.pump.source, PlaneWave)
    return case.problem.pump.source


def pump_task(case: LayerCase) -> Task:
    case.check_plane_wave(pump_wave(case))
    return Task(case, plane_waves, (case.elements, pump_wave(case).direction[2:]))


def judged_shares(omega: Array, shares: Array) -> tuple[Array, Array]:
    shares = shares.reshape(len(omega), -1)
    return shares, np.full_like(shares, 1e-3)


def pump_variables(case: LayerCase, found: Array) -> Variables:
    """`found` is (2, frequencies, elements, 1, 2)."""
    wave, count = pump_wave(case), len(case.problem.layers)
    across = np.cross([0, 0, 1], wave.direction)
    length = np.linalg.norm(across)
    of_s = min(abs(wave.polarization @ across / length) ** 2, 1) if length else 1
    shares = found[:, :, :, 0] @ [of_s, 1 - of_s]
    is_entry = case.elements == case.entry(wave.direction[2])
    yield variables.REFLECTANCE, shares @ is_entry
    shares[:, :, is_entry] = 0
    yield variables.TRANSMITTANCE, shares[:, :, count:].sum(axis=2)
    yield variables.ABSORPTANCE, shares[:, :, :count]


def _is_open(case: LayerCase, directions: Array) -> Array:
    return np.array([case.epsilon_if_clear(case.entry(-z)) is not None for z in directions[:, 2]])


def pattern_directions(case: LayerCase) -> Array:
    """Those of the scene, or polar angles in the xz plane on each side that light leaves by."""
    directions = case.problem.directions
    if directions is None:
        theta = np.append(_POLAR_ANGLES, np.pi - _POLAR_ANGLES[::-1])
        directions = np.column_stack([np.sin(theta), 0 * theta, np.cos(theta)])
        directions = directions[_is_open(case, directions)]
    if not _is_open(case, directions).any():
        raise InputError(
            "pattern: no light leaves in its directions, since a half-space absorbs it; give "
            "directions into the ambient, or into a half-space of constant, real epsilon"
        )
    return directions


def _cosines(case: LayerCase) -> tuple[Array, Array]:
    """Of the waves that come from the pattern's directions, and which directions have one."""
    directions = pattern_directions(case)
    leaves = _is_open(case, directions) & (np.abs(directions[:, 2]) > GRAZING)
    return -directions[leaves, 2], leaves


def pattern_task(case: LayerCase) -> Task:
    return Task(case, plane_waves, (case.elements, _cosines(case)[0]))


def pattern_variables(case: LayerCase, found: Array) -> Variables:
    (cosines, leaves), count = _cosines(case), len(case.problem.layers)
    is_entry = case.elements[:count, None] == [case.entry(each) for each in cosines]
    both = np.zeros((*found.shape[:2], count, len(leaves), 2))
    both[:, :, :, leaves] = found[:, :, :count] * ~is_entry[..., None]
    yield variables.DIRECTIONAL, both.mean(axis=-1)
    yield variables.DIRECTIONAL_S, both[..., 0]
    yield variables.DIRECTIONAL_P, both[..., 1]
