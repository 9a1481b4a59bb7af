"""Time limits, memory limits and progress."""

import io
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import picos
import pytest
import reference

import picosquad as pq
from picosquad.interface import progress
from picosquad.linear import budget, memory
from picosquad.linear.memory import cgroup_limits
from picosquad.solving import views


def entropy(random, n=6):
    X, P = picos.HermitianVariable("X", n), picos.Problem()
    P += [X.tr == 1, (X | reference.state(random, n, True)).real == 0.9 / n]
    P.maximize = pq.quantum_entr(X)
    return P


@pytest.mark.parametrize("method", ["blocks", None])
def test_no_phase_begins_after_the_limit(method, random, monkeypatch):
    monkeypatch.setattr(budget, "GRACE_SECONDS", 0)
    P = entropy(random)
    with pytest.warns(pq.AccuracyWarning, match="time limit"):
        result = pq.solve(P, time_limit=1e-9, method=method)
    assert (result.status, result.sizes["solves"]) == ("failed", 0)
    assert pq.solve(P).status == "optimal"


def test_a_step_that_would_end_too_late_is_not_begun():
    with budget.until(time.monotonic() + 100):
        budget.spend(operations=1e9)
        with pytest.raises(budget.OutOfTime):
            budget.spend(operations=1e14)
    budget.spend(operations=1e14)


def written(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return sorted(cgroup_limits(root))


def test_nested_cgroups_of_version_2(tmp_path):
    files = {
        "proc/self/cgroup": "0::/jobs/7/step\n",
        "proc/self/mountinfo": "30 24 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n",
        "sys/fs/cgroup/jobs/7/step/memory.max": "max\n",
        "sys/fs/cgroup/jobs/7/memory.max": "4000\n",
        "sys/fs/cgroup/jobs/memory.max": "3000\n",
        "sys/fs/cgroup/other/memory.max": "1\n",
    }
    assert written(tmp_path, files) == [3000, 4000]


def test_cgroups_of_version_1_in_a_container(tmp_path):
    files = {
        "proc/self/cgroup": "5:cpu,cpuacct:/box\n4:memory:/box/inner\n",
        "proc/self/mountinfo": "3 2 0:7 /box /sys/fs/cgroup/memory rw - cgroup cgroup memory\n",
        "sys/fs/cgroup/memory/inner/memory.limit_in_bytes": "9223372036854771712\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "2000\n",
    }
    assert written(tmp_path, files)[0] == 2000
    assert written(tmp_path / "empty", {"proc/self/cgroup": "nonsense"}) == []


@pytest.mark.parametrize(("free", "cgroup", "expected"), [(3, np.inf, 3), (9, 5, 4), (9, 0.5, 0)])
def test_memory_is_the_least_of_what_machine_and_cgroup_leave(free, cgroup, expected, monkeypatch):
    used, machine = SimpleNamespace(rss=2**20, vms=2**20), SimpleNamespace(available=free * 2**20)
    monkeypatch.setattr(memory.psutil.Process, "memory_info", lambda _: used)
    monkeypatch.setattr(memory.psutil, "virtual_memory", lambda: machine)
    monkeypatch.setattr(memory, "_cgroup_limit", lambda: cgroup * 2**20)
    assert memory.available_bytes() == expected * 2**20


CAPPED = """
import resource, numpy as np, picos, picosquad as pq
resource.setrlimit(resource.RLIMIT_AS, (4_000_000 * 1024,) * 2)
X, P = picos.SymmetricVariable("X", 130), picos.Problem()
C = np.random.default_rng(0).random((130, 130))
P += [X >> 0, picos.maindiag(X) == 1]
P.minimize = X | C + C.T
try:
    pq.solve(P, solver="clarabel")
except pq.ModelError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_an_address_space_limit_gives_a_refusal():
    done = subprocess.run(
        [sys.executable, "-c", CAPPED], capture_output=True, text=True, check=True
    )
    assert "too large for memory" in done.stdout


def test_an_allocation_that_fails_is_a_refusal(random, monkeypatch):
    monkeypatch.setattr(views, "reduced", lambda *_: np.zeros(2**50))
    with pytest.raises(pq.ModelError, match="too large for memory"):
        pq.solve(entropy(random))


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_alone(is_terminal, random, monkeypatch):
    stream, reduce = io.StringIO(), views.reduced
    stream.isatty = lambda: is_terminal

    def slowly(*arguments):
        while is_terminal and "structure" not in stream.getvalue():
            time.sleep(0.01)
        return reduce(*arguments)

    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(views, "reduced", slowly)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "TICK_SECONDS", 0.01)
    pq.solve(entropy(random, 2))
    shown = stream.getvalue()
    assert (
        (shown.startswith("\rpicosquad, ") and shown.endswith(" \r")) if is_terminal else not shown
    )
