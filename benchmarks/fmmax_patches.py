"""The reflectance of square patches over a stack by fmmax, a Fourier modal code.

`lattices.py` runs this with a Python that has fmmax. It reads the structure as JSON from its
standard input, and prints a line of JSON for each number of terms, until it is told no more.
"""

import json
import sys
import time

import fmmax
import jax
import jax.numpy as jnp

jax.config.update("jax_enable_x64", True)
_PIXELS = 480


def reflectances(structure: dict, terms: int) -> dict:
    period, width = structure["period"], structure["width"]
    vectors = fmmax.LatticeVectors(u=period * fmmax.X, v=period * fmmax.Y)
    expansion = fmmax.generate_expansion(vectors, terms)
    inside = jnp.abs((jnp.arange(_PIXELS) + 0.5) / _PIXELS - 0.5) < width / period / 2
    thicknesses = [jnp.asarray(each) for each in (0.0, *structure["thicknesses"], 0.0)]

    @jax.jit
    def reflectance(wavelength: jax.Array, metal: jax.Array) -> jax.Array:
        flat = [jnp.full((1, 1), each, complex) for each in (1, structure["spacer"], metal)]
        media = [flat[0], jnp.where(inside[:, None] & inside, metal, 1), *flat[1:]]
        layers = [
            fmmax.eigensolve_isotropic_media(wavelength, jnp.zeros(2), vectors, each, expansion)
            for each in media
        ]
        incident = jnp.zeros((2 * expansion.num_terms, 1), complex).at[0].set(1)
        reflected = fmmax.stack_s_matrix(layers, thicknesses).s21 @ incident
        forward, backward = fmmax.amplitude_poynting_flux(incident, reflected, layers[0])
        return -backward.sum() / forward.sum()

    pairs = zip(structure["wavelengths"], structure["metal"], strict=True)
    arguments = [(jnp.asarray(length), jnp.asarray(complex(*metal))) for length, metal in pairs]
    compiled = reflectance.lower(*arguments[0]).compile()
    start, processor = time.perf_counter(), time.process_time()
    values = [float(compiled(*each)) for each in arguments]
    seconds = {"seconds": time.perf_counter() - start, "cpu": time.process_time() - processor}
    return {"terms": expansion.num_terms, "reflectance": values, **seconds}


if __name__ == "__main__":
    structure = json.loads(sys.stdin.readline())
    for line in sys.stdin:
        print(json.dumps(reflectances(structure, int(line))), flush=True)
