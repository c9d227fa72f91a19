"""A real Dask scheduler and two workers, started here on the loopback address."""

import json
import math
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest

import rbdgraph
from tests.batching.samples import (
    SLOW,
    read_table,
    series,
    start_batch,
    wait_for_rows,
    wait_until,
    write,
    write_sheet,
)

distributed = pytest.importorskip("distributed")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address, its process, and the workers'. None can see the batch's folder.

    It takes seconds to start, so the tests share it. The one that kills it must stay the last.
    """
    folder = tmp_path_factory.mktemp("elsewhere")
    contact = folder / "scheduler.json"
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOCAL]
            process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0", "--scheduler-file", contact.name)
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, scheduler, workers


def test_workers_of_another_version_are_named_and_passed_over(tmp_path, cluster):
    address, *_ = cluster
    write(tmp_path, {f"in/{i}.dot": series(f"0.{i}") for i in range(1, 9)})
    pretend = "import rbdgraph; rbdgraph.__version__ = rbdgraph.version.__version__ = {!r}".format
    with distributed.Client(address, set_as_default=False) as client, ExitStack() as stack:
        stack.callback(client.run, exec, pretend(rbdgraph.__version__), {})
        old, _ = client.nthreads()
        client.run(exec, pretend("0.0"), {}, workers=[old])
        with start_batch(tmp_path, "in", "-o", "out.csv", "--scheduler", address) as batch:
            _, said = batch.communicate(timeout=120)
        assert batch.returncode == 0
        assert f"{old} has rbdgraph 0.0" in said
        client.run(exec, pretend("0.0"), {})
        with pytest.raises(rbdgraph.InputError, match="no worker can be used"):
            rbdgraph.batch(tmp_path / "in", tmp_path / "out.csv", scheduler=address)
    found = [row["reliability"] for row in read_table(tmp_path / "out.csv")]
    assert found == [f"0.{i}" for i in range(1, 9)]


def test_parts_lists_and_simulations_reach_the_workers(tmp_path, cluster, monkeypatch):
    address, *_ = cluster
    monkeypatch.chdir(tmp_path)  # The paths are relative, so that no worker can open them.
    write(tmp_path, {"a.dot": "digraph { in -> pump -> valve -> out }"})
    write(tmp_path, {"pumps.csv": "name,rate,mttr\npump,0.01,5"})
    write_sheet(tmp_path / "valves.xlsx", [["name", "rate", "mttr"], ["valve", 0.02, 5]])
    options = {"data": ["pumps.csv", "valves.xlsx"], "time": [10, 20], "scheduler": address}
    rows = rbdgraph.batch("a.dot", **options)
    assert [row["reliability"] for row in rows] == pytest.approx([math.exp(-0.3), math.exp(-0.6)])

    rows = rbdgraph.batch("a.dot", **options, simulate=True, runs=500, seed=3)
    here = rbdgraph.simulate("a.dot", data=options["data"], time=20, runs=500, seed=3)
    assert rows[1]["mean_unavailability"] == here.to_dict()["mean_unavailability"]["value"]


def test_a_batch_outlives_a_worker_and_is_resumed_after_the_scheduler(tmp_path, cluster):
    address, scheduler, workers = cluster
    folder = tmp_path / "batch"
    # Padded so that each takes a while, and the worker is killed with tasks in hand.
    files = {f"in/{i}.dot": series(f"0.{i}1") + ";" * 300_000 for i in range(10, 20)}
    files["in/nested.dot"] = 'digraph { in -> u -> out; u [diagram="../inner.dot"] }'
    write(folder, files | {"inner.dot": series(0.5)})
    with start_batch(folder, "in", "-o", "out.csv", "--scheduler", address) as batch:
        wait_for_rows(folder / "out.csv", 2)
        wait_until(psutil.Process(workers[0].pid).children)
        assert batch.poll() is None
        workers[0].kill()
        _, said = batch.communicate(timeout=120)
    assert (batch.returncode, said) == (0, "")
    expected = [f"0.{i}1" for i in range(10, 20)] + ["0.5"]
    assert [row["reliability"] for row in read_table(folder / "out.csv")] == expected

    write(folder, {"two/1.dot": series(0.1), "two/2.dot": SLOW})
    paths = [str(folder / "two" / name) for name in ("1.dot", "2.dot")]
    with start_batch(folder, *paths, "-o", "two.csv", "--scheduler", address) as batch:
        wait_for_rows(folder / "two.csv", 1)
        scheduler.kill()
        _, said = batch.communicate(timeout=120)
    assert batch.returncode in (1, 2)
    assert "Traceback" not in said
    write(folder, {"two/2.dot": series(0.2)})
    rows = rbdgraph.batch(paths, folder / "two.csv", resume=True)
    assert [row["reliability"] for row in rows] == [0.1, 0.2]
