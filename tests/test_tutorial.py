"""The tutorial prints what it says it does, and its notebook is in step with it."""

import json
import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest

from picosquad.cli import main

DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "tutorial.md").read_text("utf-8")
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.filterwarnings("error::picosquad.AccuracyWarning")
def test_it_runs_and_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib").use("agg")
    monkeypatch.chdir(tmp_path)
    names, printed = {}, ""
    for language, code in BLOCKS:
        if language == "python":
            exec(code, names)
        elif language == "sh":
            assert main(shlex.split(code)[1:]) == 0
        else:
            assert re.fullmatch(".*".join(map(re.escape, code.split("…"))), printed, re.DOTALL)
        printed = capsys.readouterr().out
    Q, (bb84, six_state) = names["error_rates"], names["axes"].lines
    assert bb84.get_ydata() == pytest.approx(1 - 2 * names["h"](Q), abs=1e-6)
    spectra = np.array([1 - 1.5 * Q, Q / 2, Q / 2, Q / 2])
    assert six_state.get_ydata() == pytest.approx(1 + sum(spectra * np.log2(spectra)), abs=1e-6)
    saved = {path.name for path in tmp_path.iterdir()}
    assert saved == {"key_rate.json", "key_rate.pdf", "appendix.tex", "report.html"}


def test_the_notebook_is_in_step():
    stored = (DOCS / "tutorial.ipynb").read_text("utf-8")
    made = runpy.run_path(str(DOCS / "notebook.py"))["notebook"](PAGE)
    assert stored == made, "run python docs/notebook.py"
    cells = ["".join(c["source"]) for c in json.loads(stored)["cells"] if c["cell_type"] == "code"]
    scripts = [code.strip() for language, code in BLOCKS if language == "python"]
    for cell, script in zip(cells, scripts, strict=True):
        *start, last = cell.splitlines()
        assert script in (cell, "\n".join([*start, f"print({last})"]))


def test_its_links():
    links = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", PAGE)
    assert links and all((DOCS / target).exists() for target in links)
