"""Runs the code on every page: ``python`` blocks as they are, ``pycon`` blocks as doctests.

In a ``console`` block, each ``$ qgeg`` command must print the lines below it.
A notebook must print and plot what it has stored. To store that anew, run it in Jupyter.
"""

import doctest
import html
import json
import re
import shlex
from pathlib import Path

import matplotlib
import pytest
from markdown_it import MarkdownIt
from matplotlib import pyplot

import qgeg
from qgeg import cli

matplotlib.use("agg")

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|pycon|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = {
    str(path.relative_to(ROOT)): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
NOTEBOOKS = {
    str(path.relative_to(ROOT)): json.loads(path.read_text(encoding="utf-8"))["cells"]
    for path in sorted((ROOT / "docs" / "tutorials").glob("*.ipynb"))
}
PROSE = PAGES | {
    name: "\n\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    for name, cells in NOTEBOOKS.items()
}

CODE = re.compile(r"^ *```.*?^ *```|`[^`]+`", re.MULTILINE | re.DOTALL)
# A block has $$ on lines of their own, between blank lines. An inline formula stays on one line,
# has no space inside its signs, starts after a space or a parenthesis, and touches no word.
FORMULA = re.compile(
    r"(?<=\n\n)\$\$\n(?:[^$\n]+\n)+\$\$(?=\n\n|\n?\Z)|(?<![^\s(])\$(?! )[^$\n]+(?<! )\$(?!\w)"
)


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if BLOCK.search(text)])
def test_the_code_on_a_page_runs_and_prints_what_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in BLOCK.findall(PAGES[page]):
        if language == "python":
            exec(compile(code, page, "exec"), names)
        elif language == "console":
            run_commands(code, capsys)
        else:
            test = doctest.DocTestParser().get_doctest(code, names, page, page, 0)
            assert doctest.DocTestRunner().run(test, clear_globs=False).failed == 0
            names = test.globs
    pyplot.close("all")


def run_commands(code, capsys):
    for example in code.split("$ qgeg ")[1:]:
        command, shown = example.split("\n", 1)
        capsys.readouterr()
        assert cli.main(shlex.split(command)) == 0
        printed = capsys.readouterr().out
        assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed


# What code may use beyond a plain install, and the name under which its page must ask for it.
NEEDS = {
    "qiskit_aer": "aer",
    "dask": "dask",
    "pandas": "pandas",
    "matplotlib": "plot",
    "qgeg.plot": "plot",
    "qiskit_ibm_runtime": "qiskit-ibm-runtime",
    "quimb": "quimb",
    "stim": "stim",
    "tenpy": "tenpy",
}


@pytest.mark.parametrize("page", [page for page in PROSE if re.search("how-to|tutorials", page)])
def test_a_page_names_what_must_be_installed_for_it(page):
    blocks = [code for _, code in BLOCK.findall(PROSE[page])]
    blocks += ["".join(c["source"]) for c in NOTEBOOKS.get(page, []) if c["cell_type"] == "code"]
    needed = {name for used, name in NEEDS.items() if re.search(rf"\b{used}\b", "\n".join(blocks))}
    assert {name for name in needed if f"`{name}`" not in PROSE[page]} == set()


@pytest.mark.parametrize("notebook", NOTEBOOKS)
def test_a_notebook_prints_and_plots_what_it_shows(notebook, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pyplot.close("all")
    names = {}
    for cell in (cell for cell in NOTEBOOKS[notebook] if cell["cell_type"] == "code"):
        exec(compile("".join(cell["source"]), notebook, "exec"), names)
        texts = [output for output in cell["outputs"] if output.get("name") == "stdout"]
        plots = [output for output in cell["outputs"] if "image/png" in output.get("data", {})]
        assert capsys.readouterr().out == "".join(line for text in texts for line in text["text"])
        assert len(pyplot.get_fignums()) == len(plots)
        assert len(texts + plots) == len(cell["outputs"]), "Use print(), and store no warning."
        pyplot.close("all")


def unsafe_formulas(text):
    r"""What GitHub or the site would garble.

    GitHub reads a formula as Markdown first, so it must come through that unchanged. Write
    \lbrace, \lVert, \vert, \ast, \cr and "\ " in place of \{, \|, | in a table, *, \\ and \, .
    Put a letter before each underscore (\hat x_i), and start no line of a block with + or -.
    GitHub also refuses \operatorname, and takes "<b" for a tag: write \mathrm and "a < b".
    """
    text = CODE.sub("code", text)
    read = html.unescape(MarkdownIt().enable(["table", "strikethrough"]).render(text))
    unsafe = [
        formula
        for formula in FORMULA.findall(text)
        if re.sub(r"\n +", "\n", formula) not in read
        or re.search(r"\\operatorname|<[A-Za-z]", formula)
    ]
    return unsafe + re.findall(r".*\$.*", FORMULA.sub("formula", text))


@pytest.mark.parametrize("page", PROSE)
def test_the_formulas_on_a_page_render_on_github_and_on_the_site(page):
    assert unsafe_formulas(PROSE[page]) == [], unsafe_formulas.__doc__


@pytest.mark.parametrize(
    "text",
    [
        r"$\{a\}$",
        r"$a\,b$",
        r"$a^*b^*$",
        r"$\hat{a}_i$ and $b_{j}$",
        "| a |\n| --- |\n| $|a|$ |",
        "Text\n\n$$\na\n+ b\n$$\n",
        "Text\n$$\na\n$$\n",
        "$a +\nb$",
        "the $n$th",
        "$a<b$",
    ],
)
def test_the_known_pitfalls_of_formulas_are_noticed(text):
    assert unsafe_formulas(text)


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: qgeg\.(\w+)$", PAGES["docs/reference/api.md"], re.MULTILINE)
    assert set(qgeg.__all__) <= set(listed)


def test_no_docstring_has_a_heading_that_the_site_renders_as_a_quotation():
    sources = {path: path.read_text(encoding="utf-8") for path in (ROOT / "qgeg").rglob("*.py")}
    assert [path for path, text in sources.items() if re.search(r"Example:\s+>>>", text)] == []


def test_the_links_in_the_readme_lead_somewhere():
    targets = re.findall(r"\]\(([^)#]+)", PAGES["README.md"])
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []
