"""The package's shape: what it imports, in which direction, and what it shows."""

import ast
import graphlib
import importlib.util
import subprocess
import sys
from configparser import ConfigParser
from pathlib import Path

import pytest

import picosquad as pq

ROOT = Path(__file__).parents[1]
# Each may import only from those before it.
LAYERS = ["errors", "options", "linear", "quadrature", "representation", "formulations", "model",
          "evidence", "solvers", "reductions", "native", "repair", "cones", "functions",
          "solving", "files", "adapters", "interface", "",
          "fusion", "cvxpy", "bell", "verify", "cli", "__main__"]  # fmt: skip
# Where each library may be imported.
HOMES = {
    "picos": ("picosquad.adapters.picos", "picosquad.bell", "picosquad.verify.samples"),
    "mosek": ("picosquad.adapters.fusion", "picosquad.fusion", "picosquad.solvers.mosek"),
    "cvxpy": ("picosquad.adapters.cvxpy", "picosquad.cvxpy"),
    "sympy": ("picosquad.verify", "picosquad.quadrature.symbolic", "picosquad.quadrature.means"),
}


def modules():
    for folder, package in (("picosquad", "picosquad"), ("verify", "picosquad.verify")):
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT / folder).with_suffix("").parts
            yield ".".join([package, *parts]), path


def imports():
    found, known = {}, {name.removesuffix(".__init__") for name, _ in modules()}
    for name, path in modules():
        targets = found[name.removesuffix(".__init__")] = set()
        tree = ast.parse(path.read_text("utf-8"))
        if name == "picosquad.model.cone":
            # The interface names the types that its callers hand it, and imports none of them.
            tree.body = [node for node in tree.body if not isinstance(node, ast.If)]
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                targets |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name(
                    "." * node.level + (node.module or ""), name.rpartition(".")[0]
                )
                targets |= {
                    f"{base}.{a.name}" if f"{base}.{a.name}" in known else base for a in node.names
                }
    return found


def layer(module):
    return LAYERS.index([*module.split("."), ""][1])


def test_imports_run_one_way():
    graph = imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(graph)
    for module, targets in graph.items():
        for target in targets:
            library = target.partition(".")[0]
            assert library != "picosquad" or layer(target) <= layer(module), (module, target)
            assert module.startswith(HOMES.get(library, "")), (module, target)


def test_evidence_imports_nothing_that_guesses():
    """Neither the search, nor the fitting of rules, nor scaling; directly or through others."""
    graph = imports()
    seen = {module for module in graph if module.startswith("picosquad.evidence")}
    while more := {t for module in seen for t in graph[module] if t in graph} - seen:
        seen |= more
    guessing = ["solving", "solvers", "repair", "reductions", "model.plan", "model.assembly",
                "quadrature.choice"]  # fmt: skip
    assert "picosquad.model.cone" in seen
    assert not [m for m in seen if m.removeprefix("picosquad.").startswith(tuple(guessing))]


def test_adapters_hold_no_mathematics():
    for module, targets in imports().items():
        if module.startswith("picosquad.adapters"):
            assert not any(
                t.startswith(("picosquad.quadrature", "picosquad.formulations")) for t in targets
            )


def test_only_the_checkers_and_the_file_formats_ask_for_a_layout():
    asking = {
        name
        for name, path in modules()
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Compare) and ".layout" in ast.unparse(node)
    }
    allowed = "checker", "formulas", "certifying.transcript", "held_data", "verifier", "wiring"
    assert asking == {f"picosquad.verify.{name}" for name in allowed}


def test_every_package_is_installed():
    config = ConfigParser()
    config.read(ROOT / "setup.cfg")
    packages = {
        name.removesuffix(".__init__") for name, _ in modules() if name.endswith(".__init__")
    }
    assert set(config["options"]["packages"].split()) == packages


def test_fusion_has_every_function():
    pqf = pytest.importorskip("picosquad.fusion")
    assert set(pq.__all__) - set(pqf.__all__) == {
        "AccuracyWarning", "ModelError", "OperatorMonotone", "Result",
        "check", "read", "register", "solve",
    }  # fmt: skip


def run(script):
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout


SOLVE = """
import picos, picosquad as pq
X, P = picos.HermitianVariable("X", 2), picos.Problem()
P += X.tr == 1
P.maximize = pq.quantum_entr(X)
print(pq.solve(P).status)
"""


def test_importing_and_solving_load_neither_sympy_nor_mosek():
    assert run(SOLVE + "import sys; print({'sympy', 'mosek'} & set(sys.modules))").split() == [
        "optimal",
        "set()",
    ]


def test_all_but_fusion_works_without_the_extras():
    hide = "import sys; sys.modules.update(mosek=None, qics=None)"
    rest = """
from picosquad.verify import verify
print(verify(P).ok)
try:
    import picosquad.fusion
except ImportError as error:
    print(error)
"""
    output = run(hide + SOLVE + rest)
    assert output.startswith("optimal\nTrue\n")
    assert "pip install mosek" in output
