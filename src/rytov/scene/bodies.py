"""A body and its regions from their tables."""

import numpy as np

from rytov._typing import Array
from rytov.model.problem import Body, Pump, Region
from rytov.model.profiles.arrays import ConstantField
from rytov.model.protocols import Material, Shape
from rytov.model.shapes.locality import meeting, padded
from rytov.model.shapes.solids import Difference, Intersection
from rytov.scene.body import distinct_names
from rytov.scene.conduction import read_contact, with_conduction
from rytov.scene.context import Context
from rytov.scene.media import read_medium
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


def _has_gain(table: Context, body: Context) -> bool:
    emitter = table.value.emitter if table["emitter"].given else body.value.emitter
    lases = bool(emitter and emitter.process == "gain")
    if not table["gain"].given:
        return lases or bool(body.value.gain)
    if lases and not table.value.gain:
        raise table["gain"].error('cannot go with an emitter of process "gain"')
    return table.value.gain


def _domains(solids: list[Shape], tables: list[Context]) -> list[Shape]:
    """Where the temperature and the emitter of each table hold. The body comes first."""
    boxes = padded(np.array([solid.bounds(np.eye(3)) for solid in solids]))
    # The body's own go on into the regions that inherit them.
    has_own = np.array([table["temperature"].given or table["emitter"].given for table in tables])
    domains = []
    for index, solid in enumerate(solids):
        overrides = meeting(boxes, *boxes[index]) & (has_own | bool(index))
        overriding = [solids[later] for later in np.flatnonzero(overrides[index + 1 :]) + index + 1]
        inside = Intersection((solids[0], solid)) if index else solid
        domains.append(Difference((inside, *overriding)) if overriding else inside)
    return domains


def _read_materials(tables: list[Context], sites: list[Site], heated: bool) -> list[Material]:
    """The body's material, then those of its regions. `heated` is whether it has a temperature."""
    body = tables[0]
    media = [
        read_medium(table, site, bool(body.value.causal), _has_gain(table, body))
        for table, site in zip(tables, sites, strict=True)
    ]
    materials: list[Material] = []
    for table, own in zip(tables, media, strict=True):
        spoken_for = media if table is body else [own]
        if table["causal"].given and not any(medium.variables for medium in spoken_for):
            raise table["causal"].error(
                "has no effect, as it is for formulas and functions that vary"
            )
        medium = own.over(media[0])
        materials.append(medium.material(table) if own.parts else materials[0])
        if "T" in frozenset().union(*medium.variables.values()) and not (
            heated or table["temperature"].given
        ):
            raise table["temperature"].error("this key is required, as the medium depends on T")
    return materials


def read_body(
    name: str,
    table: Context,
    voxel: Array | None,
    pump: Pump | None,
    heated: bool,
    positions: Array | None = None,
) -> Body:
    """`voxel` (3,) is the scene's fixed cell. `heated` says that the temperature is set later.

    A body that is to be copied to `positions` (n, 3) stands at the origin.
    """
    if table["voxel"].given:
        voxel = table["voxel"].sizes()
    solid, groups = read_solid(table, voxel)
    center, rotation = read_center(table), read_rotation(table["rotation"])
    named = named_tables(table, "region")
    tables = [table, *named.values()]
    solids = [solid, *(_region_solid(region, solid, groups) for region in tables[1:])]
    sites = [
        Site(*pair, center, rotation, positions)
        for pair in zip(solids, _domains(solids, tables), strict=True)
    ]
    materials = _read_materials(tables, sites, heated or table["temperature"].given)

    regions: list[Region] = []
    for label, own, site, material in zip([name, *named], tables, sites, materials, strict=True):
        temperature = regions[0].temperature if regions else ConstantField(0.0)
        if own["temperature"].given:
            temperature = read_profile(own["temperature"], site, TEMPERATURE, "temperature")
        emitter = regions[0].emitter if regions and not own["emitter"].given else None
        if own.value.emitter:
            emitter = read_emitter(own["emitter"], site, pump)
        regions.append(
            Region(label, site.solid, material, temperature, emitter, _has_gain(own, table))
        )
    for own in tables[1:]:
        if own.value.held and not (heated or any(t["temperature"].given for t in (table, own))):
            raise own["temperature"].error("this key is required, as the region is held")
    regions = with_conduction(regions, tables, sites)
    cell = None if voxel is None else tuple(voxel.tolist())
    return Body(name, tuple(regions), center, rotation, cell, contact=read_contact(table))
