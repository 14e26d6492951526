"""Everything that a set of fluctuating sources does, at one frequency on one set of grids."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rytov._typing import Array
from rytov.green.farfield import FarField
from rytov.grid.medium import sum_over_parts
from rytov.linalg.trace import worst_ratio
from rytov.model.problem import Cone
from rytov.observables import patterns
from rytov.observables.emission import Emission
from rytov.observables.fields import thermal_fields
from rytov.observables.fields_probes import Probes
from rytov.observables.forces import Interaction, recoil_forms, recoil_tail
from rytov.observables.luminescence_threshold import check_threshold
from rytov.observables.setting import Reading, Sample, Setting, Source
from rytov.observables.transfer import absorbed_by, follow

_SOLVER_SHARE = 0.3  # of the tolerance, for the residuals of the solves
_SMALLEST_RESIDUAL = 1e-12
_SYMMETRIC_FORCE = 0.03  # of the momentum at stake: a force below this is judged against it
_LEVER = 0.6  # of a body's half diagonal: a torque is judged against its force on this arm
_THINNEST_TAIL = 1e-4
_CONE_TAIL = 0.02  # of a pattern's: a cone must meet the accuracy even where it is dim


@dataclass(frozen=True, eq=False)
class Wanted:
    maps: bool = False
    directions: Array | None = None
    cones: tuple[Cone, ...] = ()
    torque_arms: Array | None = None  # (bodies, 3) centres less the torque's origin; None: no force
    probes: Probes | None = None
    gain: bool = False  # whether to look for lasing
    pattern_error: float = 0.01  # on this grid, against the mean intensity
    push_slack: float = 1.0  # the tolerances that sampling may add to a force or a torque


def fluctuations(setting: Setting, sources: tuple[Source, ...], wanted: Wanted) -> Sample:
    """The readings, all in the units of a transmission and with the sources first:

    transmission (bodies + 1), with the ambient last; emission and absorption (regions);
    stokes (directions, 4); cone (cones); push (bodies, 2, 3), the force and the torque;
    field (points, columns).
    """
    return _Fluctuations(setting, sources, wanted).sample


class _Fluctuations:
    def __init__(self, setting: Setting, sources: tuple[Source, ...], wanted: Wanted) -> None:
        self._setting, self._sources, self._wanted = setting, sources, wanted
        self._system, self._layout = setting.system(), setting.layout
        self._bodies = range(len(self._layout.cells))
        self._has_force = wanted.torque_arms is not None
        self.sample = Sample({}, 0)
        if wanted.gain:
            self.sample.warnings = check_threshold(setting, self._system)
        # Values and their noise.
        self._transmission = np.zeros((2, len(sources), len(self._bodies) + 1))
        self._absorption = np.zeros((2, len(sources), sum(self._layout.region_counts)))
        self._pushes = np.zeros((2, len(sources), len(self._bodies), 6))

        emission = self._emit()
        if len(self._bodies) > 1:
            self._transfer()
        # How much each source makes each body's own currents radiate.
        self._radiated = np.zeros((len(sources), len(self._bodies)))
        for body in self._bodies if self._has_force else ():
            self._recoil(body, emission if len(self._bodies) == 1 else None)

        self._record("transmission", self._transmission, self._transmission[0])
        per_region = np.repeat(self._transmission[0, :, :-1], self._layout.region_counts, axis=1)
        self._record("absorption", self._absorption, per_region)
        if self._has_force:
            self._record_pushes()
        if wanted.probes is not None:
            found = thermal_fields(setting, self._system, sources, wanted.probes)
            self.sample.readings["field"] = found
        self.sample.solves = self._system.tally.solves

    def _record(self, name: str, found: Array, scale: Array) -> None:
        value, noise = found
        noise = noise + _SOLVER_SHARE * self._setting.tolerance * np.abs(value)
        self.sample.readings[name] = Reading(value, noise, scale + 0 * value)

    def _map(self, name: str, source: int, body: int, parts: Array) -> None:
        if self._wanted.maps:
            self.sample.maps[name, source, body] = sum_over_parts(
                self._layout.cells[body], parts.T
            ).T

    def _radiate(self, bodies: range, tail: float | None, sharpening: float) -> Emission:
        """With `tail`, the channels left out of the correlation carry at most that share."""
        tolerance = self._setting.tolerance
        far = FarField(self._system.green, bodies, (tail or tolerance) / 10)
        residual = max(tolerance * sharpening, _SMALLEST_RESIDUAL)
        return Emission(self._setting, self._system, far, self._sources, tail, residual)

    def _emit(self) -> Emission:
        wanted, readings = self._wanted, self.sample.readings
        directions = np.zeros((0, 3)) if wanted.directions is None else wanted.directions
        coherent = bool(wanted.cones) or len(directions) > patterns.FEW_DIRECTIONS
        tail = None
        if coherent:  # interference with the channels left out goes as the root of their share
            share = _CONE_TAIL if wanted.cones else 1
            tail = min(share * wanted.pattern_error**2, self._setting.tolerance)
        if self._has_force and len(self._bodies) == 1:
            tail = min(tail or 1, recoil_tail(self._setting.tolerance))
            emission = self._radiate(self._bodies, tail, 10 * _SYMMETRIC_FORCE)
        else:
            emission = self._radiate(self._bodies, tail, self._setting.slack)
        self._transmission[:, :, -1] = emission.total, emission.error
        shares = []
        for number, (source, parts) in enumerate(zip(self._sources, emission.parts, strict=True)):
            shares.append(self._layout.by_region(source.body, parts))
            self._map("emission", number, source.body, parts)
        regions = np.array(shares)
        noise = np.minimum(emission.error[:, None], regions)
        self._record("emission", np.array([regions, noise]), regions)

        correlation = emission.correlation() if coherent else np.zeros(0)
        if len(directions) > patterns.FEW_DIRECTIONS:
            readings["stokes"] = patterns.stokes_from_channels(emission, correlation, directions)
        elif len(directions):
            width = self._setting.width
            readings["stokes"], maps = patterns.stokes_from_solves(emission, directions, width)
            for number, (source, parts) in enumerate(zip(self._sources, maps, strict=True)):
                self._map("intensity", number, source.body, parts)
        if wanted.cones:
            readings["cone"] = patterns.cone_power(emission, correlation, wanted.cones)
        return emission

    def _recoil(self, body: int, emission: Emission | None, thinning: float = 1.0) -> None:
        if emission is None:
            # Far from the others, the recoil is a small remainder of all that the body emits.
            own = [i for i, each in enumerate(self._sources) if each.body == body and each.traced]
            exchange = np.linalg.norm(self._pushes[0, own, :, :3], axis=2).max(axis=1)
            emitted = np.maximum(self._transmission[0, own, -1], 1e-300)
            share = np.min(exchange / emitted, initial=1, where=exchange > 0)
            is_alone = own and not exchange.any()
            share = 10 * _SYMMETRIC_FORCE if is_alone else self._setting.slack * share
            emission = self._radiate(
                range(body, body + 1), thinning * recoil_tail(self._setting.tolerance), share
            )
        correlation = emission.correlation()
        forms = recoil_forms(self._setting, emission.far, emission.leading)
        half = emission.leading // 2
        push = np.einsum("ijk,skj->si", forms, correlation).real
        late = (
            push
            - np.einsum("ijk,skj->si", forms[:, :half, :half], correlation[:, :half, :half]).real
        )
        # The tail is taken to add as much, for its amplitude, as the last half of the channels.
        last = np.einsum("sii->si", correlation).real[:, half:].sum(axis=1)
        ratio = np.sqrt(np.minimum(emission.tail / np.maximum(last, 1e-300), 1))[:, None]
        noise = ratio * np.abs(late) + emission.residual * emission.total[:, None] / 20
        self._radiated[:, body] = emission.total
        # A lopsided source pushes by the interference of its channels, and needs more of them.
        excess = 0.0
        for i in (i for i, source in enumerate(self._sources) if source.traced):
            pushes = self._pushes[0, i] + np.outer(np.equal(self._bodies, body), push[i])
            scale = self._push_scale(i, self._transmission[0, i, :-1] + self._radiated[i], pushes)
            allowed = self._wanted.push_slack * self._setting.tolerance * scale[body]
            excess = max(excess, worst_ratio(ratio[i] * np.abs(late[i]), allowed))
        if excess > 1 and thinning == 1:
            self._recoil(body, None, max((2 * excess) ** -2, _THINNEST_TAIL))
        else:
            self._pushes[0, :, body] += push
            self._pushes[1, :, body] = np.hypot(self._pushes[1, :, body], noise)

    def _push_scale(self, source: int, at_stake: Array, pushes: Array) -> Array:
        """(bodies, 6). A push that symmetry forbids is judged against the momentum at stake.

        That is the power `at_stake` in each body, but for a source among others what they feel.
        """
        force, torque = np.linalg.norm(pushes.reshape(-1, 2, 3), axis=2).T
        if len(force) > 1:
            own, at_stake = self._sources[source].body, at_stake + 0
            felt = np.delete(np.maximum(at_stake, force), own).max()
            at_stake[own] = 10 * felt or at_stake[own]
        floor = _SYMMETRIC_FORCE * at_stake
        reach = self._setting.wavenumber.real * self._layout.half_diagonals
        force = np.maximum(force, floor)
        torque = np.maximum(torque, np.maximum(floor, _LEVER * force * reach))
        return np.repeat(np.stack([force, torque], axis=1), 3, axis=1)

    def _record_pushes(self) -> None:
        value, noise = self._pushes
        at_stake = self._transmission[0, :, :-1] + self._radiated
        scale = np.array([self._push_scale(i, at_stake[i], value[i]) for i in range(len(value))])
        if len(self._bodies) > 1:
            untraced = [not source.traced for source in self._sources]
            self._pushes[:, untraced] = 0
        assert self._wanted.torque_arms is not None
        arms = self._setting.vacuum_wavenumber * self._wanted.torque_arms
        value[..., 3:] += np.cross(arms, value[..., :3])
        for size in (noise, scale):
            size[..., 3:] += (
                np.linalg.norm(arms, axis=1)[:, None] * size[..., :3].max(-1)[..., None]
            )
        shape = (*value.shape[:2], 2, 3)
        self._record("push", self._pushes.reshape(2, *shape), scale.reshape(shape))

    def _transfer(self) -> None:
        setting, system, sources = self._setting, self._system, self._sources
        known = np.array([[source.body == body for body in self._bodies] for source in sources])
        units = {source.body: number for number, source in enumerate(sources) if source.is_unit}
        interaction = Interaction(setting, system) if self._has_force else None

        def learn(source: int, sink: int, found: Array) -> None:
            links = [(source, sink)]
            if system.is_reciprocal and sources[source].is_unit and sink in units:
                links.append((units[sink], sources[source].body))
            for link in links:
                if not known[link]:
                    self._transmission[:, link[0], link[1]], known[link] = found, True

        for number, source in enumerate(sources):
            if source.traced:
                scale = partial(self._push_scale, number)
                trail = follow(setting, system, source, interaction, scale, self._wanted.push_slack)
                self._absorption[:, number] = trail.regions
                self._pushes[:, number] += trail.pushes
                for body, parts in trail.parts.items():
                    learn(number, body, trail.bodies[:, body])
                    self._map("absorption", number, body, parts)

        # Sinks with the most to learn go first, as reciprocity may then spare the others.
        for sink in np.argsort(known.sum(axis=0), kind="stable").tolist():
            if len(unknown := np.flatnonzero(~known[:, sink]).tolist()):
                found = np.array(absorbed_by(setting, system, sink, [sources[i] for i in unknown]))
                for number, pair in zip(unknown, found.T, strict=True):
                    learn(number, sink, pair)

        first = np.cumsum([0, *self._layout.region_counts])
        for body, count in enumerate(self._layout.region_counts):
            regions = self._absorption[:, :, first[body] : first[body + 1]]
            if count == 1:
                regions[..., 0] = self._transmission[:, :, body]
            else:  # so that they add up to the body's total, which may have come by reciprocity
                total = np.maximum(regions[0].sum(axis=1), 1e-300)
                regions *= (self._transmission[0, :, body] / total)[:, None]
