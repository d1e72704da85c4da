import json
import pickle
import weakref

import numpy as np
import pandas as pd
import pytest
import qutip
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import qgeg
from tests.states import projector, random_density, random_ket
from tests.workflows.models import path, xx_ring


def separately(states, **options):
    return [qgeg.geometric_entanglement(state, **options).value for state in states]


def test_values_are_those_of_separate_calls():
    states = path(6, (2, 3, 2))
    options = {"dims": (2, 3, 2), "parties": [1, 2]}
    sweep = qgeg.sweep(iter(states), **options)
    assert sweep.values == pytest.approx(separately(states, **options), abs=1e-9)
    assert sweep.converged.all()
    assert not sweep.lower_bounds.any()


def test_warm_starts_save_steps():
    states = path(20)
    cold = sum(qgeg.geometric_entanglement(state, dims=(2, 3)).iterations for state in states)
    assert sum(result.iterations for result in qgeg.sweep(states, dims=(2, 3))) < cold


@pytest.mark.parametrize("direction", [1, -1])
def test_no_stale_optimum_crosses_a_level_crossing(direction):
    fields = np.array([0, 0.5, 0.99, 1, 1.01, 1.5])[::direction]
    expected = np.array([1 / 4, 1 / 3, 1 / 3, 0.11559026, 0, 0])[::direction]
    sweep = qgeg.sweep(qgeg.thermal_state(xx_ring(field), 0) for field in fields)
    assert sweep.values == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_cold_scan_through_the_crossing_matches_separate_calls(direction):
    states = [qgeg.thermal_state(xx_ring(b), 0.02) for b in np.linspace(0.9, 1.1, 9)[::direction]]
    assert qgeg.sweep(states).values == pytest.approx(separately(states), abs=1e-9)


@pytest.mark.parametrize("method", ["auto", "seesaw"])
def test_a_pure_state_leaves_the_branch_that_has_become_the_lighter(method):
    weights = np.array([0.9, 0.6, 0.1])
    kets = [[w**0.5, 0, 0, 0, 0, 0, 0, (1 - w) ** 0.5] for w in weights]
    options = {"restarts": 20} if method == "seesaw" else {}
    sweep = qgeg.sweep(kets, method=method, **options)
    assert sweep.values == pytest.approx([0.1, 0.4, 0.1], abs=1e-8)


def test_states_may_differ_in_framework_size_and_rank():
    states = [
        Statevector(random_ket((3, 2), 0), dims=(2, 3)),
        qutip.Qobj(random_density((2, 3), 1, rank=2), dims=[[2, 3], [2, 3]]),
        qutip.Qobj(random_ket((2, 3), 2), dims=[[2, 3], [1, 1]]),
        random_ket((2, 2, 2), 3),
        random_density((2, 2, 2), 4, rank=2),
        random_ket((2, 2, 2), 5),
    ]
    sweep = qgeg.sweep(states)
    assert sweep.values == pytest.approx(separately(states), abs=1e-9)
    assert [type(result.closest_separable) for result in sweep] == [type(s) for s in states]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_the_input_matrices_are_not_kept(n_jobs):
    alive = []

    def states():
        for seed in range(6):
            assert sum(reference() is not None for reference in alive) <= 1
            rho = projector(random_ket((4, 8), seed))
            alive.append(weakref.ref(rho))
            yield rho

    sweep = qgeg.sweep(states(), dims=(4, 8), n_jobs=n_jobs)
    assert len(pickle.dumps(sweep)) < 32 * 32 * 16


def test_a_generator_may_reuse_its_buffer():
    def states():
        buffer = np.empty(6, complex)
        for seed in range(3):
            buffer[:] = random_ket((2, 3), seed)
            yield buffer

    for seed, result in enumerate(qgeg.sweep(states(), dims=(2, 3))):
        ((_, ket),) = result.decomposition
        assert projector(ket) == pytest.approx(projector(random_ket((2, 3), seed)))


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(
    ("bad", "kind"), [(np.full((6, 6), np.nan), qgeg.InvalidStateError), (None, TypeError)]
)
def test_a_bad_state_is_named_and_earlier_work_is_kept(bad, kind, n_jobs):
    states = path(3)
    with pytest.raises(kind, match=r"^The state at index 3") as caught:
        qgeg.sweep([*states, bad, states[0]], dims=(2, 3), n_jobs=n_jobs)
    assert caught.value.partial.values == pytest.approx(separately(states, dims=(2, 3)), abs=1e-9)
    assert sorted(caught.value.finished) == [0, 1, 2]


@pytest.mark.parametrize("kind", [KeyboardInterrupt, ZeroDivisionError])
def test_an_interruption_keeps_its_type_and_the_finished_work(kind):
    def states():
        yield from path(2)
        raise kind

    with pytest.raises(kind, match="stopped at index 2") as caught:
        qgeg.sweep(states(), dims=(2, 3))
    assert len(caught.value.partial) == 2


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_repairs_are_warned_of_once(n_jobs):
    states = [scale * rho for scale, rho in zip([1, 2, 5, 3], path(4), strict=True)]
    with pytest.warns(qgeg.StateRepairWarning, match="3 of 4 states.*index 2") as caught:
        qgeg.sweep(states, dims=(2, 3), n_jobs=n_jobs)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    "single",
    [
        random_density((2, 2), 0),
        random_ket((2, 2), 0),
        qutip.bell_state(),
        Statevector.from_label("00"),
        QuantumCircuit(2),
        "states.npy",
        0.5,
    ],
    ids=lambda single: type(single).__name__,
)
def test_one_state_is_not_taken_apart(single):
    with pytest.raises(TypeError, match="wrap it in a list"):
        qgeg.sweep(single)


