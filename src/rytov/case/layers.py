"""The layers of a problem, and their stack as numbers."""

from dataclasses import dataclass, replace

import numpy as np

from rytov._typing import Array
from rytov.background.free.space import FreeSpace
from rytov.background.interface import Background, ambient_wavenumber
from rytov.case.optics import Optics
from rytov.case.points import show_point, show_points
from rytov.errors import InputError
from rytov.model.layers import ROUNDING, Layer, stack_elements
from rytov.model.materials.tensors import shared_range
from rytov.model.planck import SPEED_OF_LIGHT, VACUUM_PERMITTIVITY
from rytov.model.problem import Body, PlaneWave, Problem, Region
from rytov.model.profiles.arrays import ConstantField
from rytov.model.protocols import Material
from rytov.model.shapes.solids import Box
from rytov.planar.stack import Stack

_TOLERATED = 1e-9  # of a tensor's largest entry, in its symmetry and its passivity
_NEAR_ZERO = 1e-20  # stands for a permittivity of exactly zero
# For choosing the first frequencies: a sheet is a film one atom thick, and the fringes of a layer
# thicker than this are left to refinement.
_ATOM, _THICKEST = 0.34e-9, 2e-6
_TRIAL_TEMPERATURES = (77.0, 1000.0)
_ON_SURFACE = 1e-12  # relative to its height
GRAZING = 1e-9  # a direction cosine


def _response(layer: Layer, omega: Array) -> Array:
    count = len(omega)
    return layer.material.response(omega, np.zeros((count, 3)), np.full(count, layer.temperature))


def _passive(layer: Layer, omega: Array, values: Array, what: str) -> Array:
    """`values` (frequencies, any), whose imaginary part is the loss, without its rounding."""
    if np.iscomplexobj(omega):
        return values
    if (bad := (values.imag < -_TOLERATED * np.abs(values)).any(axis=1)).any():
        raise InputError(
            f"layer {layer.name!r} is not passive: {what} = {values.imag[bad][0].min():.4g} at "
            f"omega = {omega[bad][0]:.4g} rad/s, and must not be negative. Time goes as "
            "exp(-i omega t) here, so data in the other convention need their complex conjugate"
        )
    return np.where(values.imag > ROUNDING * np.abs(values), values, values.real)


def conductivity(sheet: Layer, omega: Array) -> Array:
    return _passive(sheet, omega, 1j * _response(sheet, omega)[:, None], "Re(sigma)")[:, 0] / 1j


