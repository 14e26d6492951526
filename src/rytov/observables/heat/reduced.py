"""The job of the flows among reduced bodies (docs/theory.md, "Reduced responses")."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.errors import ConvergenceError
from rytov.execution.digest import digest
from rytov.execution.jobs import Job
from rytov.execution.sample import Reading, Sample
from rytov.response.equation import Equation
from rytov.response.reduced.assembly import Assembly, Member, rows_of, scatter
from rytov.response.reduced.band import column_squares
from rytov.response.reduced.channels import loop_gain
from rytov.response.reduced.model import Reduction
from rytov.response.reduced.scatterer import Scatterer, from_band, from_solves
from rytov.response.reduced.skeleton import TooManyChannelsError
from rytov.response.reduced.team import shared_map
from rytov.sources.fluctuating.currents import Currents

_WHOLE = 450  # channels of all bodies, up to which none are left out
_TAILS = 1.0, 0.15  # of the tolerance: what a rough and a fine compression leave out


class _Losses(NamedTuple):
    """Hermitian forms in a scatterer's channels: of the whole body, and of each of its regions."""

    factor: Array  # F, where the whole form is F^dagger F
    regions: list[Array]


def solve_reduced_flows(
    equation: Equation,
    reduction: Reduction,
    kinds: Array,
    sources: tuple[Currents, ...],
    full: Job | None,
) -> Sample:
    """The readings of `Heat`, or those of the `full` job where the bodies cannot be reduced."""
    try:
        scatterers = _scatterers(equation, reduction, kinds, is_needed=full is None)
    except TooManyChannelsError:
        if full is None:
            raise ConvergenceError(
                "the narrowest gaps are too narrow for so many bodies: widen them, use fewer "
                "bodies, or raise [budget] memory"
            ) from None
        return full.function(*full.arguments)

    grids, tolerance = equation.grids, reduction.tolerance
    distinct = {id(each): each for each in scatterers}
    whole = {key: Member.of(each) for key, each in distinct.items()}
    members, fewer = [whole[id(each)] for each in scatterers], None
    radii = np.array([each.body.alone.radius for each in scatterers])
    assembly = Assembly(grids.centers, grids.gaps, radii, equation.wavenumber.real)
    if rows_of(members)[-1].stop > _WHOLE and len(members) > 2:
        tails = tolerance * _TAILS[0], tolerance * _TAILS[1]
        members, fewer = assembly.compressed(members, tails)

    ends = _Ends(equation, scatterers, sources)
    couplings, far = assembly.matrices(members)
    systems = [(members, couplings, far)]
    if fewer is not None:
        first = zip(rows_of(members), fewer, strict=True)
        kept = np.concatenate([rows.start + np.arange(count) for rows, count in first])
        rough = list(map(Member.first, members, fewer))
        systems.append((rough, couplings[np.ix_(kept, kept)], far[:, kept]))
    found = shared_map(ends.flows, *zip(*systems, strict=True))
    values, errors = found[0], [np.abs(a - b) for a, b in zip(found[0], found[-1], strict=True)]

    counts = grids.region_counts
    # What the estimates do not see. On a fixed grid no larger error covers it.
    unseen = min(2 * tolerance, equation.tolerance)
    relative = [each + unseen for each in _relative_errors(scatterers, sources, counts)]
    scales = values[0], values[1], np.repeat(values[0][:, :-1], counts, axis=1)
    names = "transmission", "emission", "absorption"
    readings = {
        name: Reading(value, error + share * np.abs(value), scale)
        for name, value, error, share, scale in zip(
            names, values, errors, relative, scales, strict=True
        )
    }
    return Sample(readings, 1 + sum(each.solves for each in distinct.values()))


def needed_no_solves(sample: Sample) -> bool:
    """Whether every body was served by its band's basis. The assembly counts as one solve."""
    return sample.solves == 1


def _relative_errors(
    scatterers: Sequence[Scatterer], sources: Sequence[Currents], counts: Sequence[int]
) -> tuple[Array, Array, Array]:
    """Of the three readings, from the estimates of the bodies at either end."""
    near, far = np.transpose([each.errors for each in scatterers])
    weighted = np.array([each.weighted_errors for each in scatterers])
    own = [each.body for each in sources]
    of_sources = weighted[own] * np.array([[not each.is_unit] for each in sources])
    of_regions = np.repeat(weighted * (np.array(counts) > 1)[:, None], counts, axis=0)
    between = (near[own] + of_sources[:, 0])[:, None] + near
    emitted = (np.maximum(near, far)[own] + of_sources[:, 1])[:, None]
    absorbed = np.repeat(between, counts, axis=1) + 2 * of_regions[:, 0]
    return np.hstack([between, emitted]), emitted + 2 * of_regions[:, 1], absorbed


