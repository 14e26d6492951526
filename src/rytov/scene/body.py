"""The tables that describe a body. docs/scene.md gives the meaning of each key."""

import os
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from rytov.errors import InputError
from rytov.model.copies import original_name
from rytov.model.problem import AMBIENT
from rytov.scene import limits, values
from rytov.scene.table import ABSENT, KeyedError, SceneTable
from rytov.scene.values import (
    Band,
    Direction,
    FilePath,
    Flag,
    Name,
    Position,
    Positive,
    Quantity,
    Real,
    Text,
)

# For each variant of a table: the keys that it needs, and those that it may have.
_SHAPES = {
    "sphere": ("radius", ""),
    "box": ("size", ""),
    "ellipsoid": ("semi_axes", ""),
    "cylinder": ("radius height", ""),
    "union": ("parts", ""),
    "difference": ("parts", ""),
    "intersection": ("parts", ""),
    "mesh": ("file", "unit"),
    "voxels": ("", "file labels spacing unit"),
}
_MODELS = {
    "drude": ("plasma_frequency damping", "epsilon_infinity"),
    "lorentz": ("oscillators", "epsilon_infinity plasma_frequency damping"),
    "magnetized_drude": ("plasma_frequency damping cyclotron_frequency", "epsilon_infinity"),
    "uniaxial": ("ordinary extraordinary", ""),
    "graphene": ("fermi_level damping", "temperature"),
    "doped_silicon": ("", "donors acceptors"),
}
_PERMITTIVITY = ("material", "epsilon", "tensor", "refractive_index")
_LUMINESCENCE = "band line peak width file unit columns density orientation"
_PROCESSES = {
    "fluorescence": ("quantum_yield", f"{_LUMINESCENCE} saturation_intensity"),
    "two_photon": ("quantum_yield two_photon_absorption", f"{_LUMINESCENCE} saturation_intensity"),
    "raman": ("polarizability shift density", "width random_orientation"),
    "gain": ("", "inversion temperature"),
    "correlation": ("tensor", "band"),
}
_LINES = {
    "flat": ("band", ""),
    "lorentzian": ("peak width", "band"),
    "gaussian": ("peak width", "band"),
    "table": ("file", "unit columns band"),
}


def _keys(variants: dict[str, tuple[str, str]]) -> list[str]:
    return sorted({key for pair in variants.values() for key in " ".join(pair).split()})


def _labels(value: Any) -> np.ndarray:
    array = values.frozen_array(value, "biu")
    if array.ndim != 3 or array.min() < 0 or not array.any():
        raise InputError("must be an array (nx, ny, nz) of 0 where empty, and 1, 2, ... elsewhere")
    return array


def _label(value: Any) -> str | int:
    """A name, or a number as a file counts its groups or columns."""
    return values.name(value) if isinstance(value, str) else values.whole_number(0, 2**31)(value)


_parts = limits.limited_parts(values.several(lambda part: Shape.model_validate(part)))


class Shape(SceneTable):
    """A solid. On its own it is one of the `parts` of a union, difference or intersection."""

    shape: Annotated[Any, PlainValidator(values.choice(*_SHAPES))] = None
    radius: Positive = None
    size: values.Sizes = None
    semi_axes: Annotated[Any, PlainValidator(values.exactly(3, values.positive_quantity))] = None
    height: Positive = None
    parts: Annotated[Any, PlainValidator(_parts)] = None
    file: FilePath = None
    unit: Text = None
    labels: Annotated[Any, PlainValidator(_labels)] = None
    spacing: values.Sizes = None
    center: Position = None
    rotation: Annotated[Any, PlainValidator(values.rotation)] = None

    def _check(self) -> None:
        if self.shape is None:
            raise KeyedError("shape", ABSENT, f"this key is required: {', '.join(_SHAPES)}")
        self._expect(f'shape "{self.shape}"', _keys(_SHAPES), *_SHAPES[self.shape])
        if self.shape == "voxels" and self._one_of(("file", "labels")) == "labels":
            self._expect("an array of voxels", ("unit",), "labels spacing")
        if self.parts is not None and len(self.parts) < 2:
            raise KeyedError("parts", self.parts, f"a {self.shape} needs two or more")
        for part in self.parts or ():
            if type(part) is not Shape:
                raise KeyedError("parts", part, "a part is a Shape, with no material of its own")


class FieldFile(SceneTable):
    """A field from a file that does not state its units, or that holds several fields."""

    file: FilePath
    unit: Text = None
    length_unit: Text = None
    column: Annotated[Any, PlainValidator(_label)] = None


