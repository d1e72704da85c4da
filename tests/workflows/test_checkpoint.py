import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import qutip

import qgeg
from tests.workflows.models import path

KILLED_SWEEP = """
import os, pickle, sys, qgeg

def states():
    yield from pickle.load(sys.stdin.buffer)
    os._exit(9)

qgeg.sweep(states(), dims=(2, 3), checkpoint=sys.argv[1])
"""


def files(folder):
    """What identifies each file's contents: a file that is written again gets a new inode."""
    return {file.name: (file.stat().st_ino, file.stat().st_mtime_ns) for file in folder.iterdir()}


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_killed_sweep_resumes(tmp_path, n_jobs):
    command = [sys.executable, "-c", KILLED_SWEEP, tmp_path]
    states = pickle.dumps(path(5)[:3])
    assert subprocess.run(command, input=states, cwd=Path(__file__).parents[2]).returncode == 9
    before = files(tmp_path)
    resumed = qgeg.sweep(path(5), dims=(2, 3), checkpoint=tmp_path, n_jobs=n_jobs)
    assert (len(before), len(files(tmp_path))) == (3, 5)
    assert before.items() <= files(tmp_path).items()
    assert resumed.values == pytest.approx(qgeg.sweep(path(5), dims=(2, 3)).values, abs=1e-9)


@pytest.mark.parametrize(
    "seed", [lambda: np.int64(1), lambda: None, lambda: np.random.default_rng(1)]
)
def test_results_follow_their_states_into_any_order(tmp_path, seed):
    first = qgeg.sweep(path(3), dims=(2, 3), checkpoint=tmp_path, seed=seed())
    before = files(tmp_path)
    again = qgeg.sweep(path(3)[::-1], dims=[2, 3], checkpoint=str(tmp_path), seed=seed())
    assert again.values.tolist() == first.values[::-1].tolist()
    assert files(tmp_path) == before


@pytest.mark.parametrize(
    "change",
    [
        {"dims": (3, 2)},
        {"parties": [1, 0]},
        {"seed": 1},
        {"tol": 1e-4},
        {"max_time": 50},
        {"method": "seesaw", "tol": 1e-4},
        {"certify": True},
        {"states": [qutip.Qobj(path(1)[0], dims=[[2, 3], [2, 3]])]},
        {"states": [(1 - 1e-12) * path(2)[0] + 1e-12 * path(2)[1]]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_nothing_is_served_for_another_state_or_other_options(tmp_path, change):
    call = {"states": path(1), "dims": (2, 3), "checkpoint": tmp_path}
    qgeg.sweep(**call)
    qgeg.sweep(**call | change)
    assert len(files(tmp_path)) == 2


def test_damaged_and_unfinished_files_are_passed_over(tmp_path):
    first = qgeg.sweep(path(3), dims=(2, 3), checkpoint=tmp_path)
    cut, emptied, _ = tmp_path.iterdir()
    (tmp_path / ".qgeg-0.tmp").write_bytes(cut.read_bytes()[:50])
    cut.write_bytes(cut.read_bytes()[:-100])
    emptied.write_bytes(b"")
    again = qgeg.sweep(path(3), dims=(2, 3), checkpoint=tmp_path)
    assert again.values == pytest.approx(first.values, abs=1e-9)
    assert qgeg.load(cut).value in again.values


def test_a_served_result_reports_the_repair_of_the_present_input(tmp_path):
    qgeg.sweep([[1, 0, 0, 0]], checkpoint=tmp_path)
    with pytest.warns(qgeg.StateRepairWarning):
        (result,) = qgeg.sweep([[2, 0, 0, 0]], checkpoint=tmp_path)
    assert result.repair_distance > 0.9
    assert len(files(tmp_path)) == 1


def test_an_existing_file_is_left_alone(tmp_path):
    file = tmp_path / "notes.txt"
    file.write_text("mine")
    with pytest.raises(ValueError, match="existing file"):
        qgeg.sweep([[1, 0, 0, 0]], checkpoint=file)
    assert file.read_text() == "mine"
