"""Slow, obvious versions of the quantities that the package computes."""

from functools import reduce

import numpy as np


def root(rho):
    levels, basis = np.linalg.eigh(rho)
    keep = levels > 1e-15 * levels[-1]
    return basis[:, keep] * np.sqrt(levels[keep])


def fidelity(rho, sigma):
    return np.linalg.norm(root(rho).conj().T @ root(sigma), "nuc") ** 2


def product(kets):
    return reduce(np.kron, kets)


def product_columns(vectors, dims):
    return np.transpose([product(np.split(term, np.cumsum(dims)[:-1])) for term in vectors.T])
