"""One rotation that makes many symmetric matrices as diagonal as they can be."""

from itertools import combinations

import numpy as np

from multiway.numerics.arrays import Array


def plane_rotation(angle: float) -> Array:
    """Return the 2 × 2 matrix whose rows are the axes, turned by `angle`."""
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.array([[cosine, sine], [-sine, cosine]])


def diagonalise_jointly(matrices: Array, max_iter: int, tol: float) -> tuple[Array, int, bool]:
    """Find the orthogonal R that minimises the squares off the diagonals of R M Rᵀ, over a stack of M.

    Jacobi rotations with the angles of Cardoso and Souloumiac (SIAM J. Matrix Anal. Appl. 1996, 17, 161).
    Returns R, the number of sweeps, and whether the last sweep turned no plane by more than `tol` radians.
    """
    stack = np.moveaxis(matrices, 0, -1).copy()
    rotation = np.eye(len(stack))
    for sweep in range(1, max_iter + 1):
        settled = True
        for i, j in combinations(range(len(stack)), 2):
            on, off = stack[i, i] - stack[j, j], 2 * stack[i, j]
            angle = np.arctan2(2 * on @ off, on @ on - off @ off) / 4
            if abs(angle) > tol:
                settled, turn, pair = False, plane_rotation(angle), [i, j]
                rotation[pair] = turn @ rotation[pair]
                stack[:, pair] = turn @ stack[:, pair]
                stack[pair] = np.tensordot(turn, stack[pair], 1)
        if settled:
            return rotation, sweep, True
    return rotation, max_iter, False
