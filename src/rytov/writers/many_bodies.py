"""What stands for a result whose bodies are too many to list in pairs: sums, and the largest."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rytov._typing import Array
from rytov.model.problem import AMBIENT, FEW_BODIES
from rytov.results.report import Report, Variable


def has_many_bodies(coords: Mapping[Any, Any]) -> bool:
    """`coords` are those of a Report, a Dataset or a DataArray."""
    names = (coords[dim].values for dim in ("source", "sink", "body") if dim in coords)
    return any(np.count_nonzero(each != AMBIENT) > FEW_BODIES for each in names)


def layer_names(coords: Mapping[Any, Any]) -> Array:
    """Of those that lie beside the bodies."""
    return np.ravel(coords["layer"].values) if "layer" in coords else np.zeros(0, str)


def is_whole(coords: Mapping[Any, Any]) -> bool:
    """Whether the sources are the bodies and layers, as they are until some are selected."""
    if "body" not in coords:
        return False
    return np.array_equal(coords["source"].values, [*coords["body"].values, *layer_names(coords)])


def is_own_sink(coords: Mapping[Any, Any]) -> Array:
    """(sources, sinks)."""
    sinks = {name: index for index, name in enumerate(coords["sink"].values.tolist())}
    own = [sinks.get(name, -1) for name in coords["source"].values.tolist()]
    return np.equal.outer(own, np.arange(len(coords["sink"].values)))


def is_link(coords: Mapping[Any, Any]) -> Array:
    """Which pairs (sources, sinks) are two different bodies."""
    return ~is_own_sink(coords) & (coords["sink"].values != AMBIENT)


def sizes_over(dims: tuple[Any, ...], values: Array, kept: tuple[Any, ...]) -> Array:
    """The largest magnitude for each index into the dimensions `kept`. NaN counts as zero."""
    others = tuple(axis for axis, dim in enumerate(dims) if dim not in kept)
    sizes = np.fmax.reduce(
        abs(np.asarray(values, np.result_type(values, float))), others, initial=0
    )
    left = [dim for dim in dims if dim in kept]
    return sizes.transpose([left.index(dim) for dim in kept])


def changes(dims: tuple[Any, ...], values: Array, along: str) -> Array | None:
    """From the first point of a sweep; None with no sweep, or where it changes nothing.

    A sweep often moves one body of many, whose entries need not be the largest.
    """
    if along not in dims:
        return None
    found = values - values.take([0], axis=dims.index(along))
    return found if np.nan_to_num(found).any() else None


def largest(sizes: Array, count: int) -> list[tuple[int, ...]]:
    """The indices of up to `count` of the `sizes`, largest first. Negative ones are left out."""
    # Rounded, so that sizes which are equal by symmetry stay in the order of the scene.
    fraction, exponent = np.frexp(sizes.ravel())
    flat = np.ldexp(fraction.astype(np.float32).astype(float), exponent)
    least = np.partition(flat, -count)[-count] if count < len(flat) else 0
    chosen = np.flatnonzero(flat >= max(least, 0))
    chosen = chosen[np.argsort(-flat[chosen], kind="stable")[:count]]
    return list(
        zip(*(each.tolist() for each in np.unravel_index(chosen, sizes.shape)), strict=True)
    )


def summed(variable: Variable, dim: str, where: Any = True) -> Variable:
    """Over the entries of `dim` that are `where`. Errors add up too, as they may be correlated."""
    values = np.moveaxis(variable.values, variable.dims.index(dim), -1).sum(axis=-1, where=where)
    return replace(
        variable, dims=tuple(each for each in variable.dims if each != dim), values=values
    )


def body_totals(report: Report, flow: str, net: str) -> dict[str, Variable]:
    """What each source sends to the other bodies and to the ambient, and gains, with errors."""
    sinks, found = report.coords["sink"].values, {}
    is_layer = np.isin(sinks, layer_names(report.coords))
    groups = {"to_bodies": (sinks != AMBIENT) & ~is_layer, "to_layers": is_layer}
    groups["to_ambient"] = sinks == AMBIENT
    for suffix in ("", "_error"):
        if flows := report.variables.get(flow + suffix):
            for name, where in groups.items():
                if where.any():
                    found[name + suffix] = summed(flows, "sink", where)
        gains = report.variables.get(net + suffix)
        if gains and is_whole(report.coords):
            dims = tuple("source" if dim == "body" else dim for dim in gains.dims)
            values = gains.values
            if of_layers := report.variables.get(net.replace("net_", "layer_net_") + suffix):
                values = np.append(values, of_layers.values, axis=dims.index("source"))
            found[f"net_gain{suffix}"] = replace(gains, dims=dims, values=values)
    return found


def distances(coords: Mapping[Any, Any], centers: Array) -> Array:
    """Between the `centers` (bodies, 3), as (sources, sinks). NaN where one of them is no body."""
    index = {name: number for number, name in enumerate(coords["body"].values.tolist())}
    padded = np.vstack([centers, np.full(3, np.nan)])
    first, second = (
        padded[[index.get(name, -1) for name in coords[dim].values.tolist()]]
        for dim in ("source", "sink")
    )
    return np.sqrt(
        sum(np.subtract.outer(a, b) ** 2 for a, b in zip(first.T, second.T, strict=True))
    )
