"""Runs the code on every page: ``python`` blocks as they are, ``pycon`` blocks as doctests."""

import doctest
import re
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

import qgeg

matplotlib.use("agg")

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|pycon)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = {
    str(path.relative_to(ROOT)): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if BLOCK.search(text)])
def test_the_code_on_a_page_runs_and_prints_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in BLOCK.findall(PAGES[page]):
        if language == "python":
            exec(compile(code, page, "exec"), names)
            continue
        test = doctest.DocTestParser().get_doctest(code, names, page, page, 0)
        assert doctest.DocTestRunner().run(test, clear_globs=False).failed == 0
        names = test.globs
    pyplot.close("all")


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: qgeg\.(\w+)$", PAGES["docs/reference/api.md"], re.MULTILINE)
    assert set(qgeg.__all__) <= set(listed)


def test_the_links_in_the_readme_lead_somewhere():
    targets = re.findall(r"\]\(([^)#]+)", PAGES["README.md"])
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []
