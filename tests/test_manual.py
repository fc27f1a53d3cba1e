"""Every example in the README, the docs and the notebooks runs, and prints what it says."""

import re
import shlex
from decimal import Decimal
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import rule54_mpo as r54
from rule54_mpo.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]\d+)?)")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(page):
    """`figures` takes minutes, so .ci/run runs that one."""
    found = re.findall(r"\brule54-mpo ((?!figures)[^#\n]*)", "".join(blocks(page, "sh")))
    return [shlex.split(command) for command in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[^a-z0-9_ -]", "", text.lower()).replace(" ", "-") for text in headings]


def assert_as_shown(printed, shown):
    """The same words, and the same numbers to the digits that are shown."""
    found, expected = NUMBER.split(printed.strip()), NUMBER.split(shown.strip())
    assert [part.split() for part in found[::2]] == [part.split() for part in expected[::2]]
    for value, text in zip(found[1::2], expected[1::2], strict=True):
        last_digit = 10.0 ** Decimal(text).as_tuple().exponent
        assert abs(float(value) - float(text)) <= 0.51 * last_digit, (printed, shown)


# Those of architecture.md extend the package, so test_extending.py runs them and tidies up.
@pytest.mark.filterwarnings("ignore:truncation has removed .* past reliable_until")  # on purpose
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") and page.stem != "architecture"],
    ids=lambda page: page.name,
)
def test_python_examples_print_what_their_comments_say(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    exec(code, {"__name__": "examples"})
    shown = [line.partition("  # ")[2] for line in code.splitlines() if "print(" in line]
    for printed, comment in zip(capsys.readouterr().out.splitlines(), shown, strict=True):
        assert_as_shown(printed, comment)


@pytest.mark.parametrize("session", [s for page in PAGES for s in blocks(page, "console")])
def test_commands_print_what_is_shown(session, capsys):
    command, shown = session.split("\n", 1)
    assert main(shlex.split(command)[2:]) == 0
    assert_as_shown(capsys.readouterr().out, shown)


@pytest.mark.parametrize("page", list(filter(commands, PAGES)), ids=lambda page: page.name)
def test_command_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for arguments in commands(page):
        assert main(arguments) == 0, arguments


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_api_page_names_everything_public():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    names = [*r54.__all__, *r54.models.__all__, *r54.plots.__all__]
    names += [
        name for cls in (r54.Track, r54.EvolvedOperator) for name in vars(cls) if name[0] != "_"
    ]
    assert [name for name in names if not re.search(rf"`[\w.]*\b{name}\b", page)] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda p: p.stem)
def test_a_notebook_is_kept_with_clean_outputs(path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert [
        o for o in outputs if o.get("name") == "stderr" or "widget" in str([*o.get("data", ())])
    ] == []
    assert path.stat().st_size < 10**6


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda p: p.stem)
def test_notebook(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    # The notebooks print their checks as True or False.
    assert not any("False" in output.get("text", "") for output in outputs)
