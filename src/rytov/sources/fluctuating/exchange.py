"""Where in each body its radiation is taken up, for conduction (docs/theory.md, "Conduction")."""

from dataclasses import dataclass

import numpy as np

from rytov._typing import Array
from rytov.execution.sample import Sample
from rytov.grid.blocks import Blocks
from rytov.linalg.trace import unit_phases
from rytov.response.equation import Equation
from rytov.response.interface import Response
from rytov.sources.fluctuating.solution import ThermalMeasurement, ThermalSolution

HALVES = 2  # of the probes, whose difference is the error of sampling
_RESIDUAL = 1e-3  # the square of this times the cells across is the bias
_SMALL = 1e-3  # the largest step in amplitude by which a function is applied


@dataclass(frozen=True, eq=False)
class Probing:
    """What to measure of the radiation within some bodies, and between their profiles."""

    bodies: tuple[int, ...]
    functions: tuple[Array, ...]  # for each of them, (parts, m)
    probes: int  # in each half


@dataclass(frozen=True, eq=False)
class PartFlows(ThermalMeasurement):
    """Maps ("flow", partner, body) by part. Source n is the unit source of body n."""

    probing: Probing

    def measure(self, solution: ThermalSolution, sample: Sample) -> None:
        count = len(solution.sources)
        for body in self.probing.bodies:
            for other in set(range(count)) - {body}:
                sample.maps["flow", other, body] = solution.transfer.parts[other, body]
            for sink, emission in enumerate(solution.emissions, start=count):
                sample.maps["flow", sink, body] = emission.parts[body]
        _probe(solution.equation, solution.response, self.probing, sample)


def solve_inner(equation: Equation, probing: Probing) -> Sample:
    response, sample = equation.response(), Sample({}, 0)
    _probe(equation, response, probing, sample)
    sample.solves = response.solves
    return sample


def _probe(equation: Equation, response: Response, probing: Probing, sample: Sample) -> None:
    """Maps ("own", 0, body) of shape (halves, m, m), and ("moments", source, body).

    With X from the currents' amplitudes to those absorbed, the form sum tau_ij (f_i - f_j)^2 / 2 is
    half the squared norm of X f - f X. What a part takes back of its own emission drops out of
    that before anything is sampled.
    """
    functions = dict(zip(probing.bodies, probing.functions, strict=True))
    for source, own in functions.items():
        rng, port = np.random.default_rng([equation.seed, 2, source]), response.media[source].sink
        count, others = own.shape[1], [body for body in functions if body != source]
        forms = np.zeros((HALVES, count, count))
        moments = {b: np.zeros((HALVES, 1 + functions[b].shape[1], 1 + count)) for b in others}
        steps = _SMALL / np.abs(own).max(axis=0, initial=0)
        ports = [port.weighted((1 + each) ** 2) for each in (own * steps).T]
        inverse = _inverse(response.media[source].chi)
        total, at_once = HALVES * probing.probes, max(equation.width // (1 + count), 1)
        for start in range(0, total if port.strength else 0, at_once):
            width = min(at_once, total - start)
            amplitudes = 2 * unit_phases(rng, port.unknowns, width).astype(complex)
            plain = port.inject(amplitudes)
            shaped = [(each.inject(amplitudes) - plain) / _SMALL for each in ports]
            currents = np.hstack([plain, *shaped])
            size = np.abs(plain).max()
            state = response.respond(source, currents / size, _RESIDUAL, list(functions))
            units = np.append(1, _SMALL / steps)
            shape = -1, 1 + count, width
            induced = size * state.polarization[response.rows[source]] - currents
            field = inverse.apply_stacked(induced).reshape(shape) * units[:, None]
            absorbed = port.read(field[:, 0])
            commutators = np.zeros((count, absorbed.size // width, width), complex)
            for number, (each, step) in enumerate(zip(ports, steps, strict=True)):
                after = (each.read(field[:, 0]) - absorbed) / step
                commutators[number] = (port.read(field[:, 1 + number]) - after).reshape(-1, width)
            for probe in range(width):
                columns = commutators[..., probe]
                forms[(start + probe) % HALVES] += (columns.conj() @ columns.T).real / 2
            for body in others:
                sink, theirs = response.media[body].sink, state.field[response.rows[body]]
                read = size * sink.read(theirs).astype(complex)
                read = read.reshape(*read.shape[:2], 1 + count, width) * units[:, None]
                products = (read[:, :, :1].conj() * read).real.sum(axis=1)
                tests = np.column_stack([np.ones(sink.parts), functions[body]])
                for probe in range(width):
                    found = tests.T @ sink.by_part(products[..., probe])
                    moments[body][(start + probe) % HALVES] += found
        sample.maps["own", 0, source] = forms / probing.probes
        for body, found in moments.items():
            sample.maps["moments", source, body] = found / probing.probes


def _inverse(chi: Blocks) -> Blocks:
    """Where chi is singular, nothing is absorbed of the field that this misses."""
    return chi.map(lambda scalar: 1 / np.where(scalar == 0, np.inf, scalar), np.linalg.pinv)
