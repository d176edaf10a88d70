"""The inner loops of the search for preambles."""

import numpy as np

from ...arrays import Complexes, Integers, Reals
from .kernels import fast_kernel

f32 = np.float32


@fast_kernel
def limit(samples: Complexes, block: int) -> Complexes:
    """Scale to the local level and squash peaks, so that neither fades nor impulses sway a correlation."""
    blocks = (len(samples) + block - 1) // block
    energies = np.zeros(blocks + 2, f32)
    for b in range(blocks):
        part = samples[b * block : (b + 1) * block]
        energy = f32(0)
        for n in range(len(part)):
            energy += part[n].real ** 2 + part[n].imag ** 2
        energies[b + 1] = energy
    # Without a floor, the last ripples of a filter in perfect silence would be raised to full level.
    floor = f32(1e-5 * energies.sum() / len(samples) + 1e-30)
    out = np.empty(len(samples), np.complex64)
    for b in range(blocks):
        level = (energies[b] + energies[b + 1] + energies[b + 2]) / f32(3 * block) + floor
        part, target = samples[b * block : (b + 1) * block], out[b * block :]
        for n in range(len(part)):
            scale = f32(1) / np.sqrt(part[n].real ** 2 + part[n].imag ** 2 + level)
            target[n] = complex(part[n].real * scale, part[n].imag * scale)
    return out


@fast_kernel
def correlate_products(samples: Complexes, steps: Complexes, stride: int) -> Complexes:
    """At each lag, products of samples `stride` apart, correlated with `steps`."""
    block = 512 * stride
    out = np.empty(max(len(samples) - stride * len(steps), 0), np.complex64)
    real, imag = np.zeros((2, block + stride * (len(steps) + 4)), f32)
    padded = np.zeros(len(steps) + 3, np.complex64)
    padded[: len(steps)] = steps
    for start in range(0, len(out), block):
        count = min(block, len(out) - start)
        part, later = samples[start:], samples[start + stride :]
        for n in range(count + stride * (len(steps) - 1)):
            product = later[n] * part[n].conjugate()
            real[n], imag[n] = product.real, product.imag
        sum_real, sum_imag = np.zeros(count, f32), np.zeros(count, f32)
        for k in range(0, len(steps), 2):
            a, b = padded[k], padded[k + 1]
            x, y, u, v = real[stride * k :], imag[stride * k :], real[stride * (k + 1) :], imag[stride * (k + 1) :]
            for n in range(count):
                sum_real[n] += x[n] * a.real + y[n] * a.imag + u[n] * b.real + v[n] * b.imag
                sum_imag[n] += y[n] * a.real - x[n] * a.imag + v[n] * b.real - u[n] * b.imag
        target = out[start:]
        for n in range(count):
            target[n] = complex(sum_real[n], sum_imag[n])
    return out


@fast_kernel
def correlate_coherently(
    samples: Complexes,
    lags: Integers,
    frames: int,
    period: int,
    stride: int,
    template: Complexes,
    cosines: Reals,
    sines: Reals,
) -> tuple[Reals, Reals, Reals]:
    """At each lag, over `frames` repeats: the energy explained at the best frequency, all the energy, and that bin."""
    explained, energies, peaks = np.zeros((3, len(lags)))
    bins = cosines.shape[1]
    real, imag, power = np.empty(bins, f32), np.empty(bins, f32), np.empty(bins, f32)
    template_energy = np.sum(np.abs(template) ** 2)
    for index in range(len(lags)):
        power[:] = 0
        energy = 0.0
        for start in range(lags[index], lags[index] + frames * period, period):
            real[:] = imag[:] = 0
            for k in range(len(template)):
                if 0 <= start + stride * k < len(samples):
                    matched = samples[start + stride * k] * template[k].conjugate()
                    energy += samples[start + stride * k].real ** 2 + samples[start + stride * k].imag ** 2
                    for b in range(bins):
                        real[b] += matched.real * cosines[k, b] + matched.imag * sines[k, b]
                        imag[b] += matched.imag * cosines[k, b] - matched.real * sines[k, b]
            for b in range(bins):
                power[b] += real[b] ** 2 + imag[b] ** 2
        best = 1 + np.argmax(power[1:-1])
        below, peak, above = np.sqrt(power[best - 1]), np.sqrt(power[best]), np.sqrt(power[best + 1])
        fraction = min(max((above - below) / max(2 * (2 * peak - below - above), 1e-9), -0.5), 0.5)
        height = peak + (above - below) * fraction / 4
        explained[index], energies[index] = height**2 / template_energy, energy
        peaks[index] = best + fraction
    return explained, energies, peaks
