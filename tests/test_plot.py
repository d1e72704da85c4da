import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from qiskit import QuantumCircuit

import qgeg
from tests import families
from tests.states import random_ket
from tests.workflows.models import path

matplotlib.use("agg")


@pytest.fixture
def ax():
    ax = Figure().subplots()
    yield ax
    ax.figure.draw_without_rendering()
    assert not pyplot.get_fignums()


@pytest.fixture(scope="module")
def sweep():
    return qgeg.sweep(path(6), dims=(2, 3))


def test_without_matplotlib_the_error_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="needs Matplotlib: pip install matplotlib"):
        qgeg.plot.pairwise([[0.0]])


def test_new_axes_are_made_and_labelled(sweep):
    ax = qgeg.plot.curve(sweep)
    assert (ax.get_xlabel(), "E_G" in ax.get_ylabel()) == ("index", True)
    pyplot.close(ax.figure)


def test_a_curve_without_proofs_has_no_band(ax, sweep):
    x = np.linspace(1, 2, 6)
    assert qgeg.plot.curve(list(sweep), x, ax=ax, xlabel="T", label="mine") is ax
    (line,) = ax.lines
    assert np.array_equal(line.get_xydata().T, [x, sweep.values])
    assert (ax.get_xlabel(), line.get_label(), len(ax.collections)) == ("T", "mine", 0)


def test_the_band_spans_the_certified_intervals(ax):
    certified = qgeg.sweep(path(3), dims=(2, 3), certify=True)
    qgeg.plot.curve(certified, ax=ax)
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert set(heights) == {*certified.values, *certified.lower_bounds}


def test_points_that_did_not_converge_are_marked(ax, sweep):
    hurried = qgeg.geometric_entanglement(path(1)[0], dims=(2, 3), max_time=0)
    qgeg.plot.curve([sweep[0], hurried], ax=ax)
    assert ax.lines[1].get_xydata().tolist() == [[1, hurried.value]]


def test_the_cross_of_such_a_point_stands_out_from_its_dot(ax):
    hurried = qgeg.geometric_entanglement(path(1)[0], dims=(2, 3), max_time=0)
    dot, cross = qgeg.plot.curve([hurried], ax=ax, marker="o", ms=12, zorder=5).lines
    assert cross.get_markersize() > dot.get_markersize()
    assert cross.get_zorder() > dot.get_zorder()
    assert cross.get_color() != dot.get_color()


def test_a_curve_in_bits_has_its_band_in_bits(ax):
    certified = qgeg.sweep(path(3), dims=(2, 3), certify=True, gap=1e-3)
    qgeg.plot.curve(certified, ax=ax, logarithmic=True)
    values, bounds = -np.log2(1 - certified.values), -np.log2(1 - certified.lower_bounds)
    assert ax.lines[0].get_ydata() == pytest.approx(values, abs=1e-12)
    band = ax.collections[0].get_paths()[0].vertices
    assert [band[band[:, 0] == i, 1].min() for i in range(3)] == pytest.approx(bounds, abs=1e-12)
    assert "bits" in ax.get_ylabel()


@pytest.mark.parametrize(("x", "name"), [(None, "T"), ("B", "B")])
def test_a_curve_runs_over_the_sweeps_own_labels(ax, sweep, x, name):
    labelled = qgeg.Sweep(sweep[:2], {"T": [0.5, 2], "B": [3, 4]})
    qgeg.plot.curve(labelled, x, ax=ax)
    assert (ax.get_xlabel(), list(ax.lines[0].get_xdata())) == (name, labelled.labels[name])
    with pytest.raises(ValueError, match=r"no label 'J'.*\['T', 'B'\]"):
        qgeg.plot.curve(labelled, "J", ax=ax)


@pytest.mark.parametrize("form", [lambda s: s, lambda s: [s[:3], s[3:]], lambda s: s.values])
def test_x_runs_fastest_in_a_heatmap(ax, sweep, form):
    assert qgeg.plot.heatmap(form(sweep), [1, 3, 2], [10, 20], ax=ax, xlabel="B", ylabel="T") is ax
    assert np.array_equal(ax.collections[0].get_array(), sweep.values[[[0, 2, 1], [3, 5, 4]]])
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_ylim()) == ("B", "T", (5, 25))


def test_rounding_noise_does_not_fill_the_colour_scale(ax):
    qgeg.plot.pairwise([[0, 1e-16], [1e-16, 0]], ax=ax)
    assert ax.images[0].get_clim() == (0, 1e-6)


def test_the_pairwise_map(ax):
    matrix = qgeg.pairwise(random_ket((2, 2, 2), 0))
    assert qgeg.plot.pairwise(matrix, ax=ax) is ax
    assert np.array_equal(ax.images[0].get_array(), matrix)
    assert ax.texts[1].get_text() == f"{matrix[0, 2]:.3f}"


def test_a_profile_names_its_gates(ax):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.x(1)
    circuit.cx(0, 1)
    assert qgeg.plot.profile(qgeg.circuit_profile(circuit), ax=ax) is ax
    assert [tick.get_text().split() for tick in ax.get_xticklabels()] == [
        ["0"],
        ["1", "h", "x"],
        ["2", "cx"],
    ]
    assert ax.lines[0].get_ydata() == pytest.approx([0, 0, 0.5])


def test_convergence(ax, sweep):
    assert qgeg.plot.convergence(sweep[0], ax=ax) is ax
    excess = ax.lines[0].get_ydata()
    assert excess == pytest.approx(sweep[0].history - sweep[0].value, abs=1e-15)
    assert (ax.get_yscale(), excess.min() > 0) == ("log", True)


def test_data_of_the_wrong_kind_is_refused(ax, sweep):
    with pytest.raises(ValueError, match="each of 6 states"):
        qgeg.plot.curve(sweep, [1, 2], ax=ax)
    with pytest.raises(TypeError, match="sweep itself"):
        qgeg.plot.curve(sweep.values, ax=ax)
    with pytest.raises(ValueError, match=r"len\(y\) rows"):
        qgeg.plot.heatmap(np.zeros((3, 2)), [1, 2, 3], [1, 2], ax=ax)
    with pytest.raises(ValueError, match=r"qgeg\.pairwise"):
        qgeg.plot.pairwise(path(1)[0], ax=ax)
    with pytest.raises(TypeError, match="one Result"):
        qgeg.plot.convergence(sweep, ax=ax)


def test_a_threshold_is_shaded():
    family = families.in_white_noise(families.ghz(2))
    found, ax = qgeg.threshold(family, 0, 1, width=0.05), Figure().subplots()
    (patch,) = qgeg.plot.curve(qgeg.sweep([family(1)]), [1], ax=ax, threshold=found).patches
    assert (patch.get_x(), patch.get_x() + patch.get_width()) == pytest.approx(found.interval)