class Oscillator(SceneTable):
    """One term S w0^2 / (w0^2 - w^2 - i g w) of a Lorentz model."""

    strength: Real
    resonance: Positive
    damping: Quantity


def _material(value: Any) -> Any:
    if isinstance(value, int | float | complex) or values.is_list(value):
        raise InputError("must be a name, a path or a table; a permittivity goes under epsilon")
    return values.table_or(Material, values.path)(value)


Varying = Annotated[Any, PlainValidator(values.table_or(FieldFile, values.varying))]
MaterialKey = Annotated[Any, PlainValidator(_material)]
Columns = Annotated[Any, PlainValidator(values.several(values.text))]
Files = Annotated[Any, PlainValidator(values.several(values.path))]


class Material(SceneTable):
    """A dispersion model with its parameters, or data files with how to read them."""

    model: Annotated[Any, PlainValidator(values.choice(*_MODELS))] = None
    epsilon_infinity: Real = None
    plasma_frequency: Positive = None
    damping: Quantity = None
    oscillators: Annotated[Any, PlainValidator(values.several(Oscillator.model_validate))] = None
    cyclotron_frequency: Position = None
    ordinary: MaterialKey = None
    extraordinary: MaterialKey = None
    fermi_level: Quantity = None
    temperature: Quantity = None
    donors: Positive = None
    acceptors: Positive = None
    file: Files = None
    k_file: Files = None
    temperatures: Annotated[Any, PlainValidator(values.several(values.quantity))] = None
    unit: Text = None
    columns: Columns = None

    def _check(self) -> None:
        reading = "k_file temperatures unit columns"
        if self._one_of(("model", "file")) == "model":
            among = [*_keys(_MODELS), *reading.split()]
            self._expect(f'model "{self.model}"', among, *_MODELS[self.model])
            if self.model == "doped_silicon":
                self._one_of(("donors", "acceptors"))
            elif self.model == "lorentz" and (self.plasma_frequency, self.damping) != (None, None):
                self._expect("free carriers", (), "plasma_frequency damping")
            return
        self._expect("a file", _keys(_MODELS), "file", reading)
        if len(self.file) > 1:
            self._expect("several files (k goes in k_file)", (), "temperatures")
        for key in ("k_file", "temperatures"):
            if getattr(self, key) and len(getattr(self, key)) != len(self.file):
                raise KeyedError(key, getattr(self, key), "must have one entry for each file")


_yield = values.number_in(-1e-300, 1, "must be from 0 to 1")


class Emitter(SceneTable):
    """A source of light other than heat."""

    process: Annotated[Any, PlainValidator(values.choice(*_PROCESSES))]
    quantum_yield: Annotated[Any, PlainValidator(_yield)] = None
    band: Band = None
    line: Annotated[Any, PlainValidator(values.choice(*_LINES))] = None
    peak: Positive = None
    width: Positive = None
    file: FilePath = None
    unit: Text = None
    columns: Columns = None
    density: Varying = None
    orientation: Direction = None
    saturation_intensity: Positive = None
    two_photon_absorption: Positive = None
    polarizability: Annotated[Any, PlainValidator(values.tensor(3, entry=values.amplitude))] = None
    shift: Quantity = None
    random_orientation: Flag = None
    inversion: Varying = None
    temperature: Varying = None
    tensor: Annotated[Any, PlainValidator(values.tensor(3, 6))] = None

    @property
    def line_shape(self) -> str:
        return self.line or ("table" if self.file else "flat")

    def _check(self) -> None:
        self._expect(f'process "{self.process}"', _keys(_PROCESSES), *_PROCESSES[self.process])
        if self.process == "gain":
            self._one_of(("inversion", "temperature"))
        if self.quantum_yield is None:
            return
        if self.line is None and (self.peak or self.width):
            raise KeyedError("line", ABSENT, 'a peak needs line = "lorentzian" or "gaussian"')
        self._expect(f'line "{self.line_shape}"', _keys(_LINES), *_LINES[self.line_shape])


def _emitter(value: Any) -> Any:
    return value if value is False else Emitter.model_validate(value)