def test_a_function_is_told_from_its_states():
    with pytest.raises(TypeError, match=r"pass \[f\(x\) for x"):
        qgeg.sweep(lambda x: [1, 0, 0, x])


def test_stacked_arrays_are_iterables_of_states():
    assert qgeg.sweep(np.eye(4)).values == pytest.approx([0] * 4)
    stack = np.array(path(2))
    assert qgeg.sweep(stack, dims=(2, 3)).values == pytest.approx(separately(stack, dims=(2, 3)))


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ({"n_jobs": 0}, ValueError),
        ({"n_jobs": 1.5}, TypeError),
        ({"gap": 1e-3}, ValueError),
        ({"certify": "yes"}, TypeError),
        ({"tol": -1}, ValueError),
        ({"checkpoint": True}, TypeError),
    ],
)
def test_bad_options_are_refused_before_any_work(options, kind):
    with pytest.raises(kind, match=next(iter(options))):
        qgeg.sweep([], **options)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_initial_result_of_other_dimensions_is_refused(n_jobs):
    initial = qgeg.geometric_entanglement([1, 0, 0, 0])
    with pytest.raises(ValueError, match=r"(?s)initial has parties.*index 0"):
        qgeg.sweep(path(2), dims=(2, 3), initial=initial, n_jobs=n_jobs)


@pytest.mark.parametrize("seed", [lambda: 3, lambda: np.random.default_rng(3)])
def test_equal_seeds_give_equal_bits(seed):
    first, second = (qgeg.sweep(path(3), dims=(2, 3), seed=seed()) for _ in range(2))
    assert first.values.tolist() == second.values.tolist()


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_certified_intervals(n_jobs):
    states = path(3)
    sweep = qgeg.sweep(states, dims=(2, 3), certify=True, gap=1e-5, n_jobs=n_jobs, seed=None)
    widths = sweep.values - sweep.lower_bounds
    assert ((widths >= 0) & (widths <= 1e-5)).all()
    assert sweep[2].certificate.verify(states[2]) == pytest.approx(sweep[2].lower_bound, abs=1e-7)


def test_the_bar_counts_states(capsys):
    qgeg.sweep(path(3), dims=(2, 3))
    assert capsys.readouterr().err == ""
    qgeg.sweep(path(3), dims=(2, 3), progress=True)
    assert "3/3" in capsys.readouterr().err


def test_a_sweep_is_a_sequence_with_plain_records():
    sweep = qgeg.sweep(random_ket((2, 2), seed) for seed in range(40))
    assert float(sweep[-1]) == sweep.values[39]
    assert [record["index"] for record in sweep[1:6:2].to_records()] == [1, 3, 5]
    frame = pd.DataFrame(json.loads(json.dumps(sweep.to_records())))
    assert frame["value"].tolist() == sweep.values.tolist()
    assert frame["lower_bound"].tolist() == sweep.lower_bounds.tolist()
    assert sweep.lower_bounds == pytest.approx(sweep.values, abs=1e-12)
    assert pickle.loads(pickle.dumps(sweep)).to_records() == sweep.to_records()
    assert sweep._repr_html_().count("<tr>") == 22
    assert "<td>39</td>" in sweep._repr_html_()
    assert repr(sweep).startswith("Sweep(40 states, 40 converged")


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_empty_sweep(n_jobs):
    sweep = qgeg.sweep([], n_jobs=n_jobs)
    assert sweep.values.shape == (0,)
    assert "0 states" in sweep._repr_html_()


def test_labels_are_the_users_own_columns():
    kets = [[1, 0, 0, 0], [0.6, 0, 0, 0.8]]
    curve = qgeg.sweep(iter(kets), labels={"T": np.array([0.5, 2.0]), "name": ["a", "b"]})
    assert curve[1:].labels == {"T": [2.0], "name": ["b"]}
    assert list(curve.to_records()[0])[:3] == ["T", "name", "value"]
    assert type(curve.labels["T"][0]) is float
    assert qgeg.sweep(kets, labels=(3, 4)).labels == {"label": [3, 4]}
    table = pd.DataFrame({"B": [1, 2], "name": ["a", "b"]})
    assert qgeg.sweep(kets, labels=table).labels == table.to_dict("list")
    assert qgeg.sweep(kets, labels=table["B"]).labels == {"B": [1, 2]}


def test_labels_that_do_not_fit():
    kets = [[1, 0, 0, 0], [0.6, 0, 0, 0.8]]
    with pytest.raises(ValueError, match="has 3, states has 2"):
        qgeg.sweep(kets, labels={"T": [1, 2, 3]})
    for column in ([1], [1, 2, 3]):
        with pytest.raises(ValueError, match=f"labels has {len(column)} entries") as caught:
            qgeg.sweep(iter(kets), labels=column)
        assert len(caught.value.partial.to_records()) == min(len(column), 2)
    with pytest.raises(ValueError, match="Rename"):
        qgeg.sweep(kets, labels={"value": [1, 2]})
    with pytest.raises(TypeError, match="one entry for each state"):
        qgeg.sweep(kets, labels={"T": 0.5})
    with pytest.raises(ValueError, match=r"log_gap .* certify=True"):
        qgeg.sweep(kets, log_gap=0.1)
