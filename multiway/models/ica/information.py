"""Entropy and mutual information, estimated from the distances between neighbouring samples."""

import numpy as np

from multiway.numerics.arrays import Array


def mutual_information(pair: Array, neighbours: int) -> float:
    """Return the mutual information of two rows of distinct samples, in nats.

    The second estimator of Kraskov, Stögbauer and Grassberger, Phys. Rev. E 2004, 69, 066138.

    Examples
    --------
    >>> abs(mutual_information(np.random.default_rng(0).random((2, 2000)), 10)) < 0.02
    True
    """
    from scipy.spatial import KDTree
    from scipy.special import digamma

    nearest = KDTree(pair.T).query(pair.T, neighbours + 1, p=np.inf)[1].T
    information = digamma(neighbours) - 1 / neighbours + digamma(pair.shape[1])
    for row in pair:
        order = np.argsort(row)
        ordered, around = row[order], row[nearest[:, order]]
        reach = np.abs(around - ordered).max(axis=0) * (1 + 1e-9)
        within = np.searchsorted(ordered, ordered + reach, "right") - np.searchsorted(ordered, ordered - reach)
        information -= digamma(np.maximum(within - 1, 1)).mean()
    return float(information)


def entropy(samples: Array, neighbours: int, resolution: float = 0.0) -> float:
    """Return the differential entropy of one variable, from the spacings of samples `neighbours` apart.

    Vasicek's estimator (J. R. Stat. Soc. B 1976, 38, 54). `resolution` is added to each spacing.

    Examples
    --------
    >>> round(entropy(np.linspace(0, np.e, 1000), 5), 2)
    1.0
    """
    ordered = np.sort(samples)
    spacings = ordered[neighbours:] - ordered[:-neighbours] + resolution
    return float(np.log(spacings).mean() + np.log(len(samples) / neighbours))