class Filled(Shape):
    """What a body and a region have in common."""

    name: Name = None
    material: MaterialKey = None
    epsilon: Annotated[Any, PlainValidator(values.tensor(3))] = None
    refractive_index: Annotated[Any, PlainValidator(values.tensor(3))] = None
    mu: Annotated[Any, PlainValidator(values.tensor(3))] = None
    chirality: Annotated[Any, PlainValidator(values.tensor())] = None
    tensor: Annotated[Any, PlainValidator(values.tensor(6))] = None
    gain: Flag = None
    causal: Flag = None
    temperature: Varying = None
    emitter: Annotated[Any, PlainValidator(_emitter)] = None
    thermal_conductivity: Varying = None
    heating: Varying = None

    def _check_medium(self) -> None:
        self._one_of(_PERMITTIVITY, required=False)
        self._one_of(("tensor", "mu"), required=False)
        self._one_of(("tensor", "chirality"), required=False)
        if self.name == AMBIENT:
            raise KeyedError("name", self.name, "this name is reserved for the surroundings")


class Region(Filled):
    """A part of a body. It takes from the body whatever it does not set."""

    group: Annotated[Any, PlainValidator(_label)] = None
    held: Flag = None

    def _check(self) -> None:
        self._check_medium()
        if self._one_of(("shape", "group")) == "shape":
            super()._check()
        else:
            self._expect("a group", Shape.model_fields, "")


def distinct_names(key: str, tables: tuple[Any, ...]) -> list[str]:
    """The names of bodies, regions or layers, numbered from 1 where none is given."""
    names = [table.name or f"{key}{number}" for number, table in enumerate(tables, start=1)]
    seen: set[str] = set()
    for index, name in enumerate(names):
        if name in seen:
            raise KeyedError(f"{key}[{index}].name", name, f"another {key} has this name")
        seen.add(name)
    return names


def check_region_labels(bodies: tuple["Body", ...]) -> None:
    """Results call a region "body/region", which a name with a slash can also spell."""
    owners: dict[str, str] = {}
    for index, (name, body) in enumerate(zip(distinct_names("body", bodies), bodies, strict=True)):
        labels = {name: f'the body "{name}"'} | {
            f"{name}/{region}": f'the region "{region}" of "{name}"'
            for region in distinct_names("region", body.region)
        }
        for label, owner in labels.items():
            if label in owners:
                rule = f'{owners[label]} and {owner} would both be "{label}" in results; rename one'
                raise KeyedError(f"body[{index}].name", name, rule)
        owners |= labels
    copied = {
        name: index
        for index, (name, body) in enumerate(
            zip(distinct_names("body", bodies), bodies, strict=True)
        )
        if body.positions is not None
    }
    for label, owner in owners.items() if copied else ():
        ends = [end for end, letter in enumerate(label + "/") if letter == "/"]
        for name in {original_name(label[:end]) or "" for end in ends} & copied.keys():
            rule = f'its copies are "{name}_1", "{name}_2", ..., and {owner} looks like one of them'
            raise KeyedError(f"body[{copied[name]}].name", name, f"{rule}; rename one")


_regions = limits.limited_regions(values.or_none(values.several(Region.model_validate)))


class PositionFile(SceneTable):
    """A file of positions that does not state its unit of length."""

    file: FilePath
    unit: Text = None


def _positions(value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        return values.path(value)
    is_range = isinstance(value, Mapping) and not {"file", "unit"} & value.keys()
    if isinstance(value, Mapping | PositionFile) and not is_range:
        return PositionFile.model_validate(value)
    if hasattr(value, "columns"):
        raise InputError('give the columns as an array, as in table[["x", "y", "z"]].to_numpy()')
    if len(shape := getattr(value, "shape", ())) > 1 and shape[1:] != (3,):
        raise InputError(f"an array must have shape (copies, 3), not {shape}")
    return values.series(values.position, depth=1)(value)


class Body(Filled):
    """A rigid body: a shape, a medium, a temperature, and regions that override them."""

    voxel: values.Sizes = None
    contact_conductance: Positive = None
    region: Annotated[Any, PlainValidator(_regions)] = ()
    positions: Annotated[Any, PlainValidator(limits.limited_copies(_positions))] = None
    temperatures: Annotated[Any, PlainValidator(values.several(values.quantity))] = None
    rotations: Annotated[Any, PlainValidator(values.several(values.rotation))] = None

    def _check(self) -> None:
        super()._check()
        self._check_medium()
        if all(getattr(self, key) is None for key in ("mu", "chirality")):
            self._one_of(_PERMITTIVITY)
        distinct_names("region", self.region)
        self._one_of(("positions", "center"), required=False)
        self._one_of(("temperature", "temperatures"), required=False)
        if self.positions is None:
            self._expect("a body with no positions", ("temperatures", "rotations"), "")
