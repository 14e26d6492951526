"""The scene and its tables, other than bodies. docs/scene.md gives the meaning of each key."""

import json
import math
from pathlib import Path
from typing import Annotated, Any, Self, get_args

from pydantic import PlainValidator

from rytov.model.problem import BasisName, Extra
from rytov.model.units import Spectral
from rytov.scene import limits, values
from rytov.scene.body import Body, check_region_labels, distinct_names
from rytov.scene.lattice import Lattice, check_lattice
from rytov.scene.layer import layers
from rytov.scene.table import ABSENT, KeyedError, SceneTable, plain
from rytov.scene.values import (
    Direction,
    Flag,
    Name,
    Position,
    Positive,
    PositiveSeries,
    Quantity,
    Series,
    Text,
)

SPECTRAL_KEYS: tuple[Spectral, ...] = get_args(Spectral)
SWEPT_KEYS = ("gap", "center", "angle", "temperature", "thickness")
_SWEEP_TAKES = {
    "gap": "between",
    "angle": "body axis",
    "temperature": "body layer",
    "thickness": "layer",
}

Points = Annotated[Any, PlainValidator(values.series(values.position, depth=1))]


class Spectrum(SceneTable):
    """Either points, in one of five spellings, or a band to integrate over."""

    omega: PositiveSeries = None
    wavelength: PositiveSeries = None
    frequency: PositiveSeries = None
    energy: PositiveSeries = None
    wavenumber: PositiveSeries = None
    band: values.Band = None

    def _check(self) -> None:
        self._one_of((*SPECTRAL_KEYS, "band"))


_lossless = values.number_in(0, math.inf, "must be positive")
_index = values.number_in(1e-100, 1e100, "must be positive, and of ordinary size")


class Ambient(SceneTable):
    """The lossless medium around the bodies, and the temperature of its radiation."""

    epsilon: Annotated[Any, PlainValidator(_lossless)] = 1.0
    refractive_index: Annotated[Any, PlainValidator(_index)] = None
    temperature: Quantity = 0.0

    def _check(self) -> None:
        self._one_of(("epsilon", "refractive_index"), required=False)


class Grid(SceneTable):
    """How bodies are cut into cells. With no `voxel`, grids are refined to meet the accuracy."""

    voxel: values.Sizes = None
    basis: Annotated[Any, PlainValidator(values.choice(*get_args(BasisName)))] = None
    smoothing: Flag = True
    analytic: Flag = True


class Cone(SceneTable):
    """A cone of directions whose power is wanted."""

    axis: Direction
    half_angle: Positive


class Pattern(SceneTable):
    """Where the radiation pattern is wanted. With no `directions`, over a full sphere."""

    directions: Annotated[Any, PlainValidator(values.several(values.direction, depth=1))] = None
    cones: Annotated[Any, PlainValidator(values.or_none(values.several(Cone.model_validate)))] = ()


class Fields(SceneTable):
    """The points where fields are wanted."""

    points: Points


class Force(SceneTable):
    """Options of the force and torque."""

    torque_origin: Position = None


def _polarization(value: Any) -> Any:
    return values.direction(value, values.complex_number)


class Pump(SceneTable):
    """Coherent light: a plane wave, or a dipole with a `position` and a `moment`."""

    omega: Positive = None
    wavelength: Positive = None
    frequency: Positive = None
    energy: Positive = None
    wavenumber: Positive = None
    direction: Direction = (0.0, 0.0, 1.0)
    polarization: Annotated[Any, PlainValidator(_polarization)] = (1.0, 0.0, 0.0)
    intensity: Positive = None
    position: Position = None
    moment: Annotated[Any, PlainValidator(values.exactly(3, values.amplitude))] = None

    def _check(self) -> None:
        self._one_of(SPECTRAL_KEYS, required=False)
        if self.position or self.moment:
            self._expect("a dipole", ("direction", "polarization", "intensity"), "position moment")


class Budget(SceneTable):
    """What a run may spend."""

    time: Positive = None
    memory: Positive = None


class Sweep(SceneTable):
    """One parameter that takes several values."""

    gap: PositiveSeries = None
    center: Points = None
    angle: Series = None
    temperature: Series = None
    between: Annotated[Any, PlainValidator(values.exactly(2, values.name))] = None
    body: Name = None
    axis: Direction = (0.0, 0.0, 1.0)
    thickness: PositiveSeries = None
    layer: Name = None

    def _check(self) -> None:
        key = self._one_of(SWEPT_KEYS)
        takes = _SWEEP_TAKES.get(str(key), "body")
        self._expect(f"a sweep of {key}", ("between", "body", "axis", "layer"), "", takes)
        self._one_of(("body", "layer"), required=False)


