"""The fields of one polarisation and parallel wavenumber, throughout a stack.

E and H are the tangential fields, H in units of E / Z0. They obey the equations of a transmission
line, dE/dz = i series H and dH/dz = i shunt E, and a sheet is a shunt admittance. A wave is named
by its squared decay in the ambient, k_parallel^2 - k_ambient^2, which keeps its precision at the
light line. That and the frequency may be complex; only powers need both to be real.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.planar.stack import Polarization, Stack

_TINY, _NO_PHASE = 1e-150, 1e-30  # they keep zeros out of denominators
_THIN = 0.03  # |k_z d|, below which a series avoids cancellation
_LARGEST_EXPONENT = 300.0


class Fields(NamedTuple):
    """E and H are these times exp(`exponent`), which may be far beyond the range of a float."""

    electric: Array
    magnetic: Array
    exponent: Array


def squared(values: Array) -> Array:
    return values.real**2 + values.imag**2


def intensity_ratio(exponent: Array, reference: Array) -> Array:
    return np.exp(np.minimum(2 * (exponent.real - reference.real), _LARGEST_EXPONENT))


class Medium:
    """
    Attributes:
        normal: k_z of the wave that decays, or else carries power, in its direction.
        wave: E and H of that wave.
    """

    def __init__(
        self, stack: Stack, number: int, polarization: Polarization, decay_squared: Array
    ) -> None:
        along, across, _ = (each[:, number, None] for each in stack.parameters(polarization))
        vacuum = stack.wavenumber[:, None]
        fixed = vacuum * along
        varying = stack.light_lines(polarization)[:, number, None] - decay_squared
        varying = varying * (1 / (vacuum * across))
        normal = 1j * np.sqrt(-fixed * varying)
        backward = (normal.imag <= 1e-14 * np.abs(normal.real)) & (normal.real * fixed.real < 0)
        self.normal = np.where(backward, -normal.conj(), normal)
        self.thickness = stack.thicknesses[number]
        if polarization == "s":
            self.series, self.shunt, self.wave = fixed, varying, (fixed, self.normal)
        else:
            self.series, self.shunt, self.wave = varying, fixed, (self.normal, fixed)

    def step(self, length: float) -> tuple[Array, Array, Array]:
        """The transfer matrix times exp(i k_z length): its diagonal, and the two other entries."""
        phase = 2j * length * self.normal + _NO_PHASE
        change = np.expm1(phase)
        sine = -1j * length * change / phase
        return 1 + change / 2, self.series * sine, self.shunt * sine

    @cached_property
    def half_step(self) -> tuple[Array, Array, Array]:
        return self.step(self.thickness / 2)

    @cached_property
    def losses(self) -> tuple[Array, Array]:
        """What a film absorbs, per |E|^2 and per |H|^2 of one `half_step` to its middle."""
        d = self.thickness
        x, y = np.abs(self.normal.real) * d + _NO_PHASE, self.normal.imag * d + _NO_PHASE
        fading, size = np.exp(-y), x**2 + y**2
        hyperbolic, circular = -np.expm1(-2 * y) / (2 * y), fading * np.sin(x) / x
        # The integrals of |cos k_z z|^2 and |sin k_z z / k_z|^2 over the film, times `fading`.
        even = d / 2 * (hyperbolic + circular)
        series_form = fading / 6 * (1 + (y**2 - x**2) / 20)
        odd = d**3 / 2 * np.where(size < _THIN**2, series_form, (hyperbolic - circular) / size)
        series, shunt = np.maximum(self.series.imag, 0), np.maximum(self.shunt.imag, 0)
        return (
            shunt * even + series * squared(self.shunt) * odd,
            series * even + shunt * squared(self.series) * odd,
        )


def _advance(step: tuple[Array, Array, Array], electric: Array, magnetic: Array) -> list[Array]:
    return [step[0] * electric + step[1] * magnetic, step[0] * magnetic + step[2] * electric]


class Outgoing:
    """The solution that only leaves through one end, with Re E H* the power towards that end.

    Elements and media are counted from that end. It is built from there inwards, the way in which
    it grows, so no layer is too thick.

    Attributes:
        beyond: for each element but the last, the fields on its far side.
        growth: the last exponent, less the phases and decays i k_z d of the films.
    """

    def __init__(self, media: Sequence[Medium], sheets: Sequence[Array]) -> None:
        self._media, self._sheets = media, sheets
        self._middles: dict[int, tuple[Array, Array, Array]] = {}
        self.beyond: list[Fields] = []
        self.growth: Array = np.zeros(())
        electric, magnetic = media[0].wave
        exponent: Array = np.zeros(())
        for number, sheet in enumerate(sheets):
            if number:
                film = media[number]
                middle = _advance(film.half_step, electric, magnetic)
                electric, magnetic = _advance(film.half_step, *middle)
                exponent = exponent - 1j * film.thickness * film.normal
            size = np.sqrt(squared(electric) + squared(magnetic)) + _TINY
            logarithm, shrink = np.log(size), 1 / size
            if number:
                self._middles[number] = middle[0], middle[1], shrink
            electric, magnetic = electric * shrink, magnetic * shrink
            exponent, self.growth = exponent + logarithm, self.growth + logarithm
            self.beyond.append(Fields(electric, magnetic, exponent))
            if sheet.any():
                magnetic = magnetic + sheet * electric
            self.beyond.append(Fields(electric, magnetic, exponent))

    def absorbed(self, element: int) -> Array:
        """As a sum of squares, for the fields `beyond` it without their exponent."""
        if element == 0:
            electric, magnetic, _ = self.beyond[0]
            return np.maximum((electric * magnetic.conj()).real, 0)
        electric, magnetic = self.loss_amplitudes(element)
        return squared(electric) + squared(magnetic)

    def loss_amplitudes(self, element: int) -> tuple[Array, Array]:
        """Of E and of H in a film or a sheet: their squares are the two terms of `absorbed`."""
        if element % 2:
            electric = np.sqrt(self._sheets[element // 2].real) * self.beyond[element].electric
            return electric, 0 * electric
        electric, magnetic, shrink = self._middles[element // 2]
        first, second = np.sqrt(self._media[element // 2].losses)
        return first * electric * shrink, second * magnetic * shrink

    def inside(self, medium: int, distance: float) -> Fields:
        """At a `distance` from the medium's face towards the end; in the first, from its face."""
        own = self._media[medium]
        electric, magnetic, exponent = self.beyond[max(2 * medium - 1, 0)]
        if medium == 0:
            return Fields(electric, magnetic, exponent + 1j * distance * own.normal)
        electric, magnetic = _advance(own.step(distance), electric, magnetic)
        return Fields(electric, magnetic, exponent - 1j * distance * own.normal)

    def _split(self, medium: int) -> tuple[Array, Array]:
        electric, magnetic, _ = self.beyond[2 * medium - 1]
        own_electric, own_magnetic = self._media[medium].wave
        return own_magnetic * electric, own_electric * magnetic

    def reflection(self, medium: int) -> Array:
        """Of E, for a wave in `medium` that meets all that lies towards the end, at that face."""
        first, second = self._split(medium)
        return (first - second) / (first + second)

    def incident(self, medium: int) -> Array:
        """The logarithm of that wave's E. Taken from an exponent, it scales that E to one."""
        amplitude = sum(self._split(medium)) / (2 * self._media[medium].wave[1])
        return np.log(amplitude) + self.beyond[2 * medium - 1].exponent

    def transmission(self, medium: int) -> Array:
        """Of E, from that wave to the face of the half-space at the end."""
        return self.beyond[0].electric * np.exp(self.beyond[0].exponent - self.incident(medium))


