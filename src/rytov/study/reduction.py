"""Which runs are solved with reduced bodies, and what each of their grids is reduced for."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from rytov._typing import Array
from rytov.case.basis_choice import beyond_fluxes
from rytov.case.case import Case, GridLevel, solid_key
from rytov.case.store import Store
from rytov.error_budget import grid_tolerance
from rytov.execution.memory import Bytes
from rytov.geometry.edges import has_sharp_edges
from rytov.model.planck import mode_heat_capacity
from rytov.model.problem import Body
from rytov.refinement.quadrature import FrequencyRule
from rytov.response.reduced.bands import FEWEST_FREQUENCIES, PartSpectra
from rytov.response.reduced.materials import LARGEST_CHI
from rytov.response.reduced.model import Links, Reduction, reduction_bytes, seen_from
from rytov.study.frames import shared_frames
from rytov.study.frequencies.first import extreme_temperatures

_MANY_BODIES, _MANY_SOLUTIONS = 4, 8  # the latter are frequencies times points of a sweep
_LARGEST_PHASE = 2.5  # radians across half a body; beyond it the channels are too many
_FINEST_ACCURACY = 1e-3  # that single precision leaves to the skeletons
_IN_BAND = 10.0  # tolerances: an integral can bear such errors where they occur, at little weight
_KEPT_SHARE = 0.3  # of the memory, for the reduced bodies of other points of a sweep


def choose_reduction(cases: Sequence[Case], omega: Array) -> bool:
    """If it pays, the cases are given the basis and the cells that it needs."""
    if not (len(omega) and all(map(_can_reduce, cases))):
        return False
    first = cases[0]
    served = omega[_is_small(first, omega)]
    if not len(served):
        return False
    if len(first.problem.bodies) < _MANY_BODIES:
        values = [_chi(first, served, body) for body in range(len(first.problem.bodies))]
        solutions = np.all(list(map(_may_have_basis, values)), axis=0).sum() * len(cases)
        if solutions < max(_MANY_SOLUTIONS, len(omega) * len(cases) / 2):
            return False
        # Functions in cells converge faster at edges.
        if first.basis_name != "flux" and any(
            has_sharp_edges(b.shape) for b in first.problem.bodies
        ):
            return False
    frames = shared_frames(cases) if len(served) == len(omega) else None
    for case in cases:
        case.basis_name = "flux"
        if frames:
            case.use_frames([frames[solid_key(body)] for body in case.problem.bodies])
        if frames or len(case.problem.bodies) >= _MANY_BODIES:
            case.share_cells()
    return True


def _can_reduce(case: Case) -> bool:
    problem = case.problem
    only_flows = not (problem.compute - {"maps", "force"} or problem.cones or problem.pump)
    if not only_flows or case.spheres or case.background.reflects or len(problem.bodies) < 2:
        return False
    if any(region.emitter for body in problem.bodies for region in body.regions):
        return False
    if problem.accuracy < _FINEST_ACCURACY:
        return False
    is_free = problem.basis is None and not any(body.voxel for body in problem.bodies)
    has_fluxes = case.basis_name == "flux" or (is_free and not beyond_fluxes(case))
    return has_fluxes and not len(case.neighbours.within(0.0).width)


def _has_weights(body: Body) -> bool:
    return len(body.regions) > 1 or body.regions[0].temperature.constant is None


def _is_small(case: Case, omega: Array) -> Array:
    return case.wavenumber(omega) * case.ladder.extents.max() / 2 <= _LARGEST_PHASE


def _chi(case: Case, omega: Array, body: int) -> Array:
    """(frequencies, some spots in each region)."""
    own = case.body_optics[body]
    return np.hstack([each.principal_values(omega, case.background.epsilon)[0] for each in own])


def _is_uniform(chi: Array) -> bool:
    return bool((chi == chi[:, :1]).all())


def _may_have_basis(chi: Array) -> Array:
    """At each frequency."""
    is_mild = np.abs(chi).max(axis=1) < LARGEST_CHI
    if _is_uniform(chi):
        return is_mild
    is_mild &= (np.abs(chi).min(axis=1) > 1 / LARGEST_CHI) & chi.imag.any(axis=1)
    return is_mild & (len(chi) >= FEWEST_FREQUENCIES)


class _Group:
    """Cases whose bodies differ only in their places and temperatures."""

    def __init__(self, kinds: Array, omega: Array, in_band: Array | None) -> None:
        self.cases: list[Case] = []
        self.kinds, self.omega, self._in_band = kinds, omega, in_band
        self.firsts: list[int] = np.unique(kinds, return_index=True)[1].tolist()

    @cached_property
    def links(self) -> Links:
        own, other = np.nonzero(~np.eye(len(self.kinds), dtype=bool))
        kinds, rows = self.kinds[np.column_stack([own, other])], []
        for case in self.cases:
            centers = np.array([body.center for body in case.problem.bodies], float)
            frames = np.tile(np.eye(3), (len(centers), 1, 1)) if case.turns is None else case.turns
            shifts, turns = seen_from(frames[own], centers[other] - centers[own], frames[other])
            rows.append(
                np.column_stack([kinds, shifts, turns.reshape(-1, 9), case.gaps[own, other]])
            )
        table, rounding = np.vstack(rows), 1e-9 * self.cases[0].ladder.extents.min()
        keys = np.round(table[:, :-1] / np.repeat([1, rounding, 1e-9], [2, 3, 9])) + 0
        table = table[np.unique(keys, axis=0, return_index=True)[1]]
        turns = table[:, 5:-1].reshape(-1, 3, 3)
        return Links(table[:, :2].astype(int), table[:, 2:5], table[:, -1], turns)

    def reduction(self, level: GridLevel) -> Reduction:
        case, omega = self.cases[0], self.omega
        values = [_chi(case, omega, body) for body in self.firsts]
        chi = np.array(
            [each[np.arange(len(omega)), np.abs(each).argmax(axis=1)] for each in values]
        )
        parts = tuple(
            None
            if _is_uniform(own)
            else PartSpectra.of(np.array([level.part_chi(body, each).scalar for each in omega]))
            for body, own in zip(self.firsts, values, strict=True)
        )
        cells = tuple(level.grids.cells[body] for body in self.firsts)
        # Several errors add up in each flow, so a fixed grid gets no more than a refined one.
        tolerance = grid_tolerance(case.problem.accuracy, is_fixed=False, is_sole_error=False)
        has_weights = any(_has_weights(b) for each in self.cases for b in each.problem.bodies)
        most_error = tolerance * (_IN_BAND if case.problem.omega is None else 1)
        return Reduction(
            cells,
            case.wavenumber(omega),
            chi,
            parts,
            self.links,
            tolerance,
            most_error,
            has_weights or bool(case.problem.compute),
            self._in_band,
            is_swept=len(self.cases) > 1,
            has_forces="force" in case.problem.compute,
        )


class Reductions:
    def __init__(self, cases: Sequence[Case], nodes: FrequencyRule, memory: float) -> None:
        omega, temperatures = nodes.omega, extreme_temperatures(cases)
        in_band = np.array([nodes.weights * mode_heat_capacity(omega, t) for t in temperatures])
        self.memory, self._store = memory, Store(_KEPT_SHARE * memory)
        self._groups: dict[Case, _Group] = {}
        groups: dict[Hashable, _Group] = {}
        for case in cases:
            keys = [
                (solid_key(body), body.rotation.tobytes(), cell.tobytes(), _material_key(case, i))
                for i, (body, cell) in enumerate(
                    zip(case.problem.bodies, case.ladder.spacing(0), strict=True)
                )
            ]
            numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
            kinds = np.array([numbers[key] for key in keys])
            # Turned grids serve the whole spectrum, as they allow no full solves.
            small = _is_small(case, omega) | (case.turns is not None)
            weights = in_band[:, small] if nodes.is_band and len(in_band) else None
            group = groups.setdefault(tuple(keys), _Group(kinds, omega[small], weights))
            group.cases.append(case)
            self._groups[case] = group

    def kinds(self, case: Case) -> Array:
        """(bodies,): equal ones have the same number."""
        return self._groups[case].kinds

    def describe(self, case: Case) -> str:
        kinds = len(self._groups[case].firsts)
        return f"reduced responses, for {kinds} {'kind' if kinds == 1 else 'kinds'} of body"

    def serves(self, case: Case, omega: float) -> bool:
        known = self._groups[case].omega
        return bool(len(known) and known[0] <= omega <= known[-1])

    def of(self, level: GridLevel) -> Reduction:
        group = self._groups[level.case]

        def make() -> tuple[Reduction, float]:
            return group.reduction(level), self.bytes(level.case, level.number).kept

        return self._store.recent(group, level.number, make)

    def bytes(self, case: Case, level: int) -> Bytes:
        group = self._groups[case]
        size = case.size(level).of_bodies(group.firsts)
        return reduction_bytes(
            size, len(group.kinds), len(group.cases) > 1, "force" in case.problem.compute
        )


def _material_key(case: Case, body: int) -> Hashable:
    """Bodies of one kind share their basis, which each frequency checks before it is used."""
    omega = np.array([0.93, 1.0]) * case.a_frequency()
    omega = np.clip(omega, *case.omega_range)
    return tuple(each.response(omega).tobytes() for each in case.body_optics[body])
