"""What a fit leaves unexplained, summed up in one pass over the data."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from multiway.models.protocol import Factors, Problem
from multiway.numerics.arrays import Array
from multiway.numerics.blocks import map_blocks


@dataclass(frozen=True, eq=False)
class Residuals:
    """Sums over the residual R, in units of the noise; missing values count as zero."""

    data_by_point: Array
    """The mean square of the data at each point; NaN where none is present."""
    by_point: Array
    by_spectrum: Array
    counts: Array
    """The number of values in each spectrum."""
    along_spectra: Array
    """Spectrum × component: the change of the mixing matrix that would fit R best."""

    @property
    def unexplained(self) -> float:
        """The residual's share of the sum of squares."""
        present = np.isfinite(self.by_point)
        return float(
            self.by_point.sum(dtype=float, where=present) / self.data_by_point.sum(dtype=float, where=present)
        )

    @cached_property
    def misfit(self) -> float:
        """The size of the residual beyond the noise, relative to the signal."""
        # Among a few spectra, noise alone would pass a fixed threshold at many of a million points.
        signal = self.data_by_point > max(4, 1 + 45 / len(self.counts))
        excess = np.sum(self.by_point[signal] - 1.2, dtype=float)
        return float(np.sqrt(max(excess, 0) / max(np.sum(self.data_by_point[signal], dtype=float), 1e-300)))


def measure_residuals(problem: Problem, factors: Factors) -> Residuals:
    """Compare the model with the data."""
    precision = problem.matrix.dtype
    mixing = np.nan_to_num(factors.mixing).astype(precision)
    companions = [factors.spectra] if factors.model is None else [factors.spectra, factors.model]
    left_out = np.flatnonzero(() if factors.left_out is None else factors.left_out)
    summer = partial(_sum_block, mixing, precision.type(problem.noise), left_out)
    (data, by_point), parts, end = np.empty((2, problem.matrix.shape[1]), precision), [], 0
    for block_data, block_by_point, *sums in map_blocks(summer, problem.matrix, *companions):
        run = slice(end, end := end + len(block_data))
        data[run], by_point[run] = block_data, block_by_point
        parts.append(sums)
    squares, counts, products, gram = (np.sum(one, axis=0, dtype=float) for one in zip(*parts, strict=True))
    sizes = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    along = products / sizes @ np.linalg.pinv(gram / sizes / sizes[:, None], rcond=1e-8) / sizes
    along[counts == 0] = np.nan
    return Residuals(data, by_point, squares / np.where(counts > 0, counts, np.nan), counts, along)


def _sum_block(
    mixing: Array, noise: float, left_out: Array, block: Array, spectra: Array, model: Array | None = None
) -> tuple[Array, ...]:
    block, spectra = block / noise, (spectra / noise).astype(block.dtype, copy=False)
    data = np.einsum("ij,ij->j", block, block)
    residual = mixing @ spectra if model is None else model / noise
    np.subtract(block, residual, out=residual)
    depth, counts = np.full(block.shape[1], len(block), block.dtype), np.full(len(block), block.shape[1])
    if np.isnan(data).any():
        present = ~np.isnan(block)
        block, residual, spectra = np.nan_to_num(block), np.where(present, residual, 0), np.nan_to_num(spectra)
        data, counts = np.einsum("ij,ij->j", block, block), present.sum(axis=1)
        depth[:] = np.where(present.any(axis=0), present.sum(axis=0), np.nan)
    by_spectrum, products = np.einsum("ij,ij->i", residual, residual), residual @ spectra.T
    residual[left_out] = 0
    by_point = np.einsum("ij,ij->j", residual, residual) / np.maximum(depth - len(left_out), 1)
    return data / depth, by_point, by_spectrum, counts, products, spectra @ spectra.T
