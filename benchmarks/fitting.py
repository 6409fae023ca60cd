"""Speed and error bars of `fit`, `quantify` and `inverse_laplace`, and the gain of reference deconvolution.

All data are simulated. Run as ``python -m benchmarks.fitting``.
"""

import contextlib
import time
import timeit
import warnings

import numpy as np
import xarray as xr
from scipy.optimize import curve_fit

import multiway as mw

D = "diffusion_coefficient"
COMPOUNDS = ["sucrose", "valine", "propanol", "threonine", "phenylalanine", "aspirin", "ethanol"]


def seconds(work):
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=5))


def decays(noise, steps=32, points=32768):
    """Return a cube with signal at every point, and the true D of each."""
    generator = np.random.default_rng(0)
    b, true = np.linspace(2e7, 6e9, steps), generator.uniform(2e-10, 1e-9, points)
    values = np.exp(-np.outer(b, true)) + noise * generator.normal(size=(steps, points))
    return xr.DataArray(
        values, {"b": ("gradient", b), "f2": np.linspace(10, 0, points)}, ["gradient", "f2"]
    ), true


def speed(title, cube):
    """Time a loop over curve_fit on every 16th point, from a good start, and scale it up."""
    ours, b = mw.fit(cube, "points").isel(f2=slice(None, None, 16)), cube["b"].values * 1e-10
    theirs, start = np.full(ours.sizes["f2"], np.nan), time.process_time()
    for index, y in enumerate(cube.values.T[::16]):
        with contextlib.suppress(RuntimeError):
            theirs[index] = 1e-10 * curve_fit(lambda x, a, d: a * np.exp(-x * d), b, y, (y[0], 5))[0][1]
    loop, batched = 16 * (time.process_time() - start), seconds(lambda: mw.fit(cube, "points"))
    gap = (abs(ours[D] - theirs) / ours[f"{D}_stderr"]).where(ours["status"] == "ok").max().item()
    print(f"{title}: {batched:.3f} s, curve_fit {loop:.1f} s, {loop / batched:.0f}x; within {gap:.3f} errors")
    print(f"  inverse_laplace: {seconds(lambda: mw.inverse_laplace(cube)):.1f} s")


def coverage_of_fit():
    for steps, noise in (8, 0.01), (16, 0.05), (32, 0.002):
        cube, true = decays(noise, steps, 4000)
        result = mw.fit(cube, "points")
        covered = (abs(result[D] - true) < 1.96 * result[f"{D}_stderr"]).mean().item()
        print(f"fit, {steps} steps, noise {noise}: 95 % intervals cover {covered:.1%}")


def coverage_of_quantify():
    for ratio in 200, 1000, 5000:
        errors, covered = [], []
        for seed in range(20):
            generator = np.random.default_rng(seed)
            names, amounts = (
                sorted(generator.choice(COMPOUNDS, 3, replace=False)),
                generator.uniform(2, 20, (5, 3)),
            )
            spectra = mw.simulate.pure_spectra(names)
            cube = mw.simulate.mix(
                spectra, concentrations=amounts, signal_to_noise=ratio, random_state=seed
            ).cube
            result = mw.identify(mw.unmix(cube, 3), spectra).sortby("compound")
            protons = spectra.sum("f2").values.tolist()
            found = mw.quantify(result, protons=protons, standard=names[0], concentration=amounts[:, 0])
            misses = abs(found["concentration"].values - amounts)[:, 1:]
            errors.append(misses / amounts[:, 1:])
            covered.append(misses < 1.96 * found["concentration_stderr"].values[:, 1:])
        print(f"quantify, S/N {ratio}: mean error {np.mean(errors):.2%}; coverage {np.mean(covered):.0%}")


def drift():
    """Lines 4 Hz wide drift by 2 Hz and 17 degrees, and grow a shoulder. The last is the reference."""
    shifts, true = np.array([8.0, 6.1, 3.7, 2.2, 0.6]), np.array([3e-10, 7e-10, 5e-10, 7e-10, 2e-10])
    b, steps, t = np.linspace(1e8, 4e9, 12), np.linspace(-1, 1, 12)[:, None], np.arange(8192) / 4000
    fids = np.exp(-np.outer(b, true)) @ np.exp((2j * np.pi * 400 * (shifts[:, None] - 9.5) - 4 * np.pi) * t)
    fids *= (0.7 + 0.3 * np.exp(6j * np.pi * (1 + steps) * t)) * np.exp(2j * np.pi * steps * t + 0.15j * steps)
    fids[:, 0] /= 2
    values = np.fft.ifft(fids, norm="forward") + 0.1 * np.random.default_rng(0).normal(size=fids.shape)
    cube = xr.DataArray(values, {"b": ("gradient", b), "f2": 9.5 - np.arange(8192) / 819.2}, ["gradient", "f2"])
    for title, data in ("drifting", cube), ("deconvolved", mw.processing.deconvolve(cube, (0.3, 0.9))):
        fitted, worst = mw.fit(data, "points"), 0
        for shift, value in zip(shifts[:-1], true, strict=False):
            line = fitted.sel(f2=slice(shift + 0.03, shift - 0.03))
            worst = max(
                worst, abs(line[D][line["amplitude"] > line["amplitude"].max() / 2] / value - 1).max().item()
            )
        print(f"{title}: D is off by up to {worst:.1%} in the upper half of a line")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    speed("A spectrum, 32 x 32768", mw.processing.zero_fill(mw.read("example:dosy"), 32768))
    speed("Signal at every point, 32 x 32768", decays(0.003)[0])
    coverage_of_fit()
    coverage_of_quantify()
    drift()
