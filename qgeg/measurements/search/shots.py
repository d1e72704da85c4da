"""Settings with finitely many shots: their outcomes' probabilities, and the best e-value for them.

Settings and outcomes are in Kronecker order.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qgeg.check.confidence import EValue
from qgeg.check.counts.settings import Setting
from qgeg.check.measured import outcome_vectors
from qgeg.core.state import Array
from qgeg.measurements.search.evidence import Price, Solve, by_cholesky

_SCALES = 2.0 ** np.arange(-7, 7, 0.25)  # around the one for scores with a spread of 1
_LEAST_FACTOR = 1e-6  # so that rounding cannot take a shot's factor to 0
_MOST_FACTORED = 600  # outcomes; for more, conjugate gradients are cheaper than the Hessian
_MOST_JOINT_QUBITS = 8  # beyond them, a table of all 6ⁿ outcomes costs more than the kets
CG_STEPS = 20


def _kets(settings: Sequence[Setting]) -> Array:
    kets = np.hstack([outcome_vectors(setting) for setting in settings])
    return kets / np.linalg.norm(kets, axis=0)


def are_joint(settings: Sequence[Setting]) -> bool:
    """Whether `Outcomes` handles all these settings at once, at a cost that ignores how many."""
    return len(settings[0]) <= _MOST_JOINT_QUBITS and all(isinstance(s, str) for s in settings)


class Outcomes:
    """The projectors of some settings' outcomes.

    For settings of letters, all 6ⁿ are handled at once, qubit by qubit. Others keep their kets.
    """

    def __init__(self, settings: Sequence[Setting], *, joint: bool = False) -> None:
        self._qubits = qubits = len(settings[0])
        self.size = 2**qubits
        self._kets = None if joint or are_joint(settings) else _kets(settings)
        if self._kets is not None:
            return
        kets = _kets("XYZ")
        self._projectors = np.einsum("ai,bi->iab", kets, kets.conj()).reshape(6, 4)
        self._paired = np.arange(2 * qubits).reshape(2, -1).T.ravel()  # row and column axes
        places = 6 ** np.arange(qubits)[::-1]
        letters = np.array([["XYZ".index(letter) for letter in str(s)] for s in settings])
        bits = np.indices((2,) * qubits).reshape(qubits, -1)
        self._numbers = np.add.outer(2 * letters @ places, places @ bits).ravel()

    def _on_each_qubit(self, matrix: Array, tensor: Array) -> Array:
        for _ in range(self._qubits):
            tensor = tensor.reshape(matrix.shape[1], -1).T @ matrix.T
        return tensor

    def operator(self, weights: Array) -> Array:
        """Σ weight · projector."""
        if self._kets is not None:
            return (self._kets * weights) @ self._kets.conj().T
        every = np.bincount(self._numbers, weights, 6**self._qubits)
        tensor = self._on_each_qubit(self._projectors.T, every).reshape((2,) * len(self._paired))
        return tensor.transpose(np.argsort(self._paired)).reshape(self.size, self.size)

    def means(self, matrix: Array) -> Array:
        """The real part of tr(projector · matrix), for each outcome of each setting."""
        if self._kets is not None:
            return np.einsum("ai,ai->i", self._kets.conj(), matrix @ self._kets).real
        tensor = np.reshape(matrix, (2,) * len(self._paired)).transpose(self._paired)
        return self._on_each_qubit(self._projectors.conj(), tensor).ravel()[self._numbers].real


def _usual_scale(shots: Array, risk: float) -> float:
    return math.sqrt((1 / shots).mean() / (-2 * math.log(risk)))


def best_e_value(
    scores: Array, probabilities: Array, shots: Array, risk: float
) -> tuple[EValue, float]:
    """The e-value with the lowest limit if outcomes have these probabilities, and that limit."""
    return _best_of(_usual_scale(shots, risk) * _SCALES, scores, probabilities, shots, risk)


def _best_of(
    scales: Array, scores: Array, probabilities: Array, shots: Array, risk: float
) -> tuple[EValue, float]:
    divisors = np.multiply.outer(scales, shots)[..., None]  # θnₛ
    top = scores.max(axis=1, keepdims=True)
    extra = (top - scores) / divisors  # each factor, less the lowest
    # The best factors have a harmonic mean of 1. It is concave, so Newton's steps rise to that.
    lowest = np.maximum((probabilities - extra).max(axis=2, keepdims=True), _LEAST_FACTOR)
    for _ in range(8):
        inverse = 1 / (lowest + extra)
        first, second = ((probabilities * inverse**k).sum(axis=2, keepdims=True) for k in (1, 2))
        lowest = np.maximum(lowest + first * (first - 1) / second, _LEAST_FACTOR)
    centres = (top + divisors * (lowest - 1))[..., 0]
    growth = (divisors * probabilities * np.log(lowest + extra)).sum(axis=(1, 2))
    limits = centres.sum(axis=1) - growth - scales * math.log(risk)
    best = limits.argmin()
    return EValue(centres[best], float(scales[best])), float(limits[best])


class Shots(Outcomes):
    """`Evidence` yet to be taken: ``shots`` of each setting, from a ``model`` of full rank.

    The weights are the outcomes' scores, and their price is the limit that is expected of them.
    """

    def __init__(
        self, settings: Sequence[Setting], model: Array, shots: Array, risk: float
    ) -> None:
        super().__init__(settings)
        self._settings, self._shots, self._risk = settings, shots, risk
        self.probabilities = self.means(model).reshape(len(settings), -1)
        self.identity = np.full(self.probabilities.size, 1 / len(settings))
        self._test = EValue(self.identity[: len(settings)], _usual_scale(shots, risk))

    @cached_property
    def _columns(self) -> Array:
        return _kets(self._settings)

    def newton(self, pairs: Sequence[tuple[Array, Array]], diagonal: Array) -> Solve:
        from scipy.sparse import diags_array  # only now, since `import qgeg` spares SciPy
        from scipy.sparse.linalg import LinearOperator, cg

        squares = [(left @ left.conj().T, right @ right.conj().T) for left, right in pairs]
        if len(diagonal) <= _MOST_FACTORED:
            kets = self._columns
            overlaps = ([kets.conj().T @ square @ kets for square in pair] for pair in squares)
            return by_cholesky(np.sum([(a * b.T).real for a, b in overlaps], axis=0), diagonal)

        def product(weights: Array) -> Array:
            change = self.operator(weights)
            image = np.sum([a @ change @ b for a, b in squares], axis=0)
            return self.means(image) + diagonal * weights

        scales = diagonal + sum(self.means(a) * self.means(b) for a, b in squares)
        hessian = LinearOperator((len(scales),) * 2, product, dtype=float)
        guess = diags_array(1 / scales)
        return lambda target: cg(hessian, target, rtol=0.02, maxiter=CG_STEPS, M=guess)[0]

    def price(self, weights: Array) -> Price:
        (centres, scale), probabilities = self._test, self.probabilities
        divisors = scale * self._shots[:, None]
        factors = 1 - (weights.reshape(probabilities.shape) - centres[:, None]) / divisors
        if factors.min() <= 0:
            return Price(math.inf, weights, weights)
        value = centres.sum() - scale * math.log(self._risk)
        value -= (divisors * probabilities * np.log(factors)).sum()
        slopes = probabilities / factors
        return Price(value, slopes.ravel(), (slopes / factors / divisors).ravel())

    def limit(self, weights: Array) -> float:
        return self._nearby(weights)[1]

    def sharpen(self, weights: Array) -> None:
        self._test = self._nearby(weights)[0]

    def _nearby(self, weights: Array) -> tuple[EValue, float]:
        # A small scale leaves the scores little room to move, so it is lowered only step by step.
        least = _usual_scale(self._shots, self._risk) / 16
        scales = np.maximum(self._test.scale * 2.0 ** np.array([-0.5, 0, 0.5, 1]), least)
        scores = weights.reshape(self.probabilities.shape)
        return _best_of(scales, scores, self.probabilities, self._shots, self._risk)
