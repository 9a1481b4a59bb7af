"""The examples, and the code in the docs, as a user runs them."""

import doctest
import inspect
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from problems import ENTROPY

from picosquad.adapters.picos.plugin import Blocks
from picosquad.cli import main

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
SWEEP = ROOT / "examples" / "key_rate_sweep.py"
EXAMPLES = sorted(set((ROOT / "examples").rglob("*.py")) - {SWEEP})
# The tutorial has tests of its own.
PAGES = [ROOT / "README.md", *sorted(set(ROOT.glob("docs/*.md")) - {ROOT / "docs/tutorial.md"})]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Blocks, "with_builtin", False)
    (tmp_path / "problem.cbf").write_text(ENTROPY)


@pytest.mark.filterwarnings("error::picosquad.AccuracyWarning")
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: str(path.relative_to(ROOT)))
def test_example(path, capsys):
    """Each asserts its own comparison."""
    if "mosek" in path.read_text("utf-8"):
        pytest.importorskip("mosek")
    if "matplotlib" in path.read_text("utf-8"):
        pytest.importorskip("matplotlib")
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("on_cluster", [False, True])
def test_sweep_keeps_what_is_finished(on_cluster, tmp_path):
    pytest.importorskip("matplotlib")
    command = [sys.executable, str(SWEEP), "--points", "3"]
    (tmp_path / "key_rate.csv").write_text("0.0,1.0\n")
    if on_cluster:
        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with pytest.importorskip("distributed").LocalCluster(n_workers=1, **options) as cluster:
            subprocess.run([*command, "--scheduler", cluster.scheduler_address], check=True)
    else:
        subprocess.run(command, check=True)
    rows = (tmp_path / "key_rate.csv").read_text().splitlines()
    assert (rows[0], len(rows)) == ("0.0,1.0", 3)
    assert (tmp_path / "key_rate.png").stat().st_size


@pytest.mark.parametrize("name", ["picosquad", "picosquad.fusion", "picosquad.verify"])
def test_help(name):
    module, runner = pytest.importorskip(name), doctest.DocTestRunner()
    for function in filter(inspect.isfunction, map(vars(module).get, module.__all__)):
        text = inspect.getdoc(function)
        for parameter in inspect.signature(function).parameters:
            assert re.search(rf"^(\w+, |\*\*)*{parameter}\b", text, re.MULTILINE), (
                function,
                parameter,
            )
        example = doctest.DocTestParser().get_doctest(text, {}, function.__name__, None, 0)
        failed, attempted = runner.run(example)
        assert attempted and not failed, function


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_page(page):
    text, names = page.read_text("utf-8"), {"__name__": "page"}
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", text):
        assert (page.parent / target).exists(), target
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, names)
        for line in code.splitlines():
            if language == "sh" and line.startswith("picosquad "):
                assert main(shlex.split(line, comments=True)[1:]) == 0
