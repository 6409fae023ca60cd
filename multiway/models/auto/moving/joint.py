"""All segments together: their starts, the profiles that they share, and the spectra put back in place."""

from dataclasses import replace

import numpy as np

from multiway.models.auto.moving.local import LEAST_MISFIT, LocalFit, Piece
from multiway.numerics.arrays import Array, unit
from multiway.numerics.nnls import nnls
from multiway.numerics.scales import smoothed
from multiway.numerics.shifts import Fourier, Match, rolled
from multiway.numerics.survey import PURE, Survey

_ALONE = 5e-4
"""The misfit below which a segment is given to one compound outright."""
_SEARCHED = 12
"""How many of the strongest overlapped segments get several starts."""
_STARTS = 6


class JointFit:
    """The shift-tolerant model of a survey's segments."""

    def __init__(self, survey: Survey, mixing: Array, generator: np.random.Generator) -> None:
        self.survey, self.mixing, self.generator = survey, unit(mixing, 0), generator
        self.transforms = [Fourier(segment.weights.shape, survey.widths) for segment in survey.segments]
        self.pieces = [
            Piece.of(segment.cut(survey.stack) / survey.noise, fourier, survey.widths)
            for segment, fourier in zip(survey.segments, self.transforms, strict=True)
        ]
        self.owners = np.array([self._owner(match) for match in survey.matches])
        self.expected, self.leeway = self._typical_shifts()
        self.fits: list[LocalFit] = []
        self.errors = np.zeros_like(mixing)

    def search(self) -> None:
        """Fit each segment afresh; the strongest overlapped ones from several starts."""
        self.fits, searched = [], 0
        for index, match in enumerate(self.survey.matches):
            piece = self.pieces[index].informative(self.transforms[index])
            count = self.mixing.shape[1]
            common = np.repeat(match.shifts[:, None], count, axis=1)
            fit = LocalFit(
                piece,
                np.arange(count),
                self.mixing,
                common,
                self.expected,
                self.leeway,
                np.full(count, 1 / count),
                0.2,
            )
            if self.owners[index] >= 0 and match.misfit < _ALONE:
                alone = replace(fit.only(fit.members == self.owners[index]), strengths=np.ones(1), misfit=0.01)
                self.fits.append(alone.refined(self.survey.widths, 3))
                continue
            searched += 1
            self.fits.append(self._best_start(fit, self.owners[index], _STARTS if searched <= _SEARCHED else 1))

    def _best_start(self, fit: LocalFit, owner: int, starts: int) -> LocalFit:
        first = np.where((fit.members == owner)[:, None], fit.shifts, self.expected)
        best = replace(fit, shifts=first).refined(self.survey.widths, 20)
        for attempt in range(1, starts):
            if best.misfit < 3 * LEAST_MISFIT and attempt > 1:
                break
            drawn = self.expected + 0.7 * self.leeway * self.generator.normal(size=first.shape)
            rival = replace(fit, shifts=fit.shifts if attempt == 1 else drawn).refined(self.survey.widths, 20)
            cost, rival_cost = best.cost, rival.cost
            best = rival if rival_cost < cost else best
            if abs(rival_cost - cost) < 2:
                break
        return best

    def refine_profiles(self) -> float:
        """Take a Gauss-Newton step in the mixing matrix, with the shifts eliminated; return its size."""
        step = np.zeros_like(self.mixing)
        for rows in self.fits[0].groups():
            matrices, pulls = map(
                np.array, zip(*(self._reduced_system(fit, rows) for fit in self.fits), strict=True)
            )
            inverse = np.linalg.inv(matrices.sum(axis=0) + np.eye(pulls.shape[1]) / 0.1**2)
            change = inverse @ pulls.sum(axis=0)
            # The scatter among segments takes in what the model lacks.
            votes = (pulls - matrices @ change) @ inverse
            step[rows] = change.reshape(len(rows), -1)
            self.errors[rows] = np.sqrt(
                (votes**2).sum(axis=0) + self._free_of_scale(inverse, rows) / 2
            ).reshape(len(rows), -1)
        self.mixing = unit(self.mixing + step, 0)
        self.fits = [
            replace(fit, mixing=self.mixing[:, fit.members]).refined(self.survey.widths, 4) for fit in self.fits
        ]
        return float(np.abs(step).max())

    def _free_of_scale(self, covariance: Array, rows: Array) -> Array:
        """Return the variances, less those along each profile itself, which the data cannot fix."""
        directions = (unit(self.mixing[rows], 0)[:, :, None] * np.eye(self.mixing.shape[1])).reshape(
            len(covariance), -1
        )
        projector = np.eye(len(covariance)) - directions @ directions.T
        return np.maximum(np.diag(projector @ covariance @ projector), 0)

    def _reduced_system(self, fit: LocalFit, rows: Array) -> tuple[Array, Array]:
        matrix, pull = fit.system(rows, amplitudes=True)
        axes, count = fit.shifts.shape[2], self.mixing.shape[1]
        own = np.arange(len(pull)) % (axes + 1) == axes
        through = np.linalg.solve(matrix[np.ix_(~own, ~own)], matrix[np.ix_(~own, own)]).T
        places = (np.arange(len(rows))[:, None] * count + fit.members).ravel()
        whole, whole_pull = np.zeros((len(rows) * count,) * 2), np.zeros(len(rows) * count)
        whole[np.ix_(places, places)] = matrix[np.ix_(own, own)] - through @ matrix[np.ix_(~own, own)]
        whole_pull[places] = pull[own] - through @ pull[~own]
        return whole, whole_pull

    def assemble(self, signed: bool) -> tuple[Array, Array, Array, Array]:
        """Return the spectra at the mean position, their errors, the fitted stack, and the shifts in points.

        The shifts are sample × compound × segment × axis; NaN where there is no peak to place.
        """
        survey, (samples, count) = self.survey, self.mixing.shape
        rest = np.ones(survey.stack.shape[1:], survey.stack.dtype)
        for segment in survey.segments:
            rest[segment.box] -= segment.weights
        spectra = self._background(survey.stack * rest, signed)
        model = np.tensordot(self.mixing.astype(spectra.dtype), spectra, 1)
        variances = np.full_like(spectra, (survey.noise / 4) ** 2)
        shifts = np.full((samples, count, len(self.fits), rest.ndim), np.nan)
        for index, (fit, segment, fourier) in enumerate(
            zip(self.fits, survey.segments, self.transforms, strict=True)
        ):
            present = (np.abs(fit.mixing) > 0.02)[..., None]
            moves = fit.shifts + survey.offsets[:, None]
            mean = (moves * present).sum(axis=0) / present.sum(axis=0)
            fit = replace(fit, piece=self.pieces[index], shifts=fit.shifts - mean)
            shapes, errors = fit.spectra(fourier, signed)
            lines = fourier.inverse(shapes) * survey.noise
            spectra[fit.members, *segment.box] += lines
            model[:, *segment.box] += (
                fourier.inverse(np.einsum("fik,kf->if", fit.design, shapes)) * survey.noise
            )
            variances[fit.members, *segment.box] += np.multiply.outer(
                (errors * survey.noise) ** 2, segment.weights
            )
            seen = (lines**2).reshape(len(lines), -1).sum(axis=1)
            seen = (seen > 4 * (errors * survey.noise) ** 2 * segment.weights.sum()) & (
                seen > 0.005 * seen.max()
            )
            shifts[:, fit.members, index] = np.where(present & seen[:, None], moves - mean, np.nan)
        spectra = spectra if signed else np.maximum(spectra, 0)
        return spectra, np.sqrt(variances), rolled(model, survey.offsets), shifts

    def _background(self, stack: Array, signed: bool) -> Array:
        """Solve what lies outside every segment as if it stood still, where blurring shows it above the noise."""
        from multiway.numerics.scales import binned, enlarged

        bins = np.ceil(self.survey.widths).astype(int)
        coarse = binned(stack, bins)
        strong = (
            np.linalg.norm(coarse, axis=0) > self.survey.noise * (len(stack) ** 0.5 + 2.5) / bins.prod() ** 0.5
        )
        spectra = np.zeros((self.mixing.shape[1], *strong.shape), stack.dtype)
        values = coarse[:, strong].astype(float)
        if strong.any():
            spectra[:, strong] = (
                np.linalg.pinv(self.mixing, 0.03) @ values if signed else nnls(self.mixing, values)
            )
        return enlarged(spectra, bins, stack.shape[1:])

    def _owner(self, match: Match) -> int:
        """Return the compound whose profile a pure segment has, or -1."""
        distances = np.linalg.norm(self.mixing - match.profile[:, None], axis=0)
        return (
            int(distances.argmin()) if match.misfit < PURE and distances.min() < 0.01 + 2 * match.error else -1
        )

    def _typical_shifts(self) -> tuple[Array, Array]:
        """Return each compound's usual shifts in its pure segments, and how far those stray from them."""
        shifts, widths = np.array([match.shifts for match in self.survey.matches]), self.survey.widths
        clear = np.array([match.error < 0.1 for match in self.survey.matches])
        expected = np.zeros((*self.mixing.shape, len(widths)))
        strays = [np.tile(widths / 2, (len(self.mixing), 1))]
        for compound in range(self.mixing.shape[1]):
            own = shifts[(self.owners == compound) & clear]
            expected[:, compound] = own.sum(axis=0) / (len(own) + 0.5)
            strays += list((own - expected[:, compound]) * (1 + 1 / max(len(own), 1)))
        return expected, np.sqrt(np.mean(np.square(strays), axis=(0, 1)))
