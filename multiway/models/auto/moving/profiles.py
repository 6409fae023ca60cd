"""The compounds' profiles, from the segments that are one shape once aligned."""

from dataclasses import dataclass

import numpy as np

from multiway.numerics.arrays import Array, unit
from multiway.numerics.nnls import nnls
from multiway.numerics.survey import PURE, Survey

_SAME = 0.03
"""Profiles closer than this, in radians, are one compound's whatever their errors."""
_VAGUE = 0.1
"""A segment whose profile is less certain than this says nothing of the compounds."""


@dataclass(frozen=True, eq=False)
class Cluster:
    """Pure segments that share a profile."""

    profile: Array
    error: float
    errors: Array
    energy: float


def pure_profiles(survey: Survey, count: int | None) -> Array:
    """Return sample × compound: the distinct profiles of pure segments, at most `count`, strongest first."""
    clusters = _clusters(survey)
    for cluster in sorted(clusters, key=lambda one: -one.error):
        others = [one for one in clusters if one is not cluster]
        if others and _is_blend(cluster, others):
            clusters = others
    clusters.sort(key=lambda one: -one.energy * min(len(one.errors), 3))
    samples = len(survey.stack)
    if count is None and len(clusters) > samples:
        # More compounds than samples are believed only if each shows itself repeatedly.
        repeated = [one for one in clusters if len(one.errors) > 1]
        clusters = repeated if samples <= len(repeated) <= 2 * samples else clusters[:samples]
    return np.array([one.profile for one in clusters[:count]]).reshape(-1, samples).T


def unexplained(survey: Survey, mixing: Array) -> Array:
    """Return, for each segment, how far its integrals lie from the span of `mixing`, in units of their error.

    An integral does not feel shifts, so what is left over there is a compound that is still missing.
    """
    pieces = [segment.cut(survey.stack).reshape(len(mixing), -1) / survey.noise for segment in survey.segments]
    integrals = np.column_stack([piece.sum(axis=1) for piece in pieces])
    sizes = np.array([np.linalg.norm(piece, axis=0).sum() for piece in pieces])
    noise = np.array([len(mixing) * (segment.weights**2).sum() for segment in survey.segments])
    left = integrals - mixing @ np.linalg.pinv(mixing) @ integrals
    return np.linalg.norm(left, axis=0) / np.sqrt(4 * noise + (0.01 * sizes) ** 2)


def _clusters(survey: Survey) -> list[Cluster]:
    pending = sorted((one for one in survey.matches if one.misfit < PURE), key=lambda one: one.error)
    clusters = []
    while pending and (seed := pending[0]).error < _VAGUE:
        errors = np.array([one.error for one in pending])
        profiles = np.array([one.profile for one in pending])
        near = np.linalg.norm(profiles - seed.profile, axis=1) < _SAME + 2 * np.hypot(errors, seed.error)
        weights = errors[near] ** -2
        energy = sum(one.energy for one, chosen in zip(pending, near, strict=True) if chosen)
        clusters.append(Cluster(unit(weights @ profiles[near], 0), weights.sum() ** -0.5, errors[near], energy))
        pending = [one for one, chosen in zip(pending, near, strict=True) if not chosen]
    return clusters


def _is_blend(cluster: Cluster, others: list[Cluster]) -> bool:
    """Tell whether a cluster is likely to be peaks of other compounds that happen to coincide."""
    profiles = np.column_stack([one.profile for one in others])
    shares = nnls(profiles, cluster.profile[:, None])[:, 0]
    error = np.hypot(cluster.errors.min(), shares @ [one.error for one in others])
    if np.linalg.norm(profiles @ shares - cluster.profile) > _SAME + 2 * error:
        return False
    typical = np.median([one.errors.min() for one in others])
    return bool((cluster.errors < max(3 * typical, 0.02)).sum() < 2)
