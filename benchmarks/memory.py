"""The peak memory of `rytov run`, against what `rytov check` predicts, for runs of every kind.

python benchmarks/memory.py [WORD ...]

Only the scenes whose name holds one of the words are run. Each is a process of its own, and those
marked -o also write NetCDF. The exit status is 1 if a prediction is off by over 30%.
"""

import json
import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

MOST_MISS = 0.3


def body(cells, shape="box", epsilon="3+1j", **keys):
    size = {"size": 2} if shape == "box" else {"radius": 1}
    matter = {} if "material" in keys else {"epsilon": epsilon}
    grid = {"voxel": 2 / cells} if cells else {}
    return {"shape": shape, "temperature": 300} | matter | grid | size | keys


def scene(*bodies, size_parameter=1.0, points=1, **keys):
    wavelengths = [2 * math.pi / size_parameter * (1 + step / 1000) for step in range(points)]
    spectrum = {"spectrum": {"wavelength": wavelengths}} if points else {}
    grid = {"analytic": False} | keys.pop("grid", {})
    return {"length_unit": "um", "body": bodies, "grid": grid} | spectrum | keys


def pair(one, gap, **keys):
    return scene(one, one | {"center": [2 + gap, 0, 0]}, **keys)


def array(side, one, **keys):
    places = [[4 * (n % side), 4 * (n // side), 0] for n in range(side**2)]
    return scene(*(one | {"center": center} for center in places), **keys)


def casimir(one, gap, **keys):
    warm = {"temperature": 300}
    return pair(one | {"temperature": 0}, gap, points=0, compute=["casimir"], **keys) | (
        {"ambient": warm, "spectrum": {"wavelength": 1e4}} if one["temperature"] else {}
    )


def pumped(one, size_parameter=1.0, **keys):
    pump = {"wavelength": 2 * math.pi / size_parameter, "intensity": 1}
    return scene(one | {"temperature": 0}, points=0, pump=pump, **keys)


def line(count):
    return {"points": {"from": [1.5, 0, 0], "to": [3, 0, 0], "points": count}}


METAL, CELLWISE = "-20+8j", {"basis": "bandlimited"}
CONE = {"cones": [{"axis": [0, 0, 1], "half_angle": 40}]}
DYE = {"process": "fluorescence", "quantum_yield": 0.5, "band": ["6.2 um", "6.5 um"]}
COLD = {"temperature": 0}
PLATE = {"top": 0, "epsilon": "4+1j"}
SCENES = {
    "tiny": scene(body(4)),
    "tiny -o": scene(body(4)),
    "tiny, Python": scene(body(4)),
    "tiny, refined": scene(body(0), accuracy=0.03),
    "tiny, flux -o": scene(body(4, epsilon=METAL)),
    "cube": scene(body(44)),
    "cube -o": scene(body(36)),
    "sphere": scene(body(48, "sphere")),
    "magnetic": scene(body(32, mu=2)),
    "chiral": scene(body(24, "sphere", chirality=0.2)),
    "fine accuracy": scene(body(28, epsilon="2+1j"), accuracy=1e-5),
    "wide": scene(body(28, "sphere", "1.3+0.2j"), size_parameter=10),
    "spectrum": scene(body(36), points=4),
    "spectrum, long -o": scene(body(3), points=3000),
    "band": scene(body(12, "sphere", material="SiO2", radius=0.1, voxel=1 / 60), points=0),
    "sweep": scene(body(32, epsilon="2+1j"), sweep={"angle": [0, 3, 6]}),
    "spectrum -o": scene(body(24), points=8),
    "sweep, long": scene(body(4), points=20, sweep={"angle": {"from": 0, "to": 40, "points": 60}}),
    "gain": scene(body(24, epsilon="2-0.01j", gain=True)),
    "graded": scene(body(36, "sphere", "3+1j+x", temperature="300+50*z")),
    "force": scene(body(36), compute=["force"]),
    "fields": scene(body(20), fields=line(60)),
    "dense": scene(body(10, "sphere", "-2+0.02j"), grid=CELLWISE),
    "dense, lossy": scene(body(10, "sphere", "-2+1j"), grid=CELLWISE),
    "dense, contrast": scene(body(9, epsilon="80+0.1j"), grid=CELLWISE),
    "dense, tensor": scene(body(9, epsilon=["-5+0.1j", "-5+0.1j", "3+0.1j"])),
    "dense, pair": pair(body(7), 0.3, accuracy=0.001),
    "dense, four": array(2, body(5, epsilon="12+1j")),
    "dense, fields": scene(body(9, epsilon="12+1j"), fields=line(100)),
    "dense, hBN": scene(body(16, material="hBN", size=[2, 2, 0.5]), size_parameter=0.9, points=3),
    "dense, spectrum": scene(body(8, epsilon="-3+0.1j"), points=4, grid=CELLWISE),
    "pattern": scene(body(24, "sphere", "1.5+0.2j"), size_parameter=5, compute=["pattern"]),
    "pattern, cone": scene(body(20, epsilon="1.5+0.2j"), size_parameter=4, pattern=CONE),
    "pattern, spectrum": scene(body(4), points=500, compute=["pattern"]),
    "pattern, spectrum -o": scene(body(4), points=500, compute=["pattern"]),
    "maps": scene(body(16, epsilon="1.2+0.1j"), points=300, compute=["maps"]),
    "maps -o": scene(body(20, "sphere", "1.2+0.1j"), points=300, compute=["maps"]),
    "pump": pumped(body(64)),
    "pump, sphere": pumped(body(64, "sphere")),
    "pump, wide": pumped(body(40, "sphere", "1.2+0.1j"), 20, pattern=CONE),
    "pump, force": pumped(body(48), compute=["force"]),
    "pump, fields": pumped(body(24), fields=line(1500)),
    "pump, maps -o": scene(body(20) | COLD, points=200, pump={"intensity": 1}, compute=["maps"]),
    "pump, maps": scene(body(20) | COLD, points=100, pump={"intensity": 1}, compute=["maps"]),
    "pump, patterns": scene(body(4) | COLD, points=300, pump={"intensity": 1}, pattern=CONE),
    "pump, resonant": pumped(body(8, epsilon="-3+0.001j"), grid=CELLWISE),
    "pump, gain": pumped(body(28, epsilon="2-0.01j", gain=True)),
    "pump, patterns -o": scene(body(4) | COLD, points=500, pump={"intensity": 1}, pattern=CONE),
    "pump, emitter": pumped(body(32, emitter=DYE), 2, spectrum={"wavelength": 6.3}),
    "pair": pair(body(24, "sphere"), 1),
    "pair, close": pair(body(16), 0.2),
    "pair, force": pair(body(16), 1, compute=["force"]),
    "plate": scene(body(28, center=[0, 0, 1.4]), layer=[PLATE]),
    "plate, flux": scene(body(24, "sphere", METAL, center=[0, 0, 1.4]), layer=[PLATE]),
    "plate, maps": scene(body(16, center=[0, 0, 1.4]), layer=[PLATE], compute=["maps"]),
    "plate, force": scene(body(16, center=[0, 0, 1.4]), layer=[PLATE], compute=["force"]),
    "plate, pair": pair(body(16), 1, layer=[PLATE | {"top": -1.4}]),
    "array": array(4, body(2)),
    "array, larger": array(5, body(3, "sphere"), size_parameter=0.3),
    "array, pump": array(9, body(2) | COLD, points=0, pump={"wavelength": 6}),
    "casimir": casimir(body(12, epsilon=3) | COLD, 2),
    "casimir, close": casimir(body(10, epsilon=3) | COLD, 0.4),
    "casimir, large -o": casimir(body(16, epsilon=3) | COLD, 0.6),
    "casimir, refined": casimir(body(0, "sphere", 3) | COLD, 1, accuracy=0.1),
    "casimir, warm": casimir(body(16, "sphere", 3), 1),
    "flux": scene(body(20, epsilon=METAL)),
    "flux, sphere": scene(body(26, "sphere", material="SiC"), size_parameter=0.55),
    "flux, gold": scene(body(24, "sphere", "-3000+2000j"), size_parameter=0.05),
    "flux, plate": scene(body(48, epsilon=METAL, size=[2, 2, 0.125])),
    "flux, coated": scene(
        body(18, "sphere", METAL, region=[{"shape": "sphere", "radius": 0.7, "epsilon": 2}])
    ),
    "flux, spectrum": scene(body(16, "sphere", METAL), points=4),
    "flux, spectrum -o": scene(body(18, "sphere", METAL), points=4),
    "flux, wide": scene(body(20, "sphere", METAL), size_parameter=4),
    "flux, fields": scene(body(16, "sphere", METAL), fields=line(10)),
    "flux, refined": scene(body(0, "sphere", METAL), size_parameter=0.2, accuracy=0.05),
    "flux, pattern": scene(body(14, "sphere", METAL), size_parameter=2, compute=["pattern"]),
    "flux, force": scene(body(16, epsilon=METAL), compute=["force"]),
    "flux, pump": pumped(body(28, "sphere", METAL)),
    "flux, pair": pair(body(12, "sphere", METAL), 0.6),
    "flux, pair, force": pair(body(14, "sphere", METAL), 1, compute=["force"]),
    "flux, large": scene(body(40, "sphere", METAL)),
    "flux, array": array(6, body(2, "sphere", METAL) | COLD, points=0, pump={"wavelength": 9}),
    "reduced, band": pair(body(20, "sphere", METAL), 1, size_parameter=0.7, points=10),
    "reduced, resonant": pair(body(16, "sphere", "-2+0.2j"), 0.5, size_parameter=0.2, points=10),
    "reduced, array": array(7, body(8, "sphere", METAL), size_parameter=0.2),
    "reduced, large array": array(12, body(6, "sphere", METAL), size_parameter=0.05),
    "flux, casimir": casimir(body(10, "sphere", material="Au"), 1),
}


def python(*arguments):
    """What it prints, its peak bytes and its processor seconds."""
    # A child's peak starts from its parent's size, so this process imports nothing large.
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as child:
        text = child.stdout.read().decode()
        _, status, usage = os.wait4(child.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        raise RuntimeError(text)
    unit = 1 if sys.platform == "darwin" else 1024
    return text, unit * usage.ru_maxrss, usage.ru_utime + usage.ru_stime


def written(description, folder):
    path = Path(folder, "scene.toml")
    values = (json.dumps(value, separators=(", ", " = ")) for value in description.values())
    path.write_text("".join(map("{} = {}\n".format, description, values)))
    return path


def measured(name):
    with tempfile.TemporaryDirectory() as folder:
        path = written(SCENES[name], folder)
        if name.endswith("Python"):
            return python("-c", "import rytov, sys; rytov.run(sys.argv[1])", path)[1:]
        output = ["-o", Path(folder, "result.nc")] * name.endswith("-o")
        return python("-m", "rytov", "run", path, "--no-checkpoint", *output)[1:]


def predicted(name):
    with tempfile.TemporaryDirectory() as folder:
        text = python("-m", "rytov", "check", written(SCENES[name], folder))[0]
    line = re.search("peak memory: .*", text)[0]
    which = "from Python" if name.endswith("Python") else "with NetCDF" * name.endswith("-o")
    found = re.search(rf"(\S+) ([MG])B ?{which}", line) or re.search(r"(\S+) ([MG])B", line)
    number, prefix = found.groups()
    return float(number) * {"M": 1e6, "G": 1e9}[prefix]


def main():
    print(f"{'scene':22}{'cpu s':>7}{'peak MB':>9}{'predicted':>11}{'ratio':>7}")
    ratios = []
    for name in SCENES:
        if any(word in name for word in sys.argv[1:] or [""]):
            peak, seconds = measured(name)
            ratios.append(predicted(name) / peak)
            sizes = f"{peak / 1e6:9.0f}{ratios[-1] * peak / 1e6:11.0f}"
            print(f"{name:22}{seconds:7.1f}{sizes}{ratios[-1]:7.2f}", flush=True)
    sys.exit(int(max(abs(ratio - 1) for ratio in ratios) > MOST_MISS))


if __name__ == "__main__":
    main()
