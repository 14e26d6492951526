"""Scenes with both bodies and layers: what is refused, contacts, sweeps and what is written."""

import re

import numpy as np
import pytest

import rytov
from rytov.api import run_report
from rytov.plot.gallery import pictures
from rytov.scene.files import as_scene
from rytov.scene.sweep import resolve_sweep
from rytov.writers.tables import summary_tables

CUBE = {
    "name": "a",
    "shape": "box",
    "size": 0.2,
    "center": (0, 0, 0.3),
    "epsilon": 4 + 1j,
    "temperature": 400,
}
FILM = {"name": "film", "bottom": -0.1, "top": 0, "epsilon": 3 + 1j, "temperature": 300}
GLASS = {"name": "glass", "top": -0.1, "epsilon": 2.25, "temperature": 300}
RESTING = CUBE | {"center": (0, 0, 0.1)}


def scene(**keys):
    plain = {"length_unit": "um", "body": [CUBE], "layer": [FILM, GLASS], "grid": {"voxel": 0.1}}
    return plain | {"spectrum": {"omega": [2e14]}} | keys


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"body": [CUBE | {"center": (0, 0, 0.08)}]}, "crosses into the layer 'film'"),
        ({"body": [CUBE | {"center": (0, 0, -5)}]}, "crosses into the layer 'glass'"),
        ({"layer": [{"z": 0.3, "sheet_conductivity": 1e-4}]}, "crosses into the layer 'layer1'"),
        ({"sweep": {"center": [(0, 0, 1), (0, 0, 0)]}}, "at center_z = 0 m: the body 'a' crosses"),
        ({"body": [CUBE | {"name": "film"}]}, "'film' is also the name of a body"),
        ({"fields": {"points": [1, 0, -0.05]}}, "in or on a layer"),
        ({"pump": {"position": (1, 0, -1), "moment": (1, 0, 0)}}, "in or on a layer"),
        ({"pump": {"direction": (0, 1, 0)}}, "runs along the layers"),
        ({"pump": {}, "layer": [GLASS | {"epsilon": 2 + 1j}]}, "from within the half-space"),
        ({"body": [CUBE, CUBE | {"name": "b", "center": (1e6, 0, 1)}]}, "1 m apart"),
        ({"sweep": {"temperature": [1, 2]}}, "to name a body or a layer"),
        (
            {
                "body": [RESTING | {"epsilon": 4, "temperature": 0}],
                "layer": [GLASS | {"top": 0, "temperature": 0}],
                "compute": ["casimir"],
                "spectrum": None,
            },
            "touches a layer",
        ),
    ],
)
def test_bad_input_is_refused_by_check(keys, message):
    with pytest.raises(rytov.InputError, match=re.escape(message)):
        rytov.check(scene(**keys))


def test_a_hemisphere_may_rest_on_its_cut():
    parts = [
        {"shape": "sphere", "radius": 0.3},
        {"shape": "box", "size": 1, "center": (0, 0, -0.5)},
    ]
    dome = {"name": "a", "shape": "difference", "parts": parts, "epsilon": 4}
    assert "'a' is in contact with a layer" in str(rytov.check(scene(body=[dome])))


def test_a_contact_with_a_lossy_layer_leaves_the_other_flows_as_they_tend_to_be():
    keys = {"compute": ["force", "maps"], "grid": {"voxel": 0.04}}
    report = run_report(scene(body=[RESTING], **keys))
    assert any("touches the lossy layer 'film'" in text for text in report.warnings)
    result = report.to_dataset().isel(omega=0)
    tau = result.transmission
    assert tau.sel(source="a", sink="film") == tau.sel(source="film", sink="a") == np.inf
    assert result.spectral_net_power.item() == -np.inf and result.spectral_force.isnull().all()
    assert result.spectral_layer_net_power.sel(layer="film") == np.inf
    assert rytov.summary(report)["transmission"]["a"]["film"] == [None]
    near = run_report(
        scene(body=[CUBE | {"center": (0, 0, 0.10001)}], grid=keys["grid"])
    ).to_dataset()
    finite = {"source": "a", "sink": ["glass", "ambient"]}
    assert tau.sel(finite).values == pytest.approx(
        near.transmission.sel(finite).values[:, 0], rel=5e-3, abs=0
    )
    with pytest.raises(rytov.InputError, match="touches a lossy layer"):
        rytov.with_temperatures(report.to_dataset(), {"a": 500})


