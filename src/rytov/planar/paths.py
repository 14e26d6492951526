"""How plane waves reach a height in the ambient: from a current, or from an element of the stack.

Amplitudes are those of the tangential E. A `medium` is the number of one that the ambient fills.
"""

from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.planar.waves import Outgoing, Waves

_LARGEST_EXPONENT = 300.0


class Path(NamedTuple):
    """Its length along z is `offset` + `arrives` z - `leaves` z', from a source at z'."""

    arrives: int  # 1 if it travels upward at its end, or else -1
    leaves: int  # likewise at its start
    offset: float

    @property
    def is_image(self) -> bool:
        return self.arrives != self.leaves


def faces_of(heights: Array, medium: int) -> dict[int, float]:
    """Those that a medium has, by the direction in which they lie."""
    ends = (-1, medium - 1), (1, medium)
    return {side: float(heights[face]) for side, face in ends if 0 <= face < len(heights)}


def paths(heights: Array, target: int, source: int) -> list[Path]:
    """From one medium to another, or to itself. The direct path is not among them."""
    there, here = faces_of(heights, target), faces_of(heights, source)
    found = []
    for arrives in (side for side in (1, -1) if -side in there):
        for leaves in (side for side in (1, -1) if side in here):
            offset = leaves * here[leaves] - arrives * there[-arrives]
            found.append(Path(arrives, leaves, offset))
    return found


def path_factors(waves: Waves, target: int, source: int) -> list[Array]:
    """For each of `paths`: what arrives, of a unit wave that meets the first face."""
    heights, normal = waves.stack.heights, waves.media[source].normal

    def reflection(medium: int, side: int) -> Array:
        solution, number = _towards(waves, side, medium)
        return solution.reflection(number)

    def crossing(medium: int, side: int) -> Array | float:
        """To the face on that side, if there is one, and off it."""
        if len(faces_of(heights, medium)) < 2:
            return 0.0
        return reflection(medium, side) * np.exp(1j * normal * waves.stack.thicknesses[medium])

    echoes = 1 / (1 - crossing(source, 1) * crossing(source, -1))
    found = []
    for path in paths(heights, target, source):
        if target == source:
            factor = reflection(source, path.leaves)
            found.append(echoes * factor * (1 if path.is_image else crossing(source, -path.leaves)))
            continue
        onward = 1 if target > source else -1
        solution, number = _towards(waves, onward, source)
        entry = faces_of(heights, target)[-onward]
        passed = _forward(waves, onward, target, entry) - solution.incident(number)
        factor = (
            echoes * np.exp(passed) * (1 if path.leaves == onward else crossing(source, -onward))
        )
        found.append(factor * (1 if path.arrives == onward else crossing(target, onward)))
    return [each.ravel() for each in found]


def _towards(waves: Waves, side: int, medium: int) -> tuple[Outgoing, int]:
    """The solution that leaves on that side, and the medium's number counted from there."""
    return (waves.up, len(waves.stack.heights) - medium) if side > 0 else (waves.down, medium)


def _forward(waves: Waves, side: int, medium: int, height: float) -> Array:
    """The logarithm of that solution's wave towards its end, at a height in `medium`."""
    solution, number = _towards(waves, side, medium)
    faces, normal = faces_of(waves.stack.heights, medium), waves.media[medium].normal
    if number:
        return solution.incident(number) + 1j * normal * side * (height - faces[side])
    start = np.log(solution.beyond[0].electric + 0j) + solution.beyond[0].exponent
    return start + 1j * normal * side * (height - faces[-side])


def sends_upward(element: int, medium: int) -> bool:
    return bool(element < 2 * medium or element == 0)


def sent_waves(waves: Waves, element: int, medium: int, low: float, high: float) -> Array:
    """(2, n): the upward wave at the height `low`, and the downward one at `high`.

    They are what an element sends into `medium` for each mode's thermal energy, and by reciprocity
    how it absorbs. A clear half-space sends a wave that is real and positive at its face.
    """
    side = 1 if sends_upward(element, medium) else -1
    amplitude, start = waves.amplitude(element, side > 0)
    solution, number = _towards(waves, side, medium)
    first, second = (low, high)[::side]

    def scaled(exponent: Array) -> Array:
        exponent = exponent - start
        return amplitude * np.exp(np.minimum(exponent.real, _LARGEST_EXPONENT) + 1j * exponent.imag)

    forward = scaled(_forward(waves, side, medium, first))
    backward = np.zeros_like(forward)
    if number:
        face = faces_of(waves.stack.heights, medium)[side]
        back = 1j * waves.media[medium].normal * side * (face - second)
        backward = solution.reflection(number) * scaled(solution.incident(number) + back)
    return np.reshape([forward, backward][::side], (2, -1))


def _entering(waves: Waves, element: int, medium: int) -> tuple[Outgoing, int, int]:
    """The solution that runs from `medium` through an element, the element's rank in it, and its
    direction."""
    if sends_upward(element, medium):
        return waves.down, element, -1
    return waves.up, waves.stack.top - element, 1


def likeness(waves: Waves, element: int, first: int, second: int) -> Array:
    """The inner product (n,) of the two unit fields that an element takes up from two media."""
    (ours, rank, side), (theirs, other, other_side) = (
        _entering(waves, element, each) for each in (first, second)
    )
    if side == other_side:
        return np.ones(waves.decay_squared.size)
    (e1, h1), (e2, h2) = ours.loss_amplitudes(rank), theirs.loss_amplitudes(other)
    norms = np.sqrt(ours.absorbed(rank) * theirs.absorbed(other))
    return ((e1.conj() * e2 - h1.conj() * h2) / np.maximum(norms, 1e-300)).ravel()


def fields_within(waves: Waves, element: int, medium: int, heights: Array) -> tuple[Array, Array]:
    """The fields along the layers and along z that lose power, each (fields, heights, n).

    They are those of a unit of power taken up from `medium`, times the roots of their losses.
    """
    (solution, rank, side), stack = _entering(waves, element, medium), waves.stack
    near, own = solution.beyond[rank], element // 2
    scale = 1 / np.sqrt(np.maximum(solution.absorbed(rank), 1e-300))
    if element % 2:
        in_sheet = (scale * solution.loss_amplitudes(rank)[0]).reshape(1, 1, -1)
        return in_sheet, in_sheet[:0]
    faces = faces_of(stack.heights, own)
    fields = [solution.inside(rank // 2, abs(z - faces[side if rank else -side])) for z in heights]
    scales = [scale * np.exp(each.exponent - near.exponent) for each in fields]
    electric = np.array(
        [each.electric * factor for each, factor in zip(fields, scales, strict=True)]
    )
    magnetic = np.array(
        [side * each.magnetic * factor for each, factor in zip(fields, scales, strict=True)]
    )
    vacuum, parallel = (
        stack.wavenumber[:, None],
        np.sqrt(
            np.maximum(waves.decay_squared + stack.ambient * stack.wavenumber[:, None] ** 2, 0)
        ),
    )
    epsilon, mu = stack.epsilon[:, own, :, None], stack.mu[:, own, :, None]
    along = [np.sqrt(vacuum * epsilon[:, 0].imag) * electric]
    along += [np.sqrt(vacuum * mu[:, 0].imag) * magnetic] * bool(mu.imag.any())
    dual, across = (magnetic, epsilon[:, 1]) if waves.polarization == "p" else (electric, mu[:, 1])
    up = [np.sqrt(across.imag / vacuum) * parallel / across * dual] * bool(across.imag.any())
    shape = -1, len(heights), parallel.size
    return np.reshape(along, shape), np.reshape(up, shape)
