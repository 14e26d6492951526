"""What goes with a solved temperature, and what is refused."""

import json

import meshio
import numpy as np
import pytest
from support.solving import solve_any_way as solve

import rytov
from rytov.api import run_report
from rytov.errors import ConvergenceError
from rytov.execution import jobs
from rytov.scene.resolve import resolve

BEAD = {"name": "bead", "shape": "sphere", "radius": 0.1, "epsilon": "3+1i", "temperature": 300}
FREE = BEAD | {"thermal_conductivity": 1}
END = {"name": "end", "shape": "box", "size": [0.1, 1, 1], "center": [-0.2, 0, 0], "held": True}
BAR = FREE | {"name": "bar", "shape": "box", "size": [0.5, 0.1, 0.1], "region": [END]}
del BAR["radius"]
HEATED_BAR = {
    "length_unit": "um",
    "accuracy": 0.05,
    "grid": {"voxel": 0.05},
    "body": [BAR | {"heating": "1 uW"}],
}


def scene(*bodies, **keys):
    return {"length_unit": "um", "body": list(bodies)} | keys


@pytest.mark.parametrize(
    ("key", "given", "expected"),
    [
        ("thermal_conductivity", "1.4 W/(m K)", 1.4),
        ("thermal_conductivity", "14 mW/(cm·K)", 1.4),
        ("thermal_conductivity", "1.4 W m^-1 K^-1", 1.4),
        ("heating", "2 W/cm^3", 2e6),
        ("heating", "2e6", 2e6),
        ("heating", "3 µW", 3e-6),
        ("heating", "-3 fW", -3e-15),
    ],
)
def test_units(key, given, expected):
    region = resolve(rytov.Scene(**scene(FREE | {key: given}))).bodies[0].regions[0]
    if key == "heating":
        found = region.heating.total or region.heating.density.constant
    else:
        found = region.conductivity.constant
    assert found == pytest.approx(expected, rel=1e-12, abs=0)


def test_profiles_from_an_array_a_function_and_a_file(tmp_path):
    points = np.random.default_rng(0).uniform(-0.3, 0.3, (400, 3))
    rows = np.column_stack([points, 1e5 * (2 + points[:, 0])])
    np.savetxt(
        path := tmp_path / "q.csv",
        rows,
        delimiter=",",
        header="x (um),y (um),z (um),q (W/cm^3)",
        comments="",
    )
    body = BAR | {"epsilon": 2}
    typed = body | {"heating": "1e11 * (2 + x)", "thermal_conductivity": "T / 300"}
    others = {"heating": str(path), "thermal_conductivity": lambda T: T / 300}
    array = {"thermal_conductivity": np.ones((2, 2, 2))}
    rises = [
        solve([each], grid={"voxel": 0.05}).max_temperature.item() - 300
        for each in (typed, body | others, typed | array)
    ]
    assert rises[1:] == pytest.approx([rises[0]] * 2, rel=1e-3, abs=0)


GYROTROPIC = [[3, "0.5i", 0], ["-0.5i", 3, 0], [0, 0, 3]]
TWO_PIECES = {
    "shape": "union",
    "parts": [{"shape": "box", "size": [0.4, 0.1, 0.1], "center": [0, y, 0]} for y in (-0.2, 0.2)],
}
REFUSED = [
    (scene(BEAD | {"heating": "1 nW"}), "heating.*needs a thermal_conductivity"),
    (scene(BEAD | {"region": [END | {"center": [0, 0, 0]}]}), "held.*needs a thermal_conductivity"),
    (scene(FREE | {"thermal_conductivity": 0}), "must be positive"),
    (scene(FREE | {"thermal_conductivity": "2 W"}), "not a unit of thermal conductivity"),
    (scene(FREE | {"thermal_conductivity": "omega"}), "but not on omega"),
    (scene(FREE | {"heating": "1 K"}), "use W/m.3, or W for a total"),
    (scene(FREE | {"contact_conductance": 5}), "needs its unit"),
    (scene(FREE | {"contact_conductance": "1 nW/K"}), "touches no layer"),
    (
        scene(BAR | {"region": [END | {"thermal_conductivity": 2}]}),
        "no effect in a region that is held",
    ),
    (scene(BAR | {"temperature": None}), "required, as the region is held"),
    (scene(BAR | {"region": [END | {"size": 2}]}), "all of body 'bar' is held"),
    (scene(BAR | {"size": None} | TWO_PIECES), "2 separate pieces"),
    (scene(FREE, sweep={"temperature": [300, 400]}), "only the first guess"),
    (scene(FREE, pump={"wavelength": 1}), "intensity.*the pump heats"),
    (
        scene(FREE, pump={"intensity": 1}, spectrum={"wavelength": [1, 2]}),
        "swept over the spectrum",
    ),
    (scene(FREE | {"epsilon": GYROTROPIC}), "not reciprocal"),
    (scene(FREE | {"emitter": {"process": "correlation", "tensor": 1e-20}}), "has an emitter"),
    (scene(FREE, BEAD | {"name": "b", "center": [0.2, 0, 0]}), "touch, so the radiation"),
    (scene(FREE, BEAD | {"name": "b", "center": [1, 0, 0]}, compute=["casimir"]), "in equilibrium"),
]


