import pickle

import numpy as np
import pytest
import qutip
from qutip.solver.heom import DrudeLorentzBath, HEOMSolver

import qgeg

LOWER, MODE = qutip.destroy(2) & qutip.qeye(3), qutip.qeye(2) & qutip.destroy(3)
H = LOWER.dag() * MODE + MODE.dag() * LOWER
START = qutip.basis([2, 3], [1, 0])
LOSS = [0.8 * MODE]
TIMES = np.linspace(0, 1.5, 6)
TIGHT = {"atol": 1e-12, "rtol": 1e-10, "store_states": True}


def separately(states, **options):
    return [qgeg.geometric_entanglement(state, **options).value for state in states]


def test_sesolve_follows_the_exchange_of_one_excitation():
    run = qutip.sesolve(H, START, TIMES, e_ops={"E": qgeg.e_op()}, options=TIGHT)
    exact = np.minimum(np.cos(TIMES) ** 2, np.sin(TIMES) ** 2)
    assert run.e_data["E"] == pytest.approx(exact, abs=1e-8)


def test_mesolve_agrees_with_a_sweep_of_its_result():
    run = qutip.mesolve(H, START, TIMES, LOSS, e_ops=[H, qgeg.e_op()], options=TIGHT)
    sweep = qgeg.sweep(run)
    assert run.expect[1] == pytest.approx(separately(run.states), abs=1e-9)
    assert sweep.values == pytest.approx(run.expect[1], abs=1e-9)
    assert [record["time"] for record in sweep.to_records()] == TIMES.tolist()


def test_parties():
    spectator = qutip.qeye(2)
    e_ops = [qgeg.e_op(parties=[1, 2]), qgeg.e_op(parties=[0, 1])]
    run = qutip.sesolve(spectator & H, qutip.basis(2) & START, [0, np.pi / 6], e_ops=e_ops)
    assert [values[1] for values in run.expect] == pytest.approx([0.25, 0], abs=1e-5)


def test_a_second_run_does_not_depend_on_the_first():
    observable = qgeg.e_op()
    runs = [qutip.mesolve(H, START, TIMES, LOSS, e_ops=observable) for _ in range(2)]
    runs.append(qutip.mesolve(H, START, TIMES, LOSS, e_ops=pickle.loads(pickle.dumps(observable))))
    assert len({tuple(run.expect[0]) for run in runs}) == 1


def test_heom():
    bath = DrudeLorentzBath(LOWER.dag() * LOWER, lam=0.05, gamma=1, T=2, Nk=0)
    solver = HEOMSolver(H, bath, 2, options={**TIGHT, "progress_bar": False})
    run = solver.run(START.proj(), TIMES, e_ops=[qgeg.e_op()])
    assert run.expect[0] == pytest.approx(qgeg.sweep(run).values, abs=1e-9)


@pytest.mark.parametrize("keep", [False, True])
def test_a_sweep_of_mcsolve_takes_the_average_state_and_e_op_does_not(keep):
    options = {"store_states": True, "keep_runs_results": keep, "progress_bar": False}
    run = qutip.mcsolve(
        H, START, TIMES, LOSS, e_ops=[qgeg.e_op()], ntraj=20, seeds=1, options=options
    )
    sweep = qgeg.sweep(run)
    assert sweep.values == pytest.approx(separately(run.average_states), abs=1e-9)
    assert (run.average_expect[0] - sweep.values).max() > 0.01


@pytest.mark.parametrize("solver", [qutip.mesolve, qutip.mcsolve])
def test_a_result_without_states_says_how_to_store_them(solver):
    extra = {"ntraj": 2} if solver is qutip.mcsolve else {}
    run = solver(H, START, TIMES, LOSS, e_ops=[H], options={"progress_bar": False}, **extra)
    with pytest.raises(ValueError, match="store_states"):
        qgeg.sweep(run)


def test_a_norm_that_decays_is_warned_of_once():
    leaky = H - 0.3j * MODE.dag() * MODE
    with pytest.warns(qgeg.StateRepairWarning, match="At t = 0.3,") as caught:
        qutip.sesolve(leaky, START, TIMES, e_ops=[qgeg.e_op()], options={"normalize_output": False})
    assert len(caught) == 1


def test_a_search_cut_short_is_warned_of_once():
    with pytest.warns(UserWarning, match="stopped on max_time") as caught:
        qutip.mesolve(H, START, TIMES, LOSS, e_ops=[qgeg.e_op(max_time=0)], options=TIGHT)
    assert len(caught) == 1


def test_a_bad_state_is_named_by_its_time():
    with pytest.raises(qgeg.InvalidStateError, match=r"t = 0\.5"):
        qgeg.e_op()(0.5, qutip.basis(4, 0))


def test_bad_options_are_refused_before_the_solver_runs():
    with pytest.raises(ValueError, match="tol"):
        qgeg.e_op(tol=-1)
