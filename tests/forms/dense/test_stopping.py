"""The stopping rule, on made-up courses of a search."""

import pytest

from qgeg.forms.dense.search.mixed.stopping import StoppingRule


def first_stall(rule, error, steps=range(100, 100_001, 100)):
    return next((step for step in steps if rule.stalled(step, 0.3 + error(step))), None)


@pytest.mark.parametrize("size", [9, 16, 64])
@pytest.mark.parametrize("power", [2, 3, 4])
def test_a_crawl_ends_with_an_error_near_the_tolerance(size, power):
    rule = StoppingRule(size)
    step = first_stall(rule, lambda step: 1e-6 * (100 / step) ** power)
    assert 1e-6 * (100 / step) ** power <= rule.tolerance(step)


def test_steady_gains_never_stall():
    assert first_stall(StoppingRule(16), lambda step: -1e-9 * step) is None


def test_a_cold_start_waits_out_a_plateau_that_a_warm_one_accepts():
    def plateau(step):
        return -1e-13 * step

    assert first_stall(StoppingRule(16, warm=True), plateau) == 300
    assert first_stall(StoppingRule(16), plateau) == StoppingRule.strict_steps


@pytest.mark.parametrize("decay", [0.1, 0.5, 0.85])
def test_expensive_rounds_end_with_less_left_than_the_tolerance(decay):
    rule = StoppingRule(1024, expensive_rounds=True)
    step = first_stall(rule, lambda step: 0.1 * decay ** (step / 100))
    assert decay**2 * rule.default / 4 < 0.1 * decay ** (step / 100) <= rule.default


def test_one_expensive_round_without_a_gain_is_enough():
    assert first_stall(StoppingRule(256, expensive_rounds=True), lambda step: 0) == 200
    assert first_stall(StoppingRule(256), lambda step: 0) == 300


def test_the_users_tolerance_holds_throughout():
    rule = StoppingRule(4, tol=1e-3)
    assert {rule.tolerance(steps) for steps in (0, 10**5)} == {1e-3}
    assert (
        rule.negligible
        < 1e-12
        < StoppingRule(256, expensive_rounds=True).negligible
        < StoppingRule(256).default
    )
