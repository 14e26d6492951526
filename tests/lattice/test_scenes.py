"""What users do with a lattice: its keys, refusals, sweeps, files and pictures."""

import json

import numpy as np
import pytest

import rytov
from rytov.observables.catalog import quantity_of
from rytov.plot.gallery import pictures
from rytov.scene.files import as_scene
from rytov.scene.sweep import resolve_sweep

RIDGE = {
    "name": "ridge",
    "shape": "box",
    "size": [0.5, 1, 0.2],
    "center": [0, 0, 0.1],
    "epsilon": 4 + 1j,
}
GLASS = {"name": "glass", "top": 0, "epsilon": 2.25}
GRATING = {
    "length_unit": "um",
    "lattice": {"vectors": [[1, 0], [0, 1]]},
    "body": [RIDGE],
    "layer": [GLASS],
    "pump": {"wavelength": 0.9, "direction": [0, 0, -1]},
    "accuracy": 0.05,
}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"lattice": {"vectors": [[1, 0], [2, 0]]}}, "must span the xy plane"),
        ({"lattice": {"vectors": [[1, 0, 0], [0, 1, 0]]}}, "lattice.vectors"),
        ({"lattice": {"vectors": [[1e-3, 0], [0, 1e-3]]}}, "spans over 1,000 cells"),
        ({"lattice": {"vectors": [[1e3, 0], [0, 1e3]]}}, "diffraction orders"),
        ({"body": []}, "needs a body to repeat"),
        ({"compute": ["casimir"]}, '"casimir" is not supported with a .lattice'),
        ({"force": {}}, "force: is not supported with a .lattice"),
        ({"fields": {"points": [[0, 0, 1]]}}, "fields: is not supported with a .lattice"),
        ({"pattern": {"cones": [{"axis": [0, 0, 1], "half_angle": 9}]}}, "cones: is not supported"),
        ({"pump": {"wavelength": 1, "position": [0, 0, 1], "moment": [1, 0, 0]}}, "a plane wave"),
        (
            {"pump": {"wavelength": 1, "direction": [1, 0, 0], "polarization": [0, 1, 0]}},
            "along the",
        ),
        ({"grid": {"basis": "voxel"}}, "grid.basis: is not supported"),
        ({"grid": {"voxel": 0.5}}, "voxel is too large"),
        (
            {"body": [RIDGE | {"thermal_conductivity": 1, "temperature": 300}], "pump": None},
            "not supported together with a thermal_conductivity",
        ),
        ({"body": [RIDGE | {"mu": 2}]}, "magnetic or chiral"),
        ({"body": [RIDGE | {"epsilon": 4 - 0.1j, "gain": True}]}, "has gain"),
        ({"body": [RIDGE | {"center": [0, 0, 0]}]}, "overlaps the layer 'glass'"),
        ({"body": [RIDGE, RIDGE | {"name": "b", "center": [3.7, 0, 0.1]}]}, "their copies do"),
        ({"body": [RIDGE | {"name": "glass"}]}, "also the name of a body"),
        ({"pump": None, "spectrum": {"omega": [1e15]}, "compute": ["maps"]}, "give one"),
    ],
)
def test_refusals(change, words):
    scene = {key: value for key, value in (GRATING | change).items() if value is not None}
    with pytest.raises(rytov.InputError, match=words):
        rytov.check(scene)


def test_a_grating_needs_one_cell_along_its_ridges():
    turned = RIDGE | {"rotation": {"axis": [0, 0, 1], "angle": 30}}
    cosine, sine = np.cos(np.pi / 6), 0.5
    lattice = rytov.Lattice(vectors=[[cosine - 0.3 * sine, sine + 0.3 * cosine], [-sine, cosine]])
    text = str(rytov.check(GRATING | {"body": [turned], "lattice": lattice}))
    assert "uniform along [-0.5, 0.866]" in text
    assert "cell: 1 x" in text
    heated = RIDGE | {"temperature": "300 + 10 * y"}
    assert "uniform" not in str(rytov.check(GRATING | {"body": [heated]}))


def test_sweeps_move_what_lies_beyond():
    facing = [RIDGE | {"name": "upper", "center": [0, 0, 0.9]}, RIDGE]
    spacer = GLASS | {"name": "spacer", "bottom": -0.1}
    layers = [spacer, GLASS | {"top": -0.1}, {"name": "lid", "bottom": 1, "epsilon": 3}]

    def heights(sweep):
        scene = as_scene(GRATING | {"body": facing, "layer": layers, "sweep": sweep})
        (problem, _) = resolve_sweep(scene)[1]
        return 1e6 * np.array(
            [*(each.center[2] for each in problem.bodies), problem.layers[2].bottom]
        )

    assert heights({"gap": [0.1, 0.2]}) == pytest.approx([0.4, 0.1, 0.5], abs=1e-9)
    assert heights({"gap": [0.1, 1], "between": ["upper", "ridge"]}) == pytest.approx(
        [0.9, 0.6, 1], abs=1e-9
    )
    assert heights({"thickness": [0.3, 0.2]}) == pytest.approx([1.1, 0.3, 1.2], abs=1e-9)
    with pytest.raises(rytov.InputError, match="nothing between"):
        heights({"gap": [0.1, 0.2], "between": ["spacer", "lid"]})


def test_a_sweep_through_files_and_pictures(tmp_path):
    angles = np.radians([-40, -20, 0, 20, 40])
    scene = GRATING | {
        "pump": {"direction": [0, 0, -1]},
        "spectrum": {"wavelength": [0.9, 1.7]},
        "pattern": {
            "directions": np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)]).tolist()
        },
        "compute": ["maps"],
        "grid": {"voxel": 0.05},
        "sweep": {"gap": [0.05, 0.3]},
    }
    result = rytov.run(scene, threads=1)
    assert [name for name in result.data_vars if quantity_of(name) is None] == []
    rytov.save(result, tmp_path / "result.nc")
    loaded = rytov.load(tmp_path / "result.nc")
    assert (loaded.order_transmittance == result.order_transmittance).all()
    summary = json.loads(json.dumps(rytov.summary(loaded)))
    assert np.shape(summary["order_reflectance"]) == (2, 2, len(summary["orders"]))
    assert not any(name.startswith("cell_") for name in summary)
    rytov.save_csv(loaded, tmp_path / "result.csv")
    assert "order=0,0" in (tmp_path / "result.csv").read_text()
    assert (tmp_path / "result.csv").stat().st_size < 1e5
    names = {name for name, _ in pictures(loaded)}
    assert {"geometry", "emissivity_by_angle", "orders", "map_emission", "map_pump_field"} <= names


def test_a_budget_that_runs_out_leaves_a_result_that_says_so():
    with pytest.warns(UserWarning, match="time ran out"):
        result = rytov.run(GRATING | {"accuracy": 1e-7, "budget": {"time": 0.5}}, threads=1)
    assert not result.converged
    assert result.reflectance_error.item() > 1e-7 * result.reflectance.item()
