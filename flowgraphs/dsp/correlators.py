"""Correlating samples with a template at every lag."""

import numpy as np

from ...arrays import Complexes, Reals
from .kernels import exact_kernel, fast_kernel
from .simd import COMPLEX_LANES, complex_product, load, multiply_add, splat, store, window

f32 = np.float32


@fast_kernel
def limit(samples: Complexes, block: int) -> Complexes:
    """Scale to the local level and squash peaks, so that neither fades nor impulses sway a correlation."""
    blocks, total = (len(samples) + block - 1) // block, 0.0
    energies = np.empty(blocks + 2, f32)
    energies[0] = energies[blocks + 1] = 0
    for b in range(blocks):
        part = samples[b * block : (b + 1) * block]
        energy = f32(0)
        for n in range(len(part)):
            energy += part[n].real ** 2 + part[n].imag ** 2
        energies[b + 1], total = energy, total + energy
    # Without a floor, the last ripples of a filter in perfect silence would be raised to full level.
    floor = f32(1e-5 * total / len(samples) + 1e-30)
    out = np.empty(len(samples), np.complex64)
    for b in range(blocks):
        level = (energies[b] + energies[b + 1] + energies[b + 2]) / f32(3 * block) + floor
        part, target = samples[b * block : (b + 1) * block], out[b * block :]
        for n in range(len(part)):
            scale = f32(1) / np.sqrt(part[n].real ** 2 + part[n].imag ** 2 + level)
            target[n] = complex(part[n].real * scale, part[n].imag * scale)
    return out


@exact_kernel
def correlate(samples: Complexes, template: Complexes, stride: int, first: int, out: Complexes) -> None:
    """Fills `out` with the sum over k of samples[first + n + k stride] template[k]*. Silence lies beyond `samples`."""
    turn, spare = splat(np.complex64(-1j)), np.empty(stride * (len(template) - 1) + 2 * COMPLEX_LANES, np.complex64)
    for n in range(0, len(out), 2 * COMPLEX_LANES):
        a = b = c = d = splat(f32(0))
        source = window(samples, first + n, len(spare), spare)
        for k in range(len(template)):
            real, imag = splat(template[k].real), splat(template[k].imag)
            near, far = load(source, k * stride), load(source, k * stride + COMPLEX_LANES)
            a, b = multiply_add(near, real, a), multiply_add(near, imag, b)
            c, d = multiply_add(far, real, c), multiply_add(far, imag, d)
        store(out, n, a + complex_product(b, turn))
        store(out, n + COMPLEX_LANES, c + complex_product(d, turn))


@exact_kernel
def correlate_real(samples: Complexes, template: Reals, stride: int, first: int, out: Complexes) -> None:
    """Correlate as `correlate` does, but with a real template, in under half the time."""
    spare = np.empty(stride * (len(template) - 1) + 4 * COMPLEX_LANES, np.complex64)
    for n in range(0, len(out), 4 * COMPLEX_LANES):
        a = b = c = d = splat(f32(0))
        source = window(samples, first + n, len(spare), spare)
        for k in range(len(template)):
            tap, at = splat(template[k]), k * stride
            a = multiply_add(load(source, at), tap, a)
            b = multiply_add(load(source, at + COMPLEX_LANES), tap, b)
            c = multiply_add(load(source, at + 2 * COMPLEX_LANES), tap, c)
            d = multiply_add(load(source, at + 3 * COMPLEX_LANES), tap, d)
        store(out, n, a)
        store(out, n + COMPLEX_LANES, b)
        store(out, n + 2 * COMPLEX_LANES, c)
        store(out, n + 3 * COMPLEX_LANES, d)


@fast_kernel
def correlate_products(samples: Complexes, steps: Complexes, stride: int) -> Complexes:
    """Correlate the products of samples `stride` apart with `steps`, at each lag."""
    block, tail = 512 * stride, stride * (len(steps) - 1)
    out, products = np.empty(max(len(samples) - tail - stride, 0), np.complex64), np.empty(block + tail, np.complex64)
    for start in range(0, len(out), block):
        target, part, later = out[start : start + block], samples[start:], samples[start + stride :]
        for n in range(len(target) + tail):
            products[n] = later[n] * part[n].conjugate()
        correlate(products, steps, stride, np.int64(0), target)
    return out
