"""Small dense linear algebra. NumPy's own factorisations take Numba several seconds each to compile."""

import math

import numpy as np

from walras.arrays import Floats
from walras.learning.safe.model.compiling import routine


@routine
def cholesky(matrix: Floats, least_pivot: float) -> tuple[Floats, Floats]:
    """The lower factor and its inverse. A pivot under `least_pivot` is rounding error, and is raised."""
    size = len(matrix)
    root, inverse = np.zeros((size, size)), np.zeros((size, size))
    for a in range(size):
        for b in range(a + 1):
            entry = matrix[a, b]
            for k in range(b):
                entry -= root[a, k] * root[b, k]
            root[a, b] = entry * inverse[b, b] if b < a else math.sqrt(max(entry, least_pivot))
        reciprocal = 1 / root[a, a]
        for k in range(a):
            factor = root[a, k] * reciprocal
            for b in range(k + 1):
                inverse[a, b] -= factor * inverse[k, b]
        inverse[a, a] = reciprocal
    return root, inverse


@routine
def product(left: Floats, right: Floats) -> Floats:
    return np.dot(left, right)


@routine
def inner_products(left: Floats, right: Floats) -> Floats:
    """left' @ right"""
    return np.dot(left.T, right)


@routine
def times(matrix: Floats, vector: Floats) -> Floats:
    result = np.zeros(len(matrix))
    for a in range(len(matrix)):
        total = 0.0
        for b in range(len(vector)):
            total += matrix[a, b] * vector[b]
        result[a] = total
    return result


@routine
def combine(vector: Floats, matrix: Floats) -> Floats:
    """vector @ matrix"""
    result = np.zeros(matrix.shape[1])
    for a in range(len(vector)):
        for b in range(len(result)):
            result[b] += vector[a] * matrix[a, b]
    return result
