"""The confidence holds for any number of shots."""

from itertools import product

import mpmath
import numpy as np
import pytest
from scipy.stats import binom

import qgeg
from qgeg.check.confidence import EValue
from qgeg.measurements.search.shots import best_e_value
from tests.measurements.experiments import ghz, noisy, sampled

SCORES = np.array([[0.0, 1.0], [0.5, -2.0]])


@pytest.mark.parametrize("shots", [(1, 1), (3, 12), (40, 9)])
@pytest.mark.parametrize("confidence", [0.5, 0.95])
def test_the_exact_chance_of_a_false_limit_is_within_the_risk(shots, confidence):
    model = np.array([[0.9, 0.1], [0.2, 0.8]])
    test, _ = best_e_value(SCORES, model, np.array(shots), 1 - confidence)
    ones = np.array(list(product(*(range(n + 1) for n in shots))))
    tables = np.stack([shots - ones, ones], axis=2)
    limits = np.array([test.limit(SCORES, table, 1 - confidence) for table in tables])
    risks = []
    for p, q in product(np.linspace(0, 1, 21), repeat=2):
        chances = binom.pmf(ones, shots, [p, q]).prod(axis=1)
        risks.append(chances[limits < p + 0.5 - 2.5 * q].sum())
    assert (1 - confidence) / 20 < max(risks) <= 1 - confidence


def test_the_limit_is_rounded_up():
    table, test = np.array([[9 * 10**8, 10**8], [7, 93]]), EValue(np.array([0.1, -1.5]), 0.7)
    with mpmath.workdps(50):
        logs = mpmath.log(mpmath.mpf(0.01))
        for row, centre, counts in zip(SCORES, test.centres, table.tolist(), strict=True):
            for score, count in zip(row, counts, strict=True):
                loss = (mpmath.mpf(score) - mpmath.mpf(centre)) / test.scale / sum(counts)
                logs += count * mpmath.log(1 - loss)
        shots = mpmath.mpf(int(table.sum()))
        exact = mpmath.fsum(test.centres) - test.scale * shots * mpmath.expm1(logs / shots)
        assert exact <= test.limit(SCORES, table, 0.01) < exact + 1e-12


def test_an_e_value_that_an_unseen_outcome_would_ruin_limits_nothing():
    table = np.array([[5, 0], [0, 5]])
    assert EValue(np.zeros(2), 0.1).limit(SCORES, table, 0.1) == np.inf


BORDERS = {
    "Werner": (noisy(ghz(2), 1 / 3), noisy(ghz(2), 0.6), ["XX", "YY", "ZZ"], "separable"),
    "product": (noisy(np.eye(4)[0], 1), noisy(ghz(2)), ["XX", "ZZ"], "separable"),
    "genuine": (
        noisy(ghz(3), 3 / 7),
        noisy(ghz(3), 0.7),
        ["ZZZ", "XXX", "XYY", "YXY", "YYX"],
        "biseparable",
    ),
}


@pytest.mark.parametrize("name", BORDERS)
@pytest.mark.parametrize("shots", [8, 5000])
def test_a_plan_seldom_finds_entanglement_at_the_border(name, shots, monkeypatch):
    # That warning changes no bound, and takes half of the time.
    monkeypatch.setattr("qgeg.measurements.plan.warn_of_misfit", lambda *_: None)
    border, model, settings, against = BORDERS[name]
    plan = qgeg.measurement_plan(model, settings, shots, against=against, confidence=0.7)
    rng = np.random.default_rng(0)
    runs = [plan.evaluate(sampled(border, settings, shots, rng), 0.7) for _ in range(50)]
    assert np.mean([bound.lower_bound > 0 for bound in runs]) <= 0.3
    assert plan.evaluate(sampled(model, settings, 5000, rng), 0.7).lower_bound > 0.01


@pytest.mark.parametrize("shots", [12, 3000])
def test_counts_seldom_prove_more_than_there_is(shots):
    border, _, settings, _ = BORDERS["Werner"]
    rng = np.random.default_rng(1)
    for rho in border, noisy(ghz(2), 0.8):
        value = qgeg.geometric_entanglement(rho).value
        runs = [
            qgeg.from_counts(sampled(rho, settings, shots, rng), 0.7, seed=rng) for _ in range(10)
        ]
        assert np.mean([bound.lower_bound > value for bound in runs]) <= 0.3
