"""How far the peaks of a stack of spectra have moved: each spectrum as a whole, then each segment."""

from dataclasses import dataclass

import numpy as np

from multiway.numerics.arrays import Array, unit
from multiway.numerics.scales import binned, line_widths
from multiway.numerics.segments import Landscape, Segment
from multiway.numerics.shifts import Fourier, Match, match, rolled

PURE = 0.01
"""The misfit below which a segment may be one compound's."""

# In line widths: how far peaks are sought within a segment, across segments, and for a whole spectrum.
_NEAR, _FAR, _WHOLE = 2.0, 12.0, 100.0


@dataclass(frozen=True, eq=False)
class Survey:
    """The segments of a stack, strongest first, each matched as if it were one compound's."""

    stack: Array
    """The spectra, moved back by their `offsets`."""
    noise: float
    widths: Array
    offsets: Array
    """Spectrum × axis: whole points, for spectra that are off by more than a line width."""
    segments: list[Segment]
    matches: list[Match]


def survey(stack: Array, noise: float, most: int, reach: Array | None = None) -> Survey:
    """Find up to `most` segments and their shifts, which `reach` limits, in points along each axis."""
    widths = line_widths(stack, noise)
    near, far, whole = (widths * x if reach is None else reach for x in (_NEAR, _FAR, _WHOLE))
    offsets = _offsets(stack, noise, widths, whole)
    stack = rolled(stack, -offsets)
    landscape = Landscape(stack, noise, widths)

    def matched(cells: Array, limit: Array) -> tuple[Segment, Match]:
        segment = landscape.segment(cells)
        return segment, match(segment.cut(stack) / noise, widths, limit)

    peaks = landscape.peaks(most)
    found = [matched(cells, np.minimum(near, far)) for cells in peaks]
    # A peak that moves far leaves segments which some spectra lack, or in which it is no one shape.
    suspects = [
        k
        for k, (_, one) in enumerate(found)
        if one.misfit > PURE or one.profile.min() < 0.1 * one.profile.max()
    ]
    merged: set[int] = set()
    for group in _neighbourhoods(peaks, suspects, 2 * far / landscape.bins):
        segment, joint = matched(np.hstack([peaks[k] for k in group]), far)
        if joint.misfit < PURE and joint.present.all() and (np.ptp(joint.shifts, axis=0) > 2 * widths).any():
            found[group[0]] = segment, joint
            merged.update(group[1:])
    found = [pair for k, pair in enumerate(found) if k not in merged]
    return Survey(stack, noise, widths, offsets, [pair[0] for pair in found], [pair[1] for pair in found])


def _neighbourhoods(peaks: list[Array], chosen: list[int], reach: Array) -> list[list[int]]:
    """Group the chosen peaks round the strongest within reach."""
    groups = []
    while chosen:
        near = [k for k in chosen if (np.abs(peaks[k][:, 0] - peaks[chosen[0]][:, 0]) <= reach).all()]
        groups.append(near)
        chosen = [k for k in chosen if k not in near]
    return groups


def _offsets(stack: Array, noise: float, widths: Array, reach: Array) -> Array:
    """Find errors of referencing, from the skyline of each spectrum along each axis."""
    offsets = np.zeros((len(stack), len(widths)), int)
    for axis, width in enumerate(widths):
        others = tuple(k + 1 for k in range(len(widths)) if k != axis)
        step = max(int(width / 2), 1)
        skyline = binned(np.maximum(stack.max(axis=others), -stack.min(axis=others)), [step])
        # The root lets many small peaks outvote a few tall ones.
        skyline = np.sqrt(np.maximum(skyline - np.median(skyline, axis=1, keepdims=True) - 3 * noise, 0))
        skyline = unit(skyline - skyline.mean(axis=1, keepdims=True), 1)
        farthest = int(min(reach[axis] / step, skyline.shape[1] / 10))
        fourier = Fourier(skyline.shape[1:], np.array([farthest + 1.0]))
        values = fourier.forward(skyline)
        reference = values[(skyline @ skyline.sum(axis=0)).argmax()]
        lags = np.arange(-farthest, farthest + 1)
        scores = fourier.cyclic(values * reference.conj())[:, lags] * np.sqrt(fourier.padded[0])
        best, staying = scores.max(axis=1), scores[:, np.abs(lags) * step <= width].max(axis=1)
        found = np.where((best > 0.6) & (best > 1.15 * staying), lags[scores.argmax(axis=1)] * step, 0)
        offsets[:, axis] = found - round(found.mean())
    return offsets
