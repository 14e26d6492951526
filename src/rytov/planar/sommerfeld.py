"""Integrals over the parallel wavenumber k, along the real axis.

The variable is the decay t in the ambient: sqrt(k^2 - k_ambient^2) for evanescent waves, and -k_z
for propagating ones. Then k dk = |t| dt, and the ambient's branch point is gone.
"""

from collections.abc import Callable

import numpy as np

from rytov._typing import Array
from rytov.linalg import panels
from rytov.planar.stack import Polarization, Stack
from rytov.planar.waves import Waves

DECAY_LENGTHS = 30.0  # t d at which a wave counts as stopped, even between two sharp resonances
_RATIO = 6.0  # of the ends of a first evanescent panel
_PHASE = 4 * np.pi  # of a round trip through the stack, that one panel may span
_FAINT_ECHO = 12.0  # Im k_z d, past which a film's far face no longer shows
_ROUGH = 0.03  # a pole on a panel gives a roughness above one, however narrow it is


def decay(squared_decay: Array) -> Array:
    return np.sign(squared_decay) * np.sqrt(np.abs(squared_decay))


def first_edges(stack: Stack, polarization: Polarization, reach: Array) -> Array:
    """(frequencies, 2, n): of the propagating waves, and of evanescent ones up to `reach`."""
    light, reach = stack.ambient**0.5 * stack.wavenumber[:, None], np.maximum(reach, 0)[:, None]
    start = np.where(reach > 0, np.minimum(light, reach / DECAY_LENGTHS), light)
    count = int(np.log(max((reach / start).max(), 1)) / np.log(_RATIO)) + 2
    steps = start * _RATIO ** np.arange(count)
    branches = decay(stack.light_lines(polarization).real)
    edges = np.sort(np.hstack([-light, 0 * light, branches, steps]))
    return np.stack([np.clip(edges, -light, 0), np.clip(edges, 0, reach)], axis=1)


def pieces(waves: Waves, distance: float) -> Array:
    """Into how many each panel must be cut, so that no fringe or mode can hide in it.

    A mode's peak in a flow is as narrow as the loss is small, and its flanks as low. Its pole in
    one over the Wronskian keeps its strength, so that is what is looked for.
    """
    phase = distance * np.ptp(np.sqrt(np.maximum(-waves.decay_squared, 0)), axis=1)
    for film in waves.media[1:-1]:
        echoes = film.normal.imag * film.thickness < _FAINT_ECHO
        change = np.abs(np.diff(np.abs(film.normal.real))) * (echoes[:, 1:] | echoes[:, :-1])
        phase = phase + film.thickness * change.sum(axis=1)
    return np.maximum(
        np.ceil(2 * phase / _PHASE), 1 + (panels.roughness(waves.resonance()) > _ROUGH)
    )


def integrate(
    stack: Stack,
    polarization: Polarization,
    edges: Array,
    function: Callable[[Waves, Array], Array],
    quantities: int,
    tolerance: float,
    distance: float = 0.0,
) -> panels.Integrals:
    """Of k dk times a function, as (frequencies, spans, ...) for `edges` (frequencies, spans, n).

    `function` takes the waves and the number of each row's frequency, and gives (quantities, rows,
    nodes). `distance` is how far outside the stack it looks.
    """
    shape = edges.shape[:2]

    def integrand(owners: Array, t: Array) -> tuple[Array, Array]:
        rows = owners // shape[1]
        waves = Waves(stack[rows], polarization, t * np.abs(t))
        return np.abs(t) * function(waves, rows), pieces(waves, distance)

    found = panels.integrate(integrand, edges.reshape(-1, edges.shape[2]), quantities, tolerance)
    value, error = (each.reshape(*shape, quantities) for each in (found.value, found.error))
    return panels.Integrals(value, error, found.untrusted.reshape(shape), found.nodes)