_accuracy = values.number_in(0, math.nextafter(1, 0), "must be between 0 and 1; 0.01 is 1%")
_compute = values.or_none(values.several(values.choice("power", *get_args(Extra))))
_bodies = limits.limited_bodies(values.or_none(values.several(Body.model_validate)))


class Scene(SceneTable):
    """A whole calculation. Each table may be given as its class or as a dict."""

    body: Annotated[Any, PlainValidator(_bodies)] = ()
    length_unit: Text = None
    accuracy: Annotated[Any, PlainValidator(_accuracy)] = 0.01
    compute: Annotated[Any, PlainValidator(_compute)] = ()
    seed: Annotated[Any, PlainValidator(values.whole_number(0, 2**63 - 1))] = 0
    spectrum: Annotated[Any, PlainValidator(Spectrum.model_validate)] = None
    ambient: Annotated[Any, PlainValidator(Ambient.model_validate)] = None
    grid: Annotated[Any, PlainValidator(Grid.model_validate)] = None
    pattern: Annotated[Any, PlainValidator(Pattern.model_validate)] = None
    fields: Annotated[Any, PlainValidator(Fields.model_validate)] = None
    force: Annotated[Any, PlainValidator(Force.model_validate)] = None
    pump: Annotated[Any, PlainValidator(Pump.model_validate)] = None
    budget: Annotated[Any, PlainValidator(Budget.model_validate)] = None
    sweep: Annotated[Any, PlainValidator(Sweep.model_validate)] = None
    layer: Annotated[Any, PlainValidator(layers)] = ()
    lattice: Annotated[Any, PlainValidator(Lattice.model_validate)] = None

    _path: Path | None = None  # the scene file, as the user named it
    _directory: Path | None = None  # what paths in the scene start from
    _text: str | None = None
    _warnings: tuple[str, ...] = ()

    def _check(self) -> None:
        check_region_labels(self.body)
        if self.lattice:
            check_lattice(self)
        if self.layer:
            self._check_layers()
        elif not self.body:
            raise KeyedError("body", ABSENT, "this key is required, unless there are layers")
        elif self.sweep and (self.sweep.thickness or self.sweep.layer):
            key = "thickness" if self.sweep.thickness else "layer"
            raise KeyedError(f"sweep.{key}", ABSENT, "is for layers, and the scene has none")
        if all(body.positions is None for body in self.body):
            self._check_count(len(self.body or self.layer))

    def _check_count(self, bodies: int) -> None:
        """What depends on the number of bodies. Copies are counted when their files are read."""
        if "casimir" in self.compute and bodies < 2 and not self.layer:
            raise KeyedError(
                "compute", self.compute, '"casimir" needs two or more bodies, or a layer'
            )
        if self.sweep:
            key = self.sweep._one_of(SWEPT_KEYS)
            kind = self.spectrum and self.spectrum._one_of(SPECTRAL_KEYS, required=False)
            listed = kind and getattr(self.spectrum, kind)
            limits.check_sweep(f"sweep.{key}", getattr(self.sweep, key), bodies, listed)

    def _check_layers(self) -> None:
        distinct_names("layer", self.layer)
        if self.body:
            return
        fields = "together with a [pump] is not supported for layers; run the two apart"
        refused = {
            "grid": (self.grid, "has no effect on layers, which need no cells"),
            "force": (
                self.force or "force" in self.compute,
                'is for bodies; between layers, compute = ["casimir"] gives the pressure',
            ),
            "pattern.cones": (self.pattern and self.pattern.cones, "are not supported for layers"),
            "pump.position": (
                self.pump and self.pump.position,
                "a dipole is not supported for layers; [fields] gives its Purcell factors, as "
                "relative_density_of_states",
            ),
            "fields": (self.fields and self.pump, fields),
            "sweep": (
                self.sweep and (self.sweep.center or self.sweep.angle),
                "layers take a sweep of gap, thickness or temperature",
            ),
        }
        for key, (is_given, rule) in refused.items():
            if is_given:
                raise KeyedError(key, ABSENT, rule)

    def replace(self, **changes: Any) -> Self:
        scene = super().replace(**changes)
        scene._directory, scene._warnings = self._directory, self._warnings
        return scene


def scene_text(scene: Scene) -> str:
    """The record of a scene: its file's text, or JSON if it was built in Python."""
    return scene._text or json.dumps(plain(scene), ensure_ascii=False)