def test_a_clear_shell_keeps_the_flow_from_its_core_finite():
    coated = RESTING | {"epsilon": 2, "region": [{"shape": "box", "size": 0.1, "epsilon": 4 + 1j}]}
    report = run_report(scene(body=[coated], grid={"voxel": 0.025}))
    assert not any("touches" in text for text in report.warnings)
    assert 0 < report.to_dataset().transmission.sel(source="a", sink="film") < np.inf


@pytest.mark.parametrize(
    ("sweep", "heights", "tops"),
    [
        ({"gap": [0.1, 0.5]}, [0.2, 0.6], [0, 0]),
        ({"gap": [0.2, 0.5], "between": ["a", "glass"]}, [0.2, 0.5], [0, 0]),
        ({"thickness": [0.1, 0.5]}, [0.3, 0.7], [0, 0.4]),
        ({"temperature": [1, 2], "layer": "film"}, [0.3, 0.3], [0, 0]),
    ],
)
def test_sweeps_move_the_bodies_with_the_faces(sweep, heights, tops):
    problems = resolve_sweep(as_scene(scene(sweep=sweep)))[1]
    found = [(each.bodies[0].center[2], each.layers[0].top) for each in problems]
    assert np.multiply(found, 1e6) == pytest.approx(np.c_[heights, tops], abs=1e-9)


def test_new_temperatures_are_those_of_a_new_run():
    keys = {"spectrum": {"band": ["10 um", "20 um"]}, "ambient": {"temperature": 200}}
    old = run_report(scene(**keys)).to_dataset()
    new = rytov.with_temperatures(old, {"film": 500, "a": 350})
    again = scene(
        body=[CUBE | {"temperature": 350}], layer=[FILM | {"temperature": 500}, GLASS], **keys
    )
    fresh = run_report(again).to_dataset()
    for name in (
        "power",
        "conductance",
        "net_power",
        "layer_net_power",
        "layer_temperature",
        "total_emissivity",
    ):
        assert new[name].values == pytest.approx(fresh[name].values, rel=5e-3, abs=0, nan_ok=True)
    assert fresh.net_power.item() > 0 > fresh.layer_net_power.sel(layer="film")


def test_flows_per_area_are_those_of_the_layers_alone():
    keys = {"spectrum": {"band": ["10 um", "20 um"]}}
    beside, alone = run_report(scene(**keys)), run_report(scene(body=[], grid=None, **keys))
    found, exact = (each.variables["power_per_area"].values for each in (beside, alone))
    assert np.isnan(found[0]).all() and np.isnan(found[:, 0]).all()
    assert found[1:, 1:] == pytest.approx(exact, rel=5e-3, abs=0)


def test_tables_leave_out_what_layers_have_only_per_area():
    (table, *_) = summary_tables(run_report(scene()))
    links = [tuple(row[:2]) for row in table.rows]
    assert links == [("a", "film"), ("a", "glass"), ("a", "ambient"), ("film", "a"), ("glass", "a")]


def test_many_bodies_have_their_totals_into_the_layers_and_all_pictures():
    copies = {"positions": [(0.5 * i, 0, 0.3) for i in range(7)], "center": None}
    report = run_report(
        scene(body=[CUBE | copies], grid={"voxel": 0.2}, compute=["maps"], accuracy=0.05)
    )
    totals, result = next(summary_tables(report)), report.to_dataset()
    row = next(row for row in totals.rows if row[0] == result.body[0])
    sent = result.spectral_power.isel(source=0).sel(sink=["film", "glass"]).sum().item()
    assert float(row[totals.headings.index("to layers")]) == pytest.approx(sent, rel=1e-3, abs=0)
    assert {"bodies", "transfers", "geometry", "map_absorption"} <= dict(pictures(result)).keys()
