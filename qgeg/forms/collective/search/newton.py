"""Newton's method for the amplitudes and kets of a mixture σ = Σ c² |φ⟩⟨φ|.

It raises the score 2 √F(ρ, σ + η) − Σ c², whose maximum at η = 0 is the best fidelity. The
smoothing η keeps the derivatives finite where σ has too little weight. The gradient in σ is
Z − 1, with Z = BB† = R (R† (σ + η) R)^(−1/2) R† and ρ = RR†.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from qgeg.core.state import Array
from qgeg.forms.collective.products import Products
from qgeg.forms.collective.search.coupling import add_coupling
from qgeg.forms.collective.search.peaks import complex_steps, expand
from qgeg.forms.collective.search.target import Target, left_singular

NOISE = 1e-14  # of a score
STEPS = 8  # in a round
FIRST_DAMPING = 1e-2

_LEAST_DAMPING, _MOST_DAMPING = 1e-10, 1e6
_NEW_TERMS_DAMPING = 10.0  # times the damping with which the last round ended
_ROUGH_DAMPING = 1e-6  # a larger one hides the Hessian's rounding in single precision
_LEAST_AMPLITUDE = 1e-8
_HASTY_SHARE = 0.03


class Point:
    """A mixture and its score.

    Attributes:
        singular: For each block, the eigenvalues of (R† (σ + η) R)^(1/2): (sectors, rank).
    """

    def __init__(
        self, target: Target, smoothing: float, amplitudes: Array, products: Products
    ) -> None:
        self.target, self.smoothing = target, smoothing
        self.amplitudes, self.products = amplitudes, products
        self._bases, self.singular = [], []
        for factor, image in zip(target.factors, target.images(products), strict=True):
            weighted = (image * amplitudes[:, None]).reshape(*image.shape[:2], -1)
            floor = (
                smoothing**0.5 * np.linalg.norm(factor, axis=1)[..., None] * np.eye(factor.shape[2])
            )
            basis, singular = left_singular(np.concatenate([weighted, floor], axis=2))
            self._bases.append(basis)
            self.singular.append(np.maximum(singular, 1e-30))  # for the columns of R that are zero
        self.root_fidelity = float(sum(singular.sum() for singular in self.singular))
        self.score = 2 * self.root_fidelity - float(amplitudes @ amplitudes)

    @cached_property
    def gradient(self) -> Target:
        """B, in the form of a state's factors."""
        parts = zip(self.target.factors, self._bases, self.singular, strict=True)
        roots = [factor @ (basis / np.sqrt(singular)[:, None]) for factor, basis, singular in parts]
        return self.target._replace(factors=roots)

    def with_terms(self, amplitudes: Array, products: Products) -> Point:
        """Another mixture, for the same target and smoothing."""
        return Point(self.target, self.smoothing, amplitudes, products)

    def stiffness(self, products: Products) -> Array:
        """About minus the score's second derivative in the weight of each of these states."""
        total = np.zeros(len(products.kets))
        for image, singular in zip(self.gradient.images(products), self.singular, strict=True):
            shares = (np.abs(image) ** 2).sum(axis=3)
            total += (shares * (1 / (singular[:, :, None] + singular[:, None]) @ shares)).sum(
                axis=(0, 1)
            )
        return total

    def derivatives(self, *, rough: bool = False) -> tuple[Array, Array]:
        """The score's gradient, and the lower triangle of minus its Hessian, perhaps ``rough``.

        Each term's coordinates are the change of c, and then c times the steps of its kets.
        """
        c = self.amplitudes
        heights, slopes, curvatures, images = expand(self.gradient.images, self.products)
        count, size = len(c), 1 + slopes.shape[1]
        own = np.empty((count, size, size))
        own[:, 0, 0], own[:, 1:, 1:] = 2 * (heights - 1), curvatures
        own[:, 0, 1:] = own[:, 1:, 0] = 2 * slopes
        # At the optimum each term sits on a maximum of f = 1, where these are negative anyway.
        values, axes = np.linalg.eigh(own)
        own = (axes * np.minimum(values, 0)[:, None]) @ axes.swapaxes(1, 2)
        hessian = np.zeros((count * size, count * size))
        for image, singular in zip(images, self.singular, strict=True):
            add_coupling(hessian, image * np.sqrt(c)[:, None], singular, rough=rough)
        hessian.reshape(count, size, count, size)[range(count), :, range(count)] -= own
        return (c[:, None] * np.column_stack([2 * (heights - 1), slopes])).ravel(), hessian

    def moved(self, step: Array) -> Point:
        """The mixture after a step in the coordinates of `derivatives`."""
        step = step.reshape(len(self.amplitudes), -1)
        turns = complex_steps(step[:, 1:]) / self.amplitudes[:, None]
        turns /= np.maximum(1, np.abs(turns))
        amplitudes = np.maximum(np.abs(self.amplitudes + step[:, 0]), 1e-20)
        return self.with_terms(amplitudes, self.products.moved(turns))


def ascend(
    point: Point, tol: float, damping: float, expired: Callable[[], bool], *, hasty: bool = False
) -> tuple[Point, float]:
    """A round of damped Newton steps, until one gains less than ``tol`` or time has ``expired``.

    A ``hasty`` round also ends once a step adds little to what the round has gained. Returns the
    mixture, and the damping for the next round.
    """
    from scipy.linalg.lapack import dposv

    start = point.score
    for _ in range(STEPS):
        gradient, hessian = point.derivatives(rough=damping > _ROUGH_DAMPING)
        # The same step turns the kets of a light term further, so those are damped more.
        metric = np.ones((len(point.amplitudes), len(gradient) // len(point.amplitudes)))
        metric[:, 1:] = point.amplitudes.max() / point.amplitudes[:, None].clip(_LEAST_AMPLITUDE)
        while True:
            damped, ridge = hessian.copy(), damping * metric.ravel()
            damped.flat[:: len(damped) + 1] += ridge
            _, step, failed = dposv(damped.T, gradient, overwrite_a=True)
            if not failed:
                expected = (gradient + ridge * step) @ step / 2
                trial = point.moved(step)
                gain = trial.score - point.score
                if expected < NOISE and gain > -NOISE:  # the score cannot judge so small a step
                    gain = expected
                if gain > 0:
                    break
                if expected < tol:
                    return point, FIRST_DAMPING
            if (damping := 4 * damping) > _MOST_DAMPING or expired():
                return point, FIRST_DAMPING
        point = trial
        damping = max(
            _LEAST_DAMPING,
            damping * (0.2 if gain > 0.7 * expected else 1 if gain > 0.3 * expected else 2),
        )
        if gain < max(tol, hasty * _HASTY_SHARE * (point.score - start)) or expired():
            break
    return point, min(FIRST_DAMPING, _NEW_TERMS_DAMPING * damping)