def principal_values(layer: Layer, omega: Array) -> Array:
    """(frequencies, 4): epsilon along the layer and along z, and then mu."""
    response = _response(layer, omega)
    found = np.ones((len(omega), 4), complex)
    if response.ndim == 1:
        found[:, :2] = response[:, None]
    else:
        size = response.shape[1]
        found[:, : size * 2 // 3] = np.diagonal(response, 0, 1, 2)[:, [0, 2, 3, 5][: size * 2 // 3]]
        uniaxial = found[:, [0, 0, 1, 2, 2, 3][:size], None] * np.eye(size)
        if (
            np.abs(response - uniaxial) > _TOLERATED * np.abs(found).max(axis=1)[:, None, None]
        ).any():
            raise InputError(
                f"the material {layer.material.name} of layer {layer.name!r} is not isotropic or "
                "uniaxial along z; a layer cannot be biaxial, tilted, magnetised or chiral"
            )
    epsilon = _passive(layer, omega, found[:, :2], "Im(epsilon)")
    found = np.hstack([epsilon, _passive(layer, omega, found[:, 2:], "Im(mu)")])
    return np.where(found == 0, _NEAR_ZERO, found)


def _depends_on_temperature(layer: Layer, omega: Array) -> bool:
    response = conductivity if layer.is_sheet else principal_values
    omega = omega[:: max(1, len(omega) // 8)]
    try:
        others = (replace(layer, temperature=kelvin) for kelvin in _TRIAL_TEMPERATURES)
        return any((response(each, omega) != response(layer, omega)).any() for each in others)
    except Exception:  # it served at its own temperature, and may be any function of the user's
        return True


@dataclass(frozen=True, eq=False)
class _AsFilm:
    """The permittivities of a layer, and for a sheet those of a film that conducts as well."""

    layer: Layer

    @property
    def parts(self) -> tuple[Material, ...]:
        return (self.layer.material,)

    @property
    def name(self) -> str:
        return self.layer.material.name

    @property
    def omega_range(self) -> tuple[float, float]:
        return self.layer.material.omega_range

    @property
    def causal(self) -> bool:
        return self.layer.material.causal

    def response(self, omega: Array, position: Array, temperature: Array) -> Array:
        if self.layer.is_sheet:
            return 1 + 1j * conductivity(self.layer, omega) / (VACUUM_PERMITTIVITY * _ATOM * omega)
        principal_values(self.layer, omega)  # refuses what a layer cannot be
        return _response(self.layer, omega)


def _optics(layer: Layer) -> Optics:
    """Of a cube as thick as the layer."""
    edge, kelvin = float(np.clip(layer.top - layer.bottom, _ATOM, _THICKEST)), layer.temperature
    region = Region(layer.name, Box((edge, edge, edge)), _AsFilm(layer), ConstantField(kelvin))
    body = Body(layer.name, (region,), kind="layer")
    return Optics(body, region, np.zeros((1, 3)), np.array([kelvin]))


class LayerCase:
    """
    Attributes:
        heights: of the interfaces, ascending.
        elements: of the stack: that of each layer, and then the ambient's on each of `sides`.
        sides: "below" and "above", unless a half-space is there.
        pairs: (n, 2) every two of `elements`, the lower one first.
    """

    is_isolated = False

    def __init__(self, problem: Problem) -> None:
        self.problem, self.warnings, layers = problem, list(problem.warnings), problem.layers
        self.background: Background = FreeSpace(problem.ambient_epsilon)
        self.optics = [_optics(layer) for layer in layers]
        heights, own, sides = stack_elements(layers)
        self.heights, self.sides = np.array(heights), list(sides)
        self.elements = np.array([*own, *sides.values()])
        self.pairs = np.sort(self.elements[np.transpose(np.triu_indices(len(self.elements), 1))])

    @property
    def distinct_optics(self) -> list[Optics]:
        found: dict[tuple[int, float], Optics] = {}
        for layer, optics in zip(self.problem.layers, self.optics, strict=True):
            found.setdefault((id(layer.material), layer.temperature), optics)
        return list(found.values())

    @property
    def omega_range(self) -> tuple[float, float]:
        return shared_range(tuple(layer.material for layer in self.problem.layers))

    @property
    def hottest(self) -> list[float]:
        return [layer.temperature for layer in self.problem.layers]

    def wavenumber(self, omega: Array | float) -> Array:
        return ambient_wavenumber(self.background, np.asarray(omega))

    def layer_at(self, element: int) -> Layer | None:
        found = np.flatnonzero(self.elements[: len(self.problem.layers)] == element)
        return self.problem.layers[found[0]] if len(found) else None

    def epsilon_if_clear(self, element: int) -> float | None:
        """Of a medium of the stack, if it is the ambient or another lossless constant."""
        layer = self.layer_at(element)
        return layer.clear_epsilon if layer else self.problem.ambient_epsilon

    def entry(self, cosine: float) -> int:
        """The half-space from which a wave with this direction cosine comes."""
        return 0 if cosine > 0 else 2 * len(self.heights)

    def check_plane_wave(self, wave: PlaneWave) -> None:
        if abs(cosine := wave.direction[2]) < GRAZING:
            raise InputError("pump.direction: runs along the layers, and never meets them")
        if self.epsilon_if_clear(entry := self.entry(cosine)) is None:
            layer, other = self.layer_at(entry), "[0, 0, 1]" if entry else "[0, 0, -1]"
            assert layer
            raise InputError(
                f"pump.direction: the wave would come from within the half-space {layer.name!r}, "
                "which it can only if that has a constant, real epsilon; from the other side it "
                f"is {other}"
            )

    def holds(self, z: Array) -> Array:
        """Whether each height is in a layer that differs from the ambient, or on any face."""
        ambient, media = self.problem.ambient_epsilon, range(len(self.heights) + 1)
        is_open = np.array([self.epsilon_if_clear(2 * each) == ambient for each in media])
        on_face = np.abs(z[:, None] - self.heights) <= _ON_SURFACE * np.abs(self.heights)
        return ~is_open[np.searchsorted(self.heights, z)] | on_face.any(axis=1)

    def check_points(self) -> None:
        points = self.problem.points
        assert points is not None
        if (buried := self.holds(points[:, 2])).any():
            raise InputError(
                f"{show_points(buried)}: in or on a layer, as at {show_point(points[buried][0])}. "
                "With layers, fields are given only in the ambient; move the points"
            )

    def are_lossy(self, omega: Array) -> Array:
        """Whether each layer takes up ever shorter waves, at any of these frequencies."""
        elements = self.elements[: len(self.problem.layers)]
        return np.asarray(self.stack(omega).lossy[:, elements].any(axis=0))

    def depend_on_temperature(self, omega: Array) -> Array:
        return np.array([_depends_on_temperature(layer, omega) for layer in self.problem.layers])

    def stack(self, omega: Array) -> Stack:
        count, ambient = len(self.heights), self.problem.ambient_epsilon
        media = np.tile(np.array([ambient, ambient, 1, 1], complex), (len(omega), count + 1, 1))
        sheets = np.zeros((len(omega), count), complex)
        for layer, element in zip(self.problem.layers, self.elements, strict=False):
            if layer.is_sheet:
                sheets[:, element // 2] = conductivity(layer, omega)
            else:
                media[:, element // 2] = principal_values(layer, omega)
        sheets /= VACUUM_PERMITTIVITY * SPEED_OF_LIGHT
        epsilon, mu = media[..., :2], media[..., 2:]
        return Stack(self.heights, omega / SPEED_OF_LIGHT, epsilon, mu, sheets, ambient)
