"""What sources in one body do to the other bodies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rytov._typing import Array
from rytov.grid.medium import Port
from rytov.linalg.trace import estimate_norm, estimate_trace, exact_trace, unit_phases
from rytov.observables.forces import Interaction
from rytov.observables.setting import Setting, Source
from rytov.observables.system import State, System, working_type

_LARGEST_EXACT = 400  # sources, up to which a factorised system sums them all
_SKETCH_RESIDUAL = 0.03
_NARROW_GAP = 0.2  # of a body's size


def _rings_nearby(setting: Setting, system: System, body: int, gap: float) -> bool:
    """Whether a body is both large enough to resonate and close to the other."""
    cells, chi = system.media[body].cells, system.media[body].chi
    size = (cells.spacing * cells.shape).max()
    index = np.sqrt(1 + max(chi.scalar.real.max(), chi.matrices.real.max(initial=0)))
    return bool(gap < _NARROW_GAP * size and setting.wavenumber.real * index * size > np.pi)


def _normalised(port: Port) -> tuple[Port, float]:
    """Single precision has too little range for a weak source that is also far away."""
    strength = port.blocks.largest_entry()
    return port.weighted(np.full(len(port.blocks), strength**-2.0)), strength


def _trace(
    setting: Setting,
    system: System,
    body: int,
    port: Port,
    targets: Sequence[tuple[int, Port | None]],
    measure: Callable[[State], Array],
    scale: Callable[[Array], Array],
) -> tuple[Array, Array]:
    """`measure`, summed over the independent currents that `port` injects into `body`.

    `targets` are the bodies that matter, each with the port that it is seen through, if any.
    """
    tolerance, green = setting.tolerance, system.green
    only_power = all(seen is not None for _, seen in targets)
    residual = tolerance * setting.slack
    dtype = working_type(residual)
    rng = np.random.default_rng([setting.seed, 1, body])
    watch = sorted({target for target, _ in targets})
    port, strength = _normalised(port)
    norms: dict[int, float] = {}

    def respond(amplitudes: Array) -> Array:
        currents = port.inject(2 * amplitudes.astype(dtype, copy=False))
        return strength**2 * measure(system.respond(body, currents, residual, watch))

    def sketch(count: int) -> Array:
        """The currents that reach the targets best are those that the targets' fields excite."""
        incident: Array = np.zeros((len(system.media[body].cells) * green.size, count), dtype)
        for number, (target, seen) in enumerate(targets):
            currents: Array = system.transposed().stir(target, seen, rng, count).astype(dtype)
            field = green.radiate(target, currents, [body])[green.rows[body]]
            norms.setdefault(number, float(np.linalg.norm(field.astype(complex))) or 1.0)
            incident += field / norms[number]
        loose = min(_SKETCH_RESIDUAL, tolerance**0.5 / 3)
        field = system.transposed().field_alone(body, incident, loose)
        return port.read(field).reshape(-1, count).conj()

    def coupled_sketch(count: int) -> Array:
        """The same with all scattering, lest a gap's many weak channels hide the resonant ones."""
        backwards = system.transposed()
        incident: Array = np.zeros((green.unknowns, count), dtype)
        loose = tolerance**0.5
        for number, (target, seen) in enumerate(targets):
            assert seen is not None
            currents = seen.inject(unit_phases(rng, seen.unknowns, count).astype(complex))
            currents = (currents / (np.abs(currents).max() or 1)).astype(dtype)
            field = green.radiate(target, backwards.alone(target, currents, loose))
            reaching = field[green.rows[body]].astype(complex)
            incident += field / norms.setdefault(number, float(np.linalg.norm(reaching)) or 1.0)
        field = backwards.solve(incident, loose, [body])[green.rows[body]]
        return port.read(field).reshape(-1, count).conj()

    if system.is_direct and port.unknowns <= _LARGEST_EXACT:
        total, error = exact_trace(respond, port.unknowns, _LARGEST_EXACT), np.zeros(())
    else:
        gaps = setting.layout.gaps[body]
        rings = any(_rings_nearby(setting, system, target, gaps[target]) for target in watch)
        chosen = coupled_sketch if only_power and rings else sketch
        total, error = estimate_trace(
            respond, chosen, port.unknowns, tolerance, scale, rng, setting.width
        )
    return total, error + np.zeros_like(total)


