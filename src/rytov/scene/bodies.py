"""A body and its regions from their tables."""

import numpy as np

from rytov._typing import Array
from rytov.model.emitters import Gain
from rytov.model.fields import ConstantField
from rytov.model.problem import Body, Pump, Region
from rytov.model.protocols import Shape
from rytov.model.shapes import Difference, Intersection
from rytov.scene.body import distinct_names
from rytov.scene.context import Context
from rytov.scene.media import Medium, read_medium
from rytov.scene.profiles import TEMPERATURE, Site, read_profile
from rytov.scene.solids import (
    Groups,
    points_inside,
    read_center,
    read_placed,
    read_rotation,
    read_solid,
)
from rytov.scene.sources import read_emitter
from rytov.scene.table import item_key, nearest

_CAUSAL = "has no effect, as it speaks only for formulas and functions that vary"


def named_tables(parent: Context, key: str) -> dict[str, Context]:
    """The bodies of a scene, or the regions of a body, by name."""
    tables = parent[key].value
    return {
        name: parent[key].inside(item_key(index, table.name), table)
        for index, (name, table) in enumerate(zip(distinct_names(key, tables), tables, strict=True))
    }


def _region_solid(table: Context, body: Shape, groups: Groups) -> Shape:
    if table["group"].given:
        by_name = {str(key): solid for key, solid in groups.items()}
        if not by_name:
            raise table["group"].error("the body's shape has no physical groups or domains")
        if (name := str(table.value.group)) not in by_name:
            raise table["group"].error(f"the body has no such group; {nearest(name, by_name)}")
        return by_name[name]
    solid = read_placed(table)
    boxes = np.array([shape.bounds(np.eye(3)) for shape in (body, solid)])
    common = np.array([boxes[:, 0].max(axis=0), boxes[:, 1].min(axis=0)])
    advice = "its center is measured from the body's center"
    if np.any(common[0] >= common[1]):
        raise table.error(f"lies outside its body; {advice}")
    if not body.contains(points_inside(solid, common, 1024)).any():
        table.warn(f"has little or nothing inside its body; check its size, and that {advice}")
    return solid


def _without(solid: Shape, others: list[Shape]) -> Shape:
    return Difference((solid, *others)) if others else solid


def _read_region(
    name: str, table: Context, site: Site, medium: Medium, body: Region | None, pump: Pump | None
) -> Region:
    """One region, which takes from `body`, if there is one, what its table does not set."""
    temperature = body.temperature if body else ConstantField(0.0)
    if table["temperature"].given:
        temperature = read_profile(table["temperature"], site, TEMPERATURE, "temperature")
    emitter = body.emitter if body and not table["emitter"].given else None
    if table.value.emitter:
        emitter = read_emitter(table["emitter"], site, pump)
    gain = bool(body and body.gain) or isinstance(emitter, Gain)
    if table["gain"].given:
        gain = table.value.gain
        if not gain and isinstance(emitter, Gain):
            raise table["gain"].error('cannot go with an emitter of process "gain"')
    return Region(name, site.solid, medium.material(table), temperature, emitter, gain)


def read_body(
    name: str, table: Context, voxel: Array | None, pump: Pump | None, swept: bool
) -> Body:
    """`voxel` (3,) is the scene's fixed cell, and `swept` says that a sweep sets the temperature."""
    if table["voxel"].given:
        voxel = table["voxel"].lengths()
    solid, groups = read_solid(table, voxel)
    center, rotation = read_center(table), read_rotation(table["rotation"])
    tables = named_tables(table, "region")
    solids = [_region_solid(region, solid, groups) for region in tables.values()]

    regions: list[Region] = []
    media: list[Medium] = []
    for index, (region_name, region) in enumerate([(name, table), *tables.items()]):
        own = solids[index - 1] if index else solid
        inside = Intersection((solid, own)) if index and region["shape"].given else own
        later = zip(solids[index:], list(tables.values())[index:], strict=True)
        # The body's own fields go on into the regions that inherit them.
        painted = [
            shape
            for shape, other in later
            if index or other["temperature"].given or other["emitter"].given
        ]
        site = Site(own, _without(inside, painted), center, rotation)
        media.append(read_medium(region, site, bool(table.value.causal)))
        medium = media[-1].over(media[0])
        if any("T" in used for used in medium.variables.values()) and not (
            swept or region["temperature"].given or table["temperature"].given
        ):
            raise region["temperature"].error("this key is required, as the medium depends on T")
        regions.append(
            _read_region(region_name, region, site, medium, regions[0] if index else None, pump)
        )
        if index and region["causal"].given and not media[-1].variables:
            raise region["causal"].error(_CAUSAL)
    if table["causal"].given and not any(medium.variables for medium in media):
        raise table["causal"].error(_CAUSAL)
    return Body(
        name, tuple(regions), center, rotation, None if voxel is None else tuple(voxel.tolist())
    )
