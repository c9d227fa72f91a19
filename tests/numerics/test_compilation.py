import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from rbdgraph.bdd import kernels
from rbdgraph.numerics import compilation

PROGRAM = """
import numpy as np
from rbdgraph import progress
from rbdgraph.numerics.compilation import compiled
from rbdgraph.formula import evaluation as deep

class Printer:
    notice = staticmethod(print)

with progress.listening(Printer()):
    kernel = compiled(deep.evaluate_run, deep.SIGNATURE)
up = np.array([[0.5], [0.5], [0.0]])
kernel(np.array([[2, 1, 2]]), np.array([0, 1]), up, 1 - up)
print("series:", up[2, 0])
"""


SMALL_PROGRAM = """
import sys
from rbdgraph.numerics.compilation import compiled
from rbdgraph.sample import scaled

kernel = compiled(scaled, "int64(int64)")
# Only the compiler needs scipy's BLAS, so a kernel from the cache must not import it.
print(kernel(7), "compiled" if "scipy.linalg" in sys.modules else "cached")
"""


@pytest.fixture
def package(tmp_path):
    """A copy of the package, to be edited."""
    ignored = shutil.ignore_patterns("__pycache__")
    return Path(shutil.copytree(compilation._PACKAGE, tmp_path / "rbdgraph", ignore=ignored))


def start(program=PROGRAM, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", program],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def test_processes_compile_side_by_side_and_later_ones_reuse_it(tmp_path):
    first = [start(NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    outputs = [process.communicate()[0] for process in first]
    assert all("series: 0.25" in output for output in outputs)
    assert any("Compiling" in output for output in outputs)
    assert start(NUMBA_CACHE_DIR=str(tmp_path)).communicate()[0] == "series: 0.25\n"


def test_a_changed_constant_or_a_damaged_cache_is_compiled_again(package, monkeypatch):
    monkeypatch.chdir(package.parent)
    (package / "sample.py").write_text(
        "from rbdgraph.middle import (\n    FACTOR,\n)\ndef scaled(x):\n    return FACTOR * x\n"
    )
    (package / "middle.py").write_text("from rbdgraph import far\nFACTOR = far.FACTOR\n")

    def run():
        process = start(SMALL_PROGRAM, NUMBA_CACHE_DIR="cache", PYTHONDONTWRITEBYTECODE="1")
        return process.communicate()[0].strip()

    (package / "far.py").write_text("FACTOR = 2")
    assert run() == "14 compiled"
    (index,), (code,) = (package.parent.rglob(f"*.{suffix}") for suffix in ("nbi", "nbc"))
    index.write_bytes(index.read_bytes()[:40])
    assert run() == "14 compiled"
    code.write_bytes(code.read_bytes()[:200] + bytes(400) + code.read_bytes()[600:])
    assert run() == "14 compiled"
    assert run() == "14 cached"
    (package / "far.py").write_text("FACTOR = 3")
    assert run() == "21 compiled"


@pytest.mark.parametrize(
    ("file", "noticed"), [("numerics/wide_integers.py", True), ("report/text.py", False)]
)
def test_the_key_of_a_kernel_covers_what_it_imports(package, monkeypatch, file, noticed):
    monkeypatch.setattr(compilation, "_PACKAGE", package)
    before = compilation._fingerprint(kernels.masses, "")
    with open(package / file, "a") as source:
        source.write("# Changed.\n")
    assert (compilation._fingerprint(kernels.masses, "") != before) == noticed


def test_kernels_work_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    process = start(
        NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache"),
        NUMBA_CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator",
    )
    assert "series: 0.25" in process.communicate()[0]


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_compiled_sweep():
    process = start(
        """
import networkx as nx, rbdgraph, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
from rbdgraph import progress

class Printer:
    def notice(self, text): pass
    def advance(self, task, done, total): print(task, flush=True)

with progress.listening(Printer()):
    grid = nx.grid_2d_graph(13, 13)
    rbdgraph.System(grid, source=(0, 0), sink=(12, 12), link={"p": 0.9}).reliability()
print("finished")
"""
    )
    assert process.stdout.readline() == "Pivoting\n"
    process.send_signal(signal.SIGINT)
    output, errors = process.communicate()
    assert "finished" not in output
    assert "KeyboardInterrupt" in errors