class Waves:
    """Both outgoing solutions, whose product over their Wronskian is the Green function."""

    def __init__(self, stack: Stack, polarization: Polarization, decay_squared: Array) -> None:
        """`decay_squared` is (frequencies, any), and so is every array that comes of it."""
        self.stack, self.polarization, self.decay_squared = stack, polarization, decay_squared
        numbers = range(len(stack.heights) + 1)
        self.media = [Medium(stack, number, polarization, decay_squared) for number in numbers]
        sheets = list(stack.sheets.T[:, :, None])
        self.down = Outgoing(self.media, sheets)
        self.up = Outgoing(self.media[::-1], sheets[::-1])

    def _wronskian(self, element: int) -> Array:
        """On top of `element`, without the exponents."""
        lower, upper = self.down.beyond[element], self.up.beyond[self.stack.top - element - 1]
        return lower.electric * upper.magnetic + lower.magnetic * upper.electric

    def resonance(self) -> Array:
        """One over the Wronskian, scaled in each row. Every mode of the stack is a pole of it."""
        wronskian = self._wronskian(0) + _TINY
        logarithm = self.up.growth + np.log(squared(wronskian)) / 2
        excess = self.up.growth - logarithm.mean(axis=1, keepdims=True)
        return np.exp(np.minimum(-excess, _LARGEST_EXPONENT)) / wronskian

    def amplitude(self, element: int, upward: bool) -> tuple[Array, Array]:
        """What an element's fluctuations send one way, as a multiple of that `Outgoing`.

        Returns the amplitude, per root of a mode's thermal energy, and the exponent at which it
        holds.
        """
        top = self.stack.top
        own, other, rank = (
            (self.down, self.up, element) if upward else (self.up, self.down, top - element)
        )
        wronskian = self._wronskian(element if upward else element - 1)
        inverse = wronskian.conj() / (squared(wronskian) + _TINY)
        return 2 * np.sqrt(own.absorbed(rank)) * inverse, other.beyond[top - rank - 1].exponent

    def emission(self, element: int, upward: bool) -> tuple[Array, Array]:
        """As `amplitude`, squared."""
        amplitude, start = self.amplitude(element, upward)
        return squared(amplitude), start

    def transfer(self, pairs: Array) -> Array:
        """The transmission, from 0 to 1, between each of `pairs` (n, 2) of a lower element and an
        upper one. It is the same both ways."""
        lower, first = np.unique(pairs[:, 0], return_inverse=True)
        upper, second = np.unique(self.stack.top - pairs[:, 1], return_inverse=True)
        sent = [self.emission(each, True) for each in lower]
        strength, start = (np.array([each[part].real for each in sent]) for part in (0, 1))
        taken = np.array([self.up.absorbed(each) for each in upper])
        end = np.array([self.up.beyond[each].exponent.real for each in upper])
        return strength[first] * taken[second] * intensity_ratio(end[second], start[first])

    def at(self, height: float) -> tuple[Fields, Fields]:
        """The solutions `down` and `up` there."""
        heights = self.stack.heights
        last, medium = len(heights), int(np.searchsorted(heights, height))
        from_below = abs(height - heights[max(medium - 1, 0)])
        from_above = abs(height - heights[min(medium, last - 1)])
        return self.down.inside(medium, from_below), self.up.inside(last - medium, from_above)
