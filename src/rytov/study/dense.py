"""Whether the jobs on a small grid will turn to LU, whose matrix then sets their memory.

That depends on how many iterations a solve takes, which no formula gives well enough. So where it
may matter, a few right-hand sides are tried, for at most their share of the cost of LU.
"""

import numpy as np

from rytov._typing import Array
from rytov.background.interface import Channels
from rytov.case.case import Case
from rytov.error_budget import residual_ratio
from rytov.execution.memory import Bytes
from rytov.linalg.solver import can_factorise, products_before_lu
from rytov.linalg.trace import BLOCK, whole_blocks
from rytov.response.full import FullResponse
from rytov.response.symmetry import find_symmetry
from rytov.sources.fluctuating.sharing import Sharing, shared_channels

_FACTORS_PER_ENTRY, _FILLING_PER_ENTRY = 16, 20  # bytes
_NEGLIGIBLE = 800  # unknowns, whose matrix is small beside the process
_MOST_BODIES = 8  # for a trial, which makes the tables of all pairs
_TRIALS = 3  # frequencies, at most
_SOLVES_PER_PAIR, _USUAL_CHANNELS = 50, 24
_SURE = 10.0  # by which a guess at the iterations may be off


def dense_bytes(case: Case, level: int, omega: Array, more: int | None) -> tuple[Bytes, int]:
    """What LU adds to a job, and at how many of the frequencies `omega`.

    `more` are the solves beside the emission and the transfer. A pump's job has None.
    """
    size = case.size(level)
    counts = (size.components * size.cells).astype(int)
    systems: dict[int | None, int] = {None: size.unknowns}
    if len(counts) > 1 and more is not None:
        systems |= dict(enumerate(counts.tolist()))
    systems = {
        body: unknowns
        for body, unknowns in systems.items()
        if unknowns > _NEGLIGIBLE and can_factorise(unknowns, case.solver_bytes)
    }
    if case.basis_name == "flux" or not systems:
        return Bytes(), 0
    guess = _guessed_iterations(case, omega)
    hardest = np.argsort(-guess, kind="stable")
    found = [
        _factorised(case, level, omega[each], guess[each], systems, more)
        for each in hardest[:_TRIALS]
    ]
    entries = max((np.square(each, dtype=float) for each in found), key=np.sum)
    cost = Bytes(0, _FACTORS_PER_ENTRY * entries.sum(), _FILLING_PER_ENTRY * entries.max(initial=0))
    return cost, len(omega) if all(found) else sum(map(bool, found))


def _guessed_iterations(case: Case, omega: Array) -> Array:
    """They grow with the contrast, and with the sharpness of any resonance."""
    guess = np.zeros(len(omega))
    for each in case.optics:
        chi = each.principal_values(omega, case.background.epsilon)[0]
        quality = abs(chi) / np.maximum(abs(chi.imag), 0.01 * abs(chi) + 1e-300)
        own = 5 + 2 * abs(chi) + 5 * (chi.real < -1) * quality * abs(chi) ** 0.5
        guess = np.maximum(guess, own.max(axis=1))
    width = np.median(case.ladder.extents, axis=1).max()
    return guess * (1 + case.wavenumber(omega) * width / 4)


def _factorised(
    case: Case,
    level: int,
    omega: float,
    guess: float,
    systems: dict[int | None, int],
    more: int | None,
) -> list[int]:
    """The unknowns of those `systems`, each of one body or of all, that turn to LU."""
    bodies = len(case.problem.bodies)
    others = 0 if more is None else more + _SOLVES_PER_PAIR * bodies * (bodies - 1)

    def solves(body: int | None, channels: int) -> int:
        if more is None:
            return 1
        return channels + others if body is None else _SOLVES_PER_PAIR * (bodies - 1)

    margin = _SURE if bodies <= _MOST_BODIES else 1
    doubtful = {
        body: unknowns
        for body, unknowns in systems.items()
        if margin * guess * solves(body, _USUAL_CHANNELS) > products_before_lu(unknowns)
    }
    if bodies > _MOST_BODIES or not doubtful:
        return list(doubtful.values())
    equation, tolerance = case.at_level(level).equation(omega), case.tolerance
    response = equation.response()
    assert isinstance(response, FullResponse)
    symmetry = None if more is None else find_symmetry(equation, response)
    far: Channels
    if symmetry:
        ambient = len(equation.background.sinks) - 1
        far, sharing = shared_channels(response, symmetry, (), ambient, tolerance / 10)
    else:
        far = response.green.far_channels(tolerance / 10)
        sharing = Sharing(len(far))
    needed = int((np.cumsum(far.strength[::-1])[::-1][sharing.starts[:-1]] > tolerance).sum())
    channels = min(whole_blocks(needed + BLOCK), len(sharing))
    tried = np.linspace(0, channels - 1, 1 if more is None else BLOCK).astype(int)
    incident = far.fields(sharing.mixtures(range(channels))[:, tried] + 0j, np.complex64)
    residual, found = tolerance * residual_ratio(tolerance), []
    for body in doubtful:
        own = incident if body is None else incident[response.rows[body]]
        if response.would_factorise(body, own, residual, solves(body, channels)):
            found.append(len(own))
    return found
