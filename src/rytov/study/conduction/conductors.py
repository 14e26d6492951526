"""The bodies of one case as a network, with any of them on a level of their cells."""

from functools import partial

import numpy as np
from scipy import sparse

from rytov._typing import Array
from rytov.case.case import Case
from rytov.conduction.fields import Temperatures, mesh_fields
from rytov.conduction.mesh import Mesh
from rytov.conduction.network import NO_BATH, Network, Samples, Ties
from rytov.conduction.radiation import Distribution, Radiation
from rytov.conduction.steady import HOTTEST, HeatBalance, NoSteadyStateError, SteadyState
from rytov.errors import ConvergenceError, InputError
from rytov.grid.cells import Cells
from rytov.grid.susceptibility import parts_by_region
from rytov.model.problem import Body, describe
from rytov.model.profiles.arrays import ConstantField
from rytov.model.protocols import Field
from rytov.sources.fluctuating.terms import uniform_temperature
from rytov.study.conduction.contacts import supports
from rytov.study.conduction.lumps import lump

_ITERATION_SHARE = 0.01  # of the accuracy
_LAST_FIRST_LEVEL = 4
_CAUSES = {
    "hot": f"has no steady state under {HOTTEST:g} K: it cannot shed its heat, by radiation in the "
    "band or through its conductivity; give it a held region, more loss or less heating",
    "cold": "has no steady state: it is cooled by more than it can gain, even at 0 K",
    "stalled": "reached no steady state, as Newton's method did not converge; its conductivity "
    "may change too abruptly with T, or a part of it may have no path for its heat",
}


