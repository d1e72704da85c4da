import dataclasses
import itertools
import re

import numpy as np
import pytest

from examples.paper import experiments, runs, states
from examples.paper.__main__ import main
from examples.paper.page import with_table
from qgeg import exact

# The paper's precisions, by row. The separable states at d = 4 are held to that of the entangled
# ones, and every seed at t = 0.01 to that of the other Dicke states.
BOUNDS = [6e-11, 1e-13, 1e-10, 1e-13, 1e-13, 1e-14, 1e-11, 1e-12, 1e-12, 1e-5]
ROWS = [
    pytest.param(experiment, bound, id=experiment.name)
    for experiment, bound in zip(experiments.PRECISIONS, BOUNDS, strict=True)
]


def errors(experiment, solver, thin):
    return {point.x: point.error for point in runs.run(experiment, solver, thin)}


@pytest.mark.parametrize(("experiment", "bound"), ROWS)
def test_the_default_solver_has_the_papers_precision(experiment, bound):
    found = errors(experiment, "default", thin=len(experiment.grid) // 7)
    assert found == pytest.approx(dict.fromkeys(found, 0), abs=bound)


def test_the_seesaw_meets_the_false_optimum_that_the_paper_reports():
    seeds = itertools.islice(runs.run(experiments.FALSE_OPTIMUM, "seesaw", 4), 6)
    found = [point.error for point in seeds]
    assert min(found) < 1e-12
    assert max(found) == pytest.approx(8e-4, abs=5e-5)


def test_the_cold_ring_has_the_published_limits():
    found = errors(experiments.LIMITS, "default", 1)
    assert found.pop(1) == pytest.approx(0, abs=5e-9)  # the reference has eight digits
    assert found == pytest.approx({0: 0, 0.5: 0, 1.5: 0}, abs=1e-12)


def test_ghz_in_white_noise_is_entangled_from_the_threshold_on():
    threshold = exact.noisy_ghz_threshold(3)
    curve = dataclasses.replace(experiments.NOISY_GHZ[0], grid=[threshold, threshold + 0.01, 1])
    at, above, pure = (point.value for point in runs.run(curve, "default", 1))
    assert at < 1e-10
    assert above > 1e-5
    assert pure == pytest.approx(exact.ghz(3), abs=1e-14)


def test_the_ring_has_the_published_spectrum():
    b, j = 0.3, 0.5
    levels = [level + s * b / 2 for level in (4 * j, -2 * j, -2 * j) for s in (1, -1)]
    weights = np.exp(-np.array([*levels, 1.5 * b, -1.5 * b]))
    spectrum = np.linalg.eigvalsh(states.xx_ring(b, 1))
    np.testing.assert_allclose(spectrum, np.sort(weights) / weights.sum(), rtol=1e-12)


def test_the_command_writes_everything_and_reuses_the_other_solver(tmp_path, monkeypatch, capsys):
    # One point of each grid, solved roughly: the precisions are tested above.
    monkeypatch.setattr(experiments.Experiment, "points", lambda self, thin: self.grid[:1])
    for experiment in experiments.EXPERIMENTS:
        monkeypatch.setitem(experiment.seesaw, "tol", 1e-2)
    main(["--output", str(tmp_path), "--solver", "seesaw"])
    assert "| States | Paper | See-saw |\n" in capsys.readouterr().out
    assert "| Paper | See-saw |\n" in (tmp_path / "paper-tables.md").read_text(encoding="utf-8")
    stored = (tmp_path / "paper-seesaw.json").read_text()
    page = tmp_path / "page.md"
    page.write_text("Before\n<!-- table: paper -->\nold\n<!-- end -->\nAfter")
    main(["--output", str(tmp_path), "--solver", "default", "--page", str(page)])
    before, tables, after = re.split("<!--.*-->", page.read_text(encoding="utf-8"))
    assert (before, after) == ("Before\n", "\nAfter")
    assert "| 0 | 1/4 | 0.2" in tables
    assert "| States | Paper | See-saw | Default |\n" in tables
    assert tables.strip() in capsys.readouterr().out
    assert (tmp_path / "paper-seesaw.json").read_text() == stored
    assert len(list(tmp_path.glob("paper-*.png"))) == 3


def test_thinning_keeps_both_ends_and_every_limit():
    experiment = experiments.NOISY_GHZ[0]
    assert experiment.points(1) == experiment.grid
    assert experiment.points(10) == [0, 0.2, 0.4, 0.6, 0.8, 1]
    assert experiments.LIMITS.points(10**6) == [0, 0.5, 1, 1.5]
    with pytest.raises(SystemExit):
        main(["--thin", "0"])


def test_a_table_replaces_its_own_block_or_is_appended():
    page = with_table(with_table("# Title\n", "a", "first"), "a-b", "second")
    assert page.index("# Title") < page.index("first") < page.index("second")
    assert with_table(page, "a", r"\1") == page.replace("first", r"\1")
    with pytest.raises(ValueError, match="no <!-- end -->"):
        with_table(page.replace("<!-- end -->", "", 1), "a", "this would swallow the next table")