@pytest.mark.parametrize(("given", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_bad_input_is_named_before_anything_is_solved(given, message):
    with pytest.raises(rytov.InputError, match=message):
        rytov.check(given)


def test_the_low_rank_method_takes_no_conductivity():
    with pytest.raises(rytov.InputError, match=r"thermal_conductivity.*run_low_rank"):
        rytov.run_low_rank(scene(FREE, grid={"voxel": 0.05}, spectrum={"wavelength": 9}))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (FREE | {"epsilon": 2, "heating": "1 nW"}, "it is lossless in the band"),
        (FREE | {"heating": "-1 nW"}, "cooled by more than it can gain"),
        (
            BAR
            | {
                "epsilon": 2,
                "heating": "1 mW",
                "thermal_conductivity": "(300 / T)^2",
                "voxel": 0.05,
            },
            "cannot shed its heat",
        ),
    ],
)
def test_no_steady_state_is_said_with_its_cause(body, message):
    with pytest.raises(ConvergenceError, match=f"has no steady state.*{message}"):
        solve([body], ambient={"temperature": 300})


def test_a_material_that_switches_holds_its_temperature_or_does_not_settle():
    """Cold, it is too clear to shed its heat; and hot, it sheds too much."""
    body = FREE | {"heating": "20 pW"}
    sharp = solve([body | {"epsilon": "3 + 1.025i + 0.975i * tanh((T - 500) / 5)"}], accuracy=0.05)
    assert sharp.converged
    assert sharp.mean_temperature.item() == pytest.approx(500, abs=10)
    assert sharp.net_power.item() == pytest.approx(-2e-11, rel=0.05, abs=0)
    step = solve([body | {"epsilon": lambda T: 3 + np.where(T > 500, 2j, 0.05j)}], accuracy=0.05)
    assert not step.converged
    assert "did not settle; a material may change too abruptly with T" in step.warnings
    assert abs(step.mean_temperature - 500) < step.mean_temperature_error


def test_points_of_a_spectrum_do_not_change_the_temperature():
    body = FREE | {"heating": "20 pW"}
    band, points = solve([body]), solve([body], spectrum={"wavelength": [8, 10]})
    assert points.sizes["omega"] == 2
    assert points.temperature.item() == pytest.approx(band.mean_temperature.item(), rel=1e-9, abs=0)


def test_a_sweep_of_the_bath():
    (body,) = HEATED_BAR["body"]
    swept = HEATED_BAR | {"body": [body | {"epsilon": 2}], "sweep": {"temperature": [100, 500]}}
    result = run_report(swept).to_dataset()
    rise = 1e-6 / 0.5e-6 * 0.4e-6**2 / 2 / 1e-14
    assert result.max_temperature.values[:, 0] - [100, 500] == pytest.approx(rise, rel=0.01, abs=0)


def test_many_particles_cost_one_run():
    places = [[0.3 * number, 0, 0] for number in range(1, 9)]
    keys = {"accuracy": 0.05, "ambient": {"temperature": 300}}
    hot = BEAD | {"name": "hot", "temperature": 500}
    result = solve([hot, FREE | {"positions": places}], **keys)
    given = solve([hot, BEAD | {"positions": places}], **keys)
    assert result.closed_form.all()
    assert result.solves <= 1.3 * given.solves
    assert (np.diff(result.mean_temperature) < 0).all()
    assert (abs(result.net_power[1:]) < 1e-3 * result.power.sum("sink")[1:].values).all()


def test_a_resumed_run_solves_nothing_and_repeats_every_digit(tmp_path, monkeypatch):
    first = rytov.summary(run_report(HEATED_BAR, checkpoint=tmp_path))
    monkeypatch.setattr(jobs.Job, "__call__", lambda job: pytest.fail("solved again"))
    assert rytov.summary(run_report(HEATED_BAR, checkpoint=tmp_path)) == first
    assert json.loads(json.dumps(first))["held_power"] == {
        "bar/end": pytest.approx(-1e-6, rel=1e-3, abs=0)
    }


def test_the_report_and_the_exports_show_the_temperature(tmp_path):
    rytov.save(run_report(HEATED_BAR).to_dataset(), tmp_path / "bar.nc")
    result = rytov.load(tmp_path / "bar.nc")
    (path,) = rytov.save_vtk(result, tmp_path / "bar.vtu")
    kelvin = meshio.read(path).cell_data["temperature (K)"][0]
    assert [kelvin.min(), kelvin.max()] == pytest.approx(
        [300, result.max_temperature.item()], abs=1e-4
    )
    rytov.plot.report(result, tmp_path / "bar.html")
    page = (tmp_path / "bar.html").read_text()
    assert all(text in page for text in ("max temperature", "bar/end", 'alt="map temperature"'))
    assert "mean_temperature" not in rytov.with_temperatures(result, {"ambient": 310})


def test_radiation_between_cells_that_has_no_limit_is_said():
    body = BAR | {"thermal_conductivity": 1e-4, "heating": "0.1 nW", "size": [0.5, 0.3, 0.3]}
    result = solve([body], accuracy=0.05, spectrum={"band": ["9 um", "20 um"]})
    assert not result.converged
    assert "grows without limit as they shrink; give the body a voxel" in result.warnings