def _norm_between(
    setting: Setting, system: System, body: int, port: Port, sink: int
) -> tuple[Array, Array]:
    """One transmission, where the sketches need coupled solves and may as well serve as probes."""
    residual = setting.tolerance / 2  # a solve stopped early falls short, by a fifth of this
    dtype, entry = working_type(residual), system.media[sink].sink
    rng = np.random.default_rng([setting.seed, 2, body])
    (port, strength), (entry, loss) = _normalised(port), _normalised(entry)

    def across(way: System, start: int, inlet: Port, end: int, outlet: Port, x: Array) -> Array:
        state = way.respond(start, inlet.inject(2 * x.astype(dtype)), residual, [end])
        return outlet.read(state.field[way.rows[end]]).reshape(-1, x.shape[1])

    def sketch(count: int) -> Array:
        phases = unit_phases(rng, entry.unknowns, count)
        return across(system.transposed(), sink, entry, body, port, phases).conj()

    apply = partial(across, system, body, port, sink, entry)
    value, error = estimate_norm(apply, sketch, port.unknowns, setting.tolerance, setting.width)
    return np.array([value]) * (strength * loss) ** 2, np.array([error]) * (strength * loss) ** 2


def absorbed_by(
    setting: Setting, system: System, sink: int, sources: Sequence[Source]
) -> tuple[Array, Array]:
    """The transmission of each of `sources` into one body, with its error bar.

    The waves run backwards from the sink, so one set of solves serves all sources.
    """
    value, error = np.zeros(len(sources)), np.zeros(len(sources))
    ports = {
        i: port for i, source in enumerate(sources) if not (port := source.port(system)).is_empty
    }
    entry = system.media[sink].sink
    if not ports or entry.is_empty:
        return value, error
    targets = [(sources[i].body, port) for i, port in ports.items()]

    def measure(state: State) -> Array:
        powers = [port.power(state.field[system.rows[body]]) for body, port in targets]
        return np.array([power.sum(axis=0) for power in powers])

    (body, port), *others = targets
    rings = _rings_nearby(setting, system, body, setting.layout.gaps[sink, body])
    if rings and not others and not system.is_direct:
        found = _norm_between(setting, system, body, port, sink)
    else:
        found = _trace(setting, system.transposed(), sink, entry, targets, measure, np.abs)
    value[list(ports)], error[list(ports)] = found
    return value, error


@dataclass(frozen=True, eq=False)
class Trail:
    """Where one source's power goes. Each array has the value and the error bar as its rows."""

    bodies: Array  # (2, bodies)
    regions: Array  # (2, regions)
    pushes: Array  # (2, bodies, 6): force and torque from the fields of the other bodies
    parts: dict[int, Array]  # the values alone, for each other body


def follow(
    setting: Setting,
    system: System,
    source: Source,
    interaction: Interaction | None,
    push_scale: Callable[[Array, Array], Array],
    push_slack: float,
) -> Trail:
    """`push_scale` takes the transmissions (bodies,) and the pushes (bodies, 6)."""
    layout, count = setting.layout, len(system.media)
    others = [body for body in range(count) if body != source.body]
    sizes = [count, sum(layout.region_counts), 6 * count]
    sizes += [len(layout.cells[body].part_cell) for body in others]
    ends = np.cumsum(sizes)

    def measure(state: State) -> Array:
        values = np.zeros((ends[-1], state.field.shape[1]))
        bodies, regions, pushes, *parts = np.split(values, ends[:-1])
        for body, power in zip(others, parts, strict=True):
            power[:] = system.media[body].sink.power(state.field[system.rows[body]])
            bodies[body] = power.sum(axis=0)
            regions += layout.by_region(body, power)
        if interaction:
            pushes[:] = interaction(state.polarization).reshape(pushes.shape)
        return values

    def scale(total: Array) -> Array:
        scales = np.full(len(total), np.inf)
        scales[:count] = total[:count]
        if interaction:
            pushes = total[ends[1] : ends[2]].reshape(count, 6)
            scales[ends[1] : ends[2]] = push_slack * push_scale(total[:count], pushes).ravel()
        return scales

    port, found = source.port(system), np.zeros((2, ends[-1]))
    sinks = [(body, None if interaction else system.media[body].sink) for body in others]
    if not port.is_empty:
        found[:] = _trace(setting, system, source.body, port, sinks, measure, scale)
    bodies, regions, pushes, *parts = np.split(found, ends[:-1], axis=1)
    by_body = {body: power[0] for body, power in zip(others, parts, strict=True)}
    return Trail(bodies, regions, pushes.reshape(2, count, 6), by_body)
