"""What only a real process shows: imports, streams and signals."""

import json
import os
import signal
import subprocess
import sys

import click
import pytest
from click.testing import CliRunner

from rbdgraph import progress
from rbdgraph.cli import console
from tests.cli.running import MODELS, spawn
from tests.study.samples import dot

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")
BRIDGE = MODELS / "bridge.dot"


def test_a_small_diagram_imports_nothing_heavy():
    process = spawn("analyze", BRIDGE, env={"PYTHONPROFILEIMPORTTIME": "1"})
    out, err = process.communicate()
    imported = {line.rpartition("|")[2].strip() for line in err.decode().splitlines()}
    assert b"MTTF" in out
    assert "networkx" in imported
    heavy = {"numba", "scipy", "matplotlib", "pydot", "pygraphviz", "jinja2", "dask", "rich"}
    heavy.add("numpy.ma")  # Which np.unique and the set operations import.
    assert not imported & {*heavy, "rbdgraph.formula.minimal_sets"}


def test_a_console_that_lacks_letters_gets_them_spelt_out():
    text = dot("泵 [rate=0.1]; Kühler [rate=0.1]; in -> 泵 -> Kühler -> out").encode()
    options = {"env": {"PYTHONIOENCODING": "cp1252"}, "stdin": subprocess.PIPE}
    report, _ = spawn("analyze", "-", "--sets", "--polynomial", **options).communicate(text)
    data, _ = spawn("analyze", "-", "--sets", "--json", **options).communicate(text)
    assert "\\u6cf5, Kühler" in report.decode("cp1252")
    assert "lambda = 0.1" in report.decode("cp1252")
    assert json.loads(data.decode("ascii"))["single_points_of_failure"] == ["泵", "Kühler"]


@posix
def test_a_closed_pipe_ends_the_run_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    process = spawn("analyze", BRIDGE, stdout=writer, env={"PYTHONUNBUFFERED": ""})
    os.close(writer)
    assert (process.communicate()[1], process.returncode) == (b"", 141)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_an_error():
    with open("/dev/full", "wb") as full:
        process = spawn("analyze", BRIDGE, stdout=full, env={"PYTHONUNBUFFERED": ""})
        assert process.communicate()[1].decode().startswith("error: cannot write the result")
    assert process.returncode == 2


@posix
def test_ctrl_c_ends_the_run_without_a_traceback():
    process = spawn("check", BRIDGE, "-", stdin=subprocess.PIPE)
    assert b"valid" in process.stdout.readline()  # It now waits for standard input.
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 130
    assert process.communicate()[1] == b"Interrupted.\n"


def test_ctrl_c_in_a_callback_from_c_is_not_lost():
    program = """if True:
        import ctypes, signal, time
        from rbdgraph.cli import check, main

        def compiling(*_, **__):
            ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
            for _ in range(3000):
                time.sleep(0.01)

        check.load = compiling
        main()"""
    done = subprocess.run([sys.executable, "-c", program, "check", BRIDGE], capture_output=True)
    assert (done.returncode, done.stderr) == (130, b"Interrupted.\n")


@pytest.mark.parametrize(
    ("terminal", "delay", "bar"), [(True, 0, True), (True, 600, False), (False, 0, False)]
)
def test_a_bar_needs_a_terminal_and_long_work_but_a_notice_neither(
    terminal, delay, bar, monkeypatch
):
    monkeypatch.setattr(console, "SECONDS_BEFORE_PROGRESS", delay)

    @click.command()
    def work():
        sys.stderr.isatty = lambda: terminal
        with console.ProgressDisplay() as display, progress.listening(display):
            progress.advance("Pivoting on [bold]", 1, 4)
            progress.notice("Compiling")
            progress.notice("Compiling")

    result = CliRunner().invoke(work, env={"TERM": "xterm"}, catch_exceptions=False)
    assert ("Pivoting on [bold]" in result.stderr) == bar
    assert result.stderr.count("Compiling") == 1
    assert result.stdout == ""
