"""Panels of spectra: traces in 1D, contour maps in 2D, with ppm falling to the right and upwards."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from multiway.plot.labels import Labelled, spectral_heading
from multiway.plot.marks import contours, noise_of, trace
from multiway.plot.scene import Axis, Mark, Panel, padded

INTENSITY = Axis(names=())

# All the spectra of one chart share these numbers of points, which bounds the size of a report.
_TRACE_POINTS, _CONTOUR_VERTICES = 400_000, 300_000


def spectral_axes(spectra: xr.DataArray) -> dict[str, Axis]:
    """Return each spectral axis, with a first view that leaves out empty ends."""
    sizes = np.abs(np.real(spectra.values))
    threshold = max(6 * noise_of(sizes), 0.01 * float(np.fmax.reduce(sizes, axis=None)))
    # Where signal is everywhere, the median is no measure of the noise.
    crowded = noise_of(sizes) > 0.01 * float(np.fmax.reduce(sizes, axis=None))
    axes = {}
    for position, dim in enumerate(spectra.dims):
        if dim in ("f1", "f2"):
            others = tuple(other for other in range(spectra.ndim) if other != position)
            ppm = spectra[dim].values.astype(float)
            occupied = ppm[(sizes > threshold).any(axis=others)]
            low, high = padded(ppm, 0.01)
            if occupied.size > 1 and not crowded:
                room = 0.04 * (high - low)
                low, high = max(low, occupied.min() - room), min(high, occupied.max() + room)
            axes[str(dim)] = ppm_axis(spectra, str(dim), (low, high))
    return axes


def ppm_axis(data: Labelled, dim: str, limits: tuple[float, float] | None = None) -> Axis:
    """Return a spectral axis. One in other units than ppm, as of fluorescence, rises as usual."""
    falling = data[dim].attrs.get("units", "ppm") in ("ppm", "Hz")
    return Axis(spectral_heading(data, dim), limits, falling, link=dim)


def spectrum_marks(spectrum: xr.DataArray, colour: str, label: str = "", *, among: int = 1) -> list[Mark]:
    """Return the trace or the contours of one spectrum, which is one `among` so many in its chart."""
    x = spectrum["f2"].values
    if "f1" not in spectrum.dims:
        return [trace(x, spectrum.values.real, colour, label, points=min(65536, _TRACE_POINTS // among))]
    plane = spectrum.transpose("f1", "f2").values.real
    vertices = min(60_000, _CONTOUR_VERTICES // among)
    return contours(x, spectrum["f1"].values, plane, colour, label, vertices=vertices)


def spectrum_panel(axes: dict[str, Axis], marks: Sequence[Mark], title: str = "", width: float = 1.0) -> Panel:
    """Return a panel of traces or contours."""
    return Panel(axes["f2"], axes.get("f1", INTENSITY), marks, title, width)


def skyline(spectra: xr.DataArray) -> xr.DataArray:
    """Return 2D spectra as 1D, by the greatest magnitude along f1; 1D spectra as they are."""
    return abs(spectra).max("f1") if "f1" in spectra.dims else spectra
