"""Small scenes for the tests of scene reading and of the command."""

import rytov
from rytov.scene.resolve import resolve

SPHERE = {"name": "a", "shape": "sphere", "radius": 1, "epsilon": "12+1j", "temperature": 300}

SCENE_TEXT = """\
length_unit = "µm"

[spectrum]
omega = [2.1e14, 2.0e14]

[grid]
voxel = 0.25

[[body]]
name = "hot"
shape = "sphere"
radius = 0.5
epsilon = "4+1i"
temperature = "25 °C"
"""


def sphere_scene(body=(), **keys):
    """A sphere with some of its keys, and some of the scene's, changed. None removes a key."""
    return rytov.Scene(**{"length_unit": "um", "body": SPHERE | dict(body)} | keys)


def sphere_problem(body=(), **keys):
    return resolve(sphere_scene(body, **keys))
