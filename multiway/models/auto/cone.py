"""The smallest cone of profiles that holds the data, for compounds with no peak of their own."""

import numpy as np

from multiway.numerics.arrays import Array, unit


def negative_share(mixing: Array, points: Array) -> Array:
    """Return the share of each least-squares spectrum's energy that is negative beyond unit noise."""
    unmixing = np.linalg.pinv(mixing)
    spectra = unmixing @ points
    below = np.minimum(spectra + 3 * np.linalg.norm(unmixing, axis=1, keepdims=True), 0)
    return (below**2).sum(axis=1) / np.maximum((spectra**2).sum(axis=1), 1e-300)


def smallest_cone(mixing: Array, points: Array) -> Array:
    """Turn the columns of `mixing` within their span, to enclose `points` in the least volume.

    Non-negative spectra put the points inside the cone of the profiles. If enough points lack one compound
    or another, they lie on its faces and fix it, though none lies on an edge (Fu et al., IEEE Signal
    Process. Mag. 2019, 36, 59). Points may lie outside at a price, since they have unit noise.
    """
    from scipy.optimize import minimize

    span, inside = np.linalg.qr(mixing)
    points = span.T @ points
    left, strengths, _ = np.linalg.svd(points, full_matrices=False)
    whitening = (left / strengths).T
    white, count = whitening @ points, len(points)
    total = white.sum(axis=1)
    # The further a point lies from the origin, the more a slight flaw of the model can push it out.
    slack = np.sqrt(1 + 1e-5 * (points**2).sum(axis=0))

    def cost(flat: Array, firmness: float) -> tuple[float, Array]:
        faces = flat.reshape(count, count)
        widths = np.linalg.norm(faces @ whitening, axis=1, keepdims=True)
        outside = np.minimum(faces @ white / widths / slack, 0)
        sums = np.maximum(faces @ total, 1e-12)
        weight = firmness / points.shape[1]
        value = np.log(sums).sum() - np.linalg.slogdet(faces)[1] + weight * (outside**2).sum()
        gradient = (outside / slack) @ white.T / widths
        gradient -= (outside**2).sum(axis=1, keepdims=True) * (faces @ whitening @ whitening.T) / widths**2
        return value, (total / sums[:, None] - np.linalg.inv(faces).T + 2 * weight * gradient).ravel()

    faces = np.linalg.inv(whitening @ inside)
    faces = unit(faces * np.sign(faces @ total)[:, None], 1)
    for firmness in (1e-3, 1e-2, 1e-1):
        faces = minimize(cost, faces.ravel(), (firmness,), "BFGS", jac=True, options={"maxiter": 150}).x
        faces = unit(faces.reshape(count, count), 1)
    return unit(span @ np.linalg.inv(faces @ whitening), 0)
