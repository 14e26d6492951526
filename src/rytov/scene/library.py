"""The `material` key: a built-in name, a file, a database entry or a model."""

from rytov.model.builtin import BUILTIN
from rytov.model.dispersion import Drude, DrudeLorentz, Lorentz, MagnetizedDrude
from rytov.model.materials import Uniaxial
from rytov.model.protocols import Material
from rytov.scene.context import Context
from rytov.scene.table import nearest


def _damping(table: Context) -> float:
    damping = table["damping"].rate()
    if damping < 0:
        raise table["damping"].error("cannot be negative, as time goes as exp(-i omega t)")
    return damping


def _frequency(key: Context) -> float:
    return key.omega("omega" if isinstance(key.value, float) else None)


def _read_model(table: Context) -> Material:
    model, background = table.value.model, table.value.epsilon_infinity
    background = 1.0 if background is None else background
    if model == "uniaxial":
        return Uniaxial(read_material(table["ordinary"]), read_material(table["extraordinary"]))
    if table["plasma_frequency"].given:
        carriers = _frequency(table["plasma_frequency"]), _damping(table)
    if model == "drude":
        return Drude(*carriers, background)
    if model == "magnetized_drude":
        return MagnetizedDrude(*carriers, table["cyclotron_frequency"].rate(), background)
    oscillators = tuple(
        (entry.value.strength, _frequency(entry["resonance"]), _damping(entry))
        for entry in table["oscillators"].entries()
    )
    bound = Lorentz(background, oscillators)
    return DrudeLorentz(*carriers, bound) if table["plasma_frequency"].given else bound


def _read_named(key: Context) -> Material:
    raise key.error(f"unknown material; {nearest(key.value, BUILTIN)}")


def _read_files(table: Context) -> Material:
    raise NotImplementedError


def read_material(key: Context) -> Material:
    with key.blamed():
        if isinstance(key.value, str):
            return BUILTIN.get(key.value) or _read_named(key)
        return _read_model(key) if key["model"].given else _read_files(key)
