"""The transmissions from each layer of each sphere, to each and then to the stack's sinks."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from rytov._typing import Array
from rytov.linalg.symmetric_inverse import invert_symmetric, side_by_side
from rytov.response.multipoles.layered.joined import Core, sites_of
from rytov.response.multipoles.layered.orders import Order, Site
from rytov.response.multipoles.layered.scene import LayeredCluster
from rytov.response.multipoles.scatterers import squares
from rytov.response.multipoles.truncation import LAST_ORDER, Solved

_COLUMNS_AT_ONCE = 512


def solve_flows(cluster: LayeredCluster, degrees: Array, before: Array, halved: bool) -> Solved:
    parts, sinks = len(cluster.owners), len(cluster.layered.elements)
    sites, core = sites_of(cluster, degrees)
    before_own, before_core = np.split(before, 2)
    is_finite = np.ones((len(cluster), sinks), bool)
    for contact in cluster.layered.contacts:
        is_finite[contact] = False
    values, added = np.zeros((2, parts, parts + sinks))
    joining: list[tuple[Site, Order]] = []
    for site in sites:
        total, first = np.zeros((2, site.layers, sinks)), site.spheres[0]
        for order in site.orders(halved):
            sent = np.array([squares(each @ order.inverse).sum(axis=0) for each in order.outlets])
            losses = 4 * order.copies * order.scatterers.losses
            is_new = ~order.within(np.maximum(before_own, before_core)[first])
            total += (step := is_finite[first] * (np.array([losses, losses * is_new]) @ sent.T))
            if order.within(site.core).any():
                joining.append((site, order.compressed()))
            is_small = (step[0] <= LAST_ORDER * cluster.equation.tolerance * total[0]).all()
            if is_small and order.m >= site.least_order:
                break
        rows = cluster.parts_of(site.spheres)
        values[rows, parts:], added[rows, parts:] = total
    if joining:
        found, through_new = _among(cluster, Core(cluster, core), joining, before_core, halved)
        values += found
        added[:, :parts] = through_new + through_new.T
    is_flow = np.hstack([cluster.owners[:, None] != cluster.owners, is_finite[cluster.owners]])
    crosses_gap = np.append(np.ones(parts, bool), np.arange(sinks) < sinks - 1)
    return Solved(is_flow * np.maximum(values, 0), is_flow * added, crosses_gap)


def _among(
    cluster: LayeredCluster,
    core: Core,
    orders: Sequence[tuple[Site, Order]],
    before: Array,
    halved: bool,
) -> tuple[Array, Array]:
    """What the spheres add to each other's flows, and the transfers by core waves past `before`.

    A layer's sources are reduced to as many as its sphere has core waves; the rest send nothing to
    other spheres. By reciprocity, the same factor reads what that layer absorbs.
    """
    parts, sinks = len(cluster.owners), range(len(cluster.layered.elements))
    sources, owners, count = [], [], 0
    own_blocks: list[list[tuple[Array, Array, Array]]] = [[] for _ in sinks]
    source_blocks: list[list[tuple[Array, Array, Array]]] = [[] for _ in sinks]
    for site, order in orders:
        inner, places = order.within(site.core), core.places(site, order)
        leaving = [each @ order.inverse for each in order.outlets]
        for blocks, each in zip(own_blocks, leaving, strict=True):
            blocks.append((each[:, inner].conj().T @ each[:, inner], places, places))
        for layer, losses in enumerate(order.scatterers.losses):
            if not losses.any():
                continue
            basis, factor = np.linalg.qr(np.sqrt(losses)[:, None] * order.inverse[:, inner])
            columns = count + np.arange(places.size).reshape(places.shape)
            sources.append((factor.T, places, columns))
            owners.append(np.repeat(cluster.parts_of(site.spheres)[:, layer], places[0].size))
            count += places.size
            for blocks, each in zip(source_blocks, leaving, strict=True):
                direct = (each * np.sqrt(losses)) @ basis.conj()
                blocks.append((each[:, inner].conj().T @ direct, places, columns))
    if not count:
        return np.zeros((parts, parts + len(sinks))), np.zeros((parts, parts))

    alone, owner = core.matrix(sources, count).tocsc(), np.concatenate(owners)
    own_forms = [core.matrix(each, core.size) for each in own_blocks]
    source_forms = [core.matrix(each, count).tocsc() for each in source_blocks]
    own, matrix, overlaps = core.system(orders, cluster.placement.centers, halved)
    inverse, driving = invert_symmetric(matrix), (own @ alone).tocsc()
    by_part = sparse.csr_array((np.ones(count), (owner, np.arange(count))), (parts, count))
    sphere, kind, degree, _ = cluster.labels(core.degrees)
    readouts = alone.T, alone.T @ sparse.diags_array(1.0 * (degree > before[sphere, kind]))

    def solve(start: int) -> Array:
        some = slice(start, start + _COLUMNS_AT_ONCE)
        amplitudes = np.ascontiguousarray((driving[:, some].T @ inverse).T)
        arriving = own @ amplitudes - driving[:, some]
        found = [by_part @ squares(each @ arriving) for each in readouts]
        for form, direct, overlap in zip(own_forms, source_forms, overlaps, strict=True):
            powers = arriving.conj() * (form @ arriving + 2 * direct[:, some])
            powers += amplitudes.conj() * (overlap @ amplitudes)
            found.append(powers.real.sum(axis=0, keepdims=True))
        return np.vstack(found)

    found = 4 * by_part @ np.hstack(side_by_side(solve, range(0, count, _COLUMNS_AT_ONCE))).T
    return np.hstack([found[:, :parts], found[:, 2 * parts :]]), found[:, parts : 2 * parts]