def _scatterers(
    equation: Equation, reduction: Reduction, kinds: Array, is_needed: bool
) -> list[Scatterer]:
    """One for each body, which equal bodies share."""
    bodies, wavenumber = reduction.bodies(), equation.wavenumber.real
    gain = max(float(loop_gain(each.scalar).max()) for each in equation.part_chi)
    keys = [
        (kind, digest(chi)) for kind, chi in zip(kinds.tolist(), equation.part_chi, strict=True)
    ]
    found = {}
    for key, chi in dict(zip(keys, equation.part_chi, strict=True)).items():
        arguments = bodies[key[0]], chi, wavenumber, gain, reduction.tolerance
        if (scatterer := from_band(*arguments, reduction.most_error)) is None:
            if len(kinds) == 2 and not is_needed:  # its traces need fewer solves than its channels
                raise TooManyChannelsError
            scatterer = from_solves(*arguments, equation.max_bytes)
        found[key] = scatterer
    return [found[key] for key in keys]


class _Ends:
    """The sources and the sinks, as forms in the channels of their bodies."""

    def __init__(
        self, equation: Equation, scatterers: Sequence[Scatterer], sources: Sequence[Currents]
    ) -> None:
        self._counts, self._bodies = equation.grids.region_counts, [each.body for each in sources]
        known: dict[tuple[int, bytes], _Losses] = {}

        def losses(source: Currents) -> _Losses:
            scatterer = scatterers[source.body]
            key = id(scatterer), digest((source.weight, source.correlation))
            if key not in known:
                known[key] = _losses(scatterer, source, self._counts[source.body])
            return known[key]

        self._sinks = [losses(Currents(body)) for body in range(len(scatterers))]
        self._sources = list(map(losses, sources))

    def flows(self, members: Sequence[Member], couplings: Array, far: Array) -> list[Array]:
        """The transmission (sources, sinks), and the emission and absorption (sources, regions)."""
        incident, far = scatter(members, couplings, far)
        rows, firsts = rows_of(members), np.cumsum([0, *self._counts])
        sinks = list(map(_mixed, self._sinks, members))
        seen = np.vstack(
            [sink.factor @ incident[own] for sink, own in zip(sinks, rows, strict=True)]
        )
        starts = np.cumsum([0, *(len(each.factor) for each in sinks[:-1])])
        transmission = np.zeros((len(self._sources), len(members) + 1))
        emission, absorption = np.zeros((2, len(self._sources), firsts[-1]))
        for number, body in enumerate(self._bodies):
            source = _mixed(self._sources[number], members[body])
            currents, own = 2 * source.factor.T, rows[body]
            absorbed = column_squares((seen[:, own] @ currents).T)
            transmission[number, :-1] = np.add.reduceat(absorbed, starts)
            transmission[number, body] = 0
            transmission[number, -1] = column_squares((far[:, own] @ currents).T).sum()
            emission[number, firsts[body] : firsts[body + 1]] = transmission[number, -1] * _split(
                source.regions, far[:, own].T
            )
            absorption[number, firsts[:-1]] = transmission[number, :-1]
            for other in np.flatnonzero(np.array(self._counts) > 1):
                shares = _split(sinks[other].regions, incident[rows[other], own] @ currents)
                regions = slice(firsts[other], firsts[other + 1])
                absorption[number, regions] = transmission[number, other] * shares
        return [transmission, emission, absorption]


def _losses(scatterer: Scatterer, source: Currents, regions: int) -> _Losses:
    whole, parts = scatterer.absorption, []
    if regions > 1 or not source.is_unit:
        medium, field = scatterer.fields
        port = medium.source(source.correlation)
        port = port if source.weight is None else port.weighted(source.weight)
        for region in range(regions):
            parts.append(port.weighted(1.0 * (medium.cells.part_region == region)).gram(field))
        whole = sum(parts, 0 * whole)
    # Loops and gradients may absorb in very different measure, and each must keep its digits.
    sizes = np.sqrt(np.maximum(np.diagonal(whole).real, 1e-300))
    values, vectors = np.linalg.eigh(whole / sizes / sizes[:, None])
    factor = np.sqrt(np.maximum(values, 0))[:, None] * vectors.conj().T * sizes
    return _Losses(factor, parts if regions > 1 else [])


def _mixed(losses: _Losses, member: Member) -> _Losses:
    factor = losses.factor @ member.mixtures
    if len(factor) > factor.shape[1]:
        factor = np.linalg.qr(factor).R
    return _Losses(factor, [member.mixtures.T @ each @ member.mixtures for each in losses.regions])


def _split(forms: list[Array], columns: Array) -> Array:
    """The share of each region in what all absorb of the `columns`."""
    if not forms:
        return np.ones(1)
    powers = np.array([np.vdot(columns, each @ columns).real for each in forms])
    return powers / (powers.sum() or 1)
