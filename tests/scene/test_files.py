import codecs
import json

import pytest
from support.scenes import SCENE_TEXT, sphere_scene

import rytov
from rytov.scene.files import MAX_SCENE_BYTES
from rytov.scene.resolve import resolve
from rytov.scene.schema import scene_text


@pytest.mark.parametrize(
    "content",
    [
        SCENE_TEXT.encode(),
        codecs.BOM_UTF8 + SCENE_TEXT.replace("\n", "\r\n").encode(),
        SCENE_TEXT.encode("utf-16"),
        SCENE_TEXT.encode("cp1252"),
        SCENE_TEXT.replace("\u00b5", "\u03bc").replace(" = ", "\u00a0= ").encode(),
    ],
    ids=["utf-8", "mark and crlf", "utf-16", "cp1252", "pasted"],
)
def test_ordinary_spellings(tmp_path, content):
    (tmp_path / "scene.toml").write_bytes(content)
    problem = resolve(rytov.load_scene(tmp_path / "scene.toml"))
    (region,) = problem.bodies[0].regions
    assert problem.omega.tolist() == [2.0e14, 2.1e14]
    assert (region.shape.radius, region.material.value) == (0.5e-6, 4 + 1j)
    assert region.temperature.constant == 298.15
    assert problem.warnings == ()


def test_a_guess_at_a_code_page_is_pointed_out(tmp_path):
    (tmp_path / "scene.toml").write_bytes(SCENE_TEXT.replace("hot", "жук").encode("cp1251"))
    (warning,) = resolve(rytov.load_scene(tmp_path / "scene.toml")).warnings
    assert "not UTF-8, and line 10" in warning


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.5", "-0.5", r'body\["hot"\].radius = -0.5: must be positive'),
        ("0.5", "nan", "must be finite"),
        ("0.5", '"5 K"', "not a unit of length"),
        ("0.5", "2020-01-01", "must be a number"),
        ("0.5", "500 nm", "line 12.*put quotes around"),
        ("0.5", "0,5", "line 12.*with a point"),
        ("0.5", ".5", "line 12.*digit on each side"),
        ("0.5", "9" * 5000, "not valid TOML"),
        ("0.5", "[" * 5000, "nested too deeply"),
        ('"hot"', "\u201chot\u201d", "straight quotes"),
        ('"4+1i"', r'"C:\data\x.csv"', "write / for"),
        ("[[body]]", "[[body]]\nname = 'a'", "line 11"),
        ("[grid]", "#" * MAX_SCENE_BYTES, "the limit is 8 MiB"),
        (SCENE_TEXT, "", "body: this key is required"),
    ],
    ids=lambda value: value[:20],
)
def test_messages_name_the_file(tmp_path, old, new, message):
    path = tmp_path / "scene.toml"
    path.write_text(SCENE_TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(rytov.InputError, match=message) as raised:
        resolve(rytov.load_scene(path))
    assert str(raised.value).count(str(path)) == 1


def test_the_record_of_a_scene(tmp_path):
    (tmp_path / "scene.toml").write_text(SCENE_TEXT, encoding="utf-8")
    scene = rytov.load_scene(tmp_path / "scene.toml")
    assert scene_text(scene) == SCENE_TEXT
    for built in (scene.replace(accuracy=0.05), sphere_scene({"epsilon": [2 + 1j, 2, "z"]})):
        assert (
            rytov.Scene(**json.loads(scene_text(built))).model_fields_set == built.model_fields_set
        )
        assert scene_text(rytov.Scene(**json.loads(scene_text(built)))) == scene_text(built)