class Conductors:
    """
    Attributes:
        profiled: the bodies that are not isothermal however well they conduct.
        supports: by body.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.bodies = case, case.problem.bodies
        self.solved = np.array([body.conducts for body in self.bodies])
        counts = [len(body.regions) for body in self.bodies]
        self.first_baths = np.cumsum([0, *counts])
        self.region_bodies = np.repeat(np.arange(len(counts)), counts)
        self.profiled = [number for number, body in enumerate(self.bodies) if _has_profile(body)]
        self.supports = [supports(case, number) for number in range(len(counts))]
        self._meshes: dict[tuple[int, int], Mesh] = {}

    def counted(self, posed: Case) -> Array:
        """The flows (bodies, partners) that have a say in a solved temperature.

        One that diverges has none, as the conductance of its contact stands for it.
        """
        count, sinks = len(self.bodies), len(posed.background.sinks)
        found = self.solved[:, None] | np.append(self.solved, np.zeros(sinks, bool))
        found[range(count), range(count)] = False
        for body, sink in posed.background.contacts:
            found[body, count + sink] = False
        return found

    def cells(self, body: int, level: int) -> Cells:
        case = self.case
        return case.cells(
            self.bodies[body], case.ladder.spacing(level)[body], case.problem.smoothing
        )

    def mesh(self, body: int, level: int) -> Mesh:
        level = 0 if self.bodies[body].voxel else level
        if (body, level) not in self._meshes:
            own, cells, smoothing = (
                self.bodies[body],
                self.cells(body, level),
                self.case.problem.smoothing,
            )
            make = partial(Mesh, own, cells, smoothing, body, int(self.first_baths[body]))
            self._meshes[body, level] = self.case.store.shared(
                ("mesh", own.regions, cells, body), make
            )
        return self._meshes[body, level]

    def first_level(self, meshed: list[int]) -> int:
        """The coarsest on which no bath and no heating is missed."""
        for body in meshed:
            if not all(each.face for each in self.supports[body]):
                raise InputError(
                    f"body {self.bodies[body].name!r} touches its layer at a point or along a "
                    "line, and is not isothermal, so its temperature there has no limit; give it a "
                    "flat face"
                )
        for level in range(min(_LAST_FIRST_LEVEL + 1, len(self.case.ladder))):
            faults = (_fault(self.mesh(body, level)) for body in meshed if self.solved[body])
            if not (fault := next(filter(None, faults), "")):
                return level
        raise InputError(fault)

    def even(self, radiation: Radiation, meshed: list[int], level: int) -> Radiation:
        """With each flow spread evenly over the bodies that are `meshed`."""
        frequencies, _, partners = radiation.transmission.shape
        return radiation.distributed(
            {b: Distribution.even(self.mesh(b, level).cells, frequencies, partners) for b in meshed}
        )

    def solve(self, radiation: Radiation, level: int, guess: Temperatures) -> SteadyState:
        """Those bodies are on cells that have a distribution in `radiation`."""
        meshes = {body: self.mesh(body, level) for body in radiation.distributions}
        networks = [self._on_supports(*each) for each in meshes.items()]
        samples = [meshes[body].samples(own.cells) for body, own in radiation.distributions.items()]
        starts = [_first_nodes(mesh, guess[body]) for body, mesh in meshes.items()]
        whole = self._isothermal(radiation.whole)
        starts += [np.array([_a_value(guess[body][0]) for body in whole.node_body])]
        network, parts = Network.joined([*networks, whole]), Samples.joined([*samples, whole.parts])
        balance = HeatBalance(network, radiation, parts, len(self.region_bodies))
        for body in balance.floating[
            radiation.transmission.max(axis=(0, 2))[balance.floating] <= 0
        ]:
            raise ConvergenceError(
                f"body {self.bodies[body].name!r} has no steady state: it is lossless in the band, "
                "so radiation neither warms nor cools it; give it a held region, or some loss"
            )
        try:
            accuracy = self.case.problem.accuracy
            return balance.solve(np.concatenate(starts), _ITERATION_SHARE * accuracy)
        except NoSteadyStateError as error:
            name = self.bodies[error.body].name
            raise ConvergenceError(f"body {name!r} {_CAUSES[error.cause]}") from None

    def without_radiation(self, body: int, level: int, guess: Temperatures) -> float | None:
        """The highest temperature of one body, if conduction alone gives it a steady state."""
        mesh, count = self.mesh(body, level), len(self.bodies)
        dark = Radiation(
            np.ones(1), np.ones(1), np.zeros((1, count, count)), np.zeros(0), np.zeros(count)
        )
        dark = self.even(dark, [body], level)
        others = Samples.of_given(dark.whole)
        network = Network.joined(
            [self._on_supports(body, mesh), Network.isothermal(others, others.given)]
        )
        balance = HeatBalance(network, dark, network.parts, len(self.region_bodies))
        try:
            return balance.solve(_first_nodes(mesh, guess[body]), 1e-3).results[count + body]
        except (NoSteadyStateError, InputError):  # radiation may keep it where its formulas hold
            return None

    def temperatures(self, state: SteadyState, level: int) -> Temperatures:
        found = [[region.temperature for region in body.regions] for body in self.bodies]
        owners, meshed = state.balance.network.node_body, state.balance.radiation.distributions
        for body in meshed:
            found[body] = mesh_fields(self.mesh(body, level), state.nodes[owners == body])
        for node in np.flatnonzero(~np.isin(owners, list(meshed))):
            field = ConstantField(max(state.nodes[node], 0.0))
            found[owners[node]] = [field] * len(found[owners[node]])
        return found

    def _on_supports(self, body: int, mesh: Mesh) -> Network:
        own = self.supports[body]
        ties = [mesh.contact(each.face, each.conductance, each.kelvin) for each in own if each.face]
        return mesh.network.with_ties(ties)

    def _isothermal(self, numbers: Array) -> Network:
        count, is_free = len(numbers), self.solved[numbers]
        from_nodes = sparse.eye_array(count, format="csr")[:, is_free]
        bodies = [self.bodies[number] for number in numbers]
        given = np.array([0 if b.conducts else uniform_temperature(b) for b in bodies], float)
        heating = np.array([lump(self.case, b).heating if b.conducts else 0 for b in bodies], float)
        parts = Samples(from_nodes, given, np.full(count, NO_BATH), numbers, np.ones(count))
        touching = [
            (row, each.kelvin, 1 / each.conductance)
            for row, number in enumerate(numbers)
            for each in self.supports[number]
        ]
        rows, kelvin, resistance = np.reshape(touching, (-1, 3)).T
        reads, owners = from_nodes[rows.astype(int)], numbers[rows.astype(int)]
        baths = np.array([np.full(len(rows), NO_BATH), self.first_baths[owners]])
        lengths = sparse.csr_array((len(rows), count))
        return Network.isothermal(
            parts, heating, Ties(reads, kelvin, reads, lengths, resistance, baths)
        )


def _has_profile(body: Body) -> bool:
    if body.conducts:
        return not all(region.conductivity for region in body.regions)
    return uniform_temperature(body) is None


def _a_value(field: Field) -> float:
    return float(field(np.zeros((1, 3)))[0])


def _first_nodes(mesh: Mesh, guess: list[Field]) -> Array:
    parts, cells, kelvin = mesh.network.parts, mesh.cells, np.zeros(len(mesh.network.parts))
    for region, own in parts_by_region(mesh.body, cells.part_region):
        kelvin[own] = guess[mesh.body.regions.index(region)](cells.part_position[own])
    shares, mean = np.abs(parts.from_nodes).T * cells.part_fill, kelvin.mean()
    return mean + shares @ (kelvin - mean) / np.maximum(shares.sum(axis=1), 1e-300)


def _fault(mesh: Mesh) -> str:
    """What keeps these cells from standing for the body."""
    from scipy import ndimage

    body, cells = mesh.body, mesh.cells
    remedy = "use a smaller voxel" if body.voxel else "check its size and place"
    for number, region in enumerate(body.regions[1:], start=1):
        matters = not region.conductivity or region.heating is not body.regions[0].heating
        if matters and number not in cells.part_region:
            return f"{describe(body, region)} is held or heated, but fills no cell; {remedy}"
    if not len(mesh):
        return f"all of body {body.name!r} is held; remove its thermal_conductivity, or a `held`"
    if _has_profile(body) and not (mesh.network.ties.baths != NO_BATH).any():
        return f"the cells of body {body.name!r} do not resolve its held regions; {remedy}"
    filled = np.zeros(cells.shape, bool)
    filled[*cells.index.T] = True
    if (pieces := ndimage.label(filled, np.ones((3, 3, 3)))[1]) > 1:
        return (
            f"body {body.name!r} has a thermal_conductivity, and falls into {pieces} separate "
            "pieces; make each of them a body"
        )
    return ""
