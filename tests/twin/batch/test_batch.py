"""Batches on this machine's cores, and on a real Dask cluster on the loopback address."""

import operator
import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pytest
from typer.testing import CliRunner

import solver
from simulators import TOWN
from tests.peers.support import PATIENCE, free_port
from twin.batch import Lost, run_batch
from twin.cli import app
from twin.errors import InputError
from twin.screening.jobs import screen_failures
from twin.screening.outages import ElementKind, Impact, list_failures
from twin.screening.study import Conditions, OutageStudy

ROOT = Path(__file__).parents[3]
PRIVATE = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
reciprocal = partial(operator.truediv, 1)  # Nothing slow has to be imported for it.


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


class Cluster:
    """A Dask cluster that works in a folder of its own, so that our relative paths fail there."""

    def __init__(self, folder):
        from distributed import Client

        self._folder, self._processes, port = folder, [], free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self._start("scheduler", "--port", str(port))
        self._connect = partial(Client, self.address, timeout=PATIENCE, set_as_default=False)

    def _start(self, *arguments, first_on_path=ROOT):
        paths = os.pathsep.join(map(str, (first_on_path, ROOT)))
        with (self._folder / "log").open("a") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *PRIVATE],
                cwd=self._folder,
                env=os.environ | {"PYTHONPATH": paths, "DASK_TEMPORARY_DIRECTORY": "."},
                stdout=log,
                stderr=log,
            )
        self._processes.append(process)
        return process

    def add_worker(self, **options):
        return self._start("worker", self.address, "--nthreads", "1", "--no-nanny", **options)

    def wait_for_workers(self, count):
        with self._connect() as client:
            wait_for(lambda: len(client.nthreads()) == count)

    def close(self):
        for process in self._processes:
            with process:
                process.kill()


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    with closing(Cluster(tmp_path_factory.mktemp("cluster"))) as cluster:
        cluster.add_worker()
        solver.compile_engine()
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    shared_cluster.wait_for_workers(1)
    return shared_cluster


def test_a_job_that_fails_or_kills_its_process_loses_no_other():
    crash = partial(signal.raise_signal, signal.SIGKILL)
    jobs = [partial(reciprocal, x) if x is not None else crash for x in (1, None, 0, 2, None, 4)]
    results = dict(run_batch(operator.call, jobs))
    assert [results[index] for index in (0, 3, 5)] == [1, 0.5, 0.25]
    assert results[2] == Lost("ZeroDivisionError: division by zero")
    assert results[1] == results[4] and "died" in results[1].reason
    assert dict(run_batch(reciprocal, [0])) == {0: results[2]}
    assert dict(run_batch(reciprocal, [])) == {}


def test_a_job_that_fails_on_a_cluster_loses_no_other(cluster):
    results = dict(run_batch(reciprocal, [1, 0, 2], cluster.address))
    assert results == {0: 1, 1: Lost("ZeroDivisionError: division by zero"), 2: 0.5}


@dataclass
class HangingWork:
    """Work in which the process `victim` hangs in its second job. The other waits until then."""

    work: object
    victim: int
    folder: Path

    def __call__(self, job):
        if os.getpid() != self.victim:
            wait_for((self.folder / "hanging").exists)
        elif (self.folder / "done one").exists():
            (self.folder / "hanging").write_text(job[0].id)
            time.sleep(PATIENCE)
        else:
            (self.folder / "done one").touch()
        return os.getpid(), self.work(job)


def test_a_worker_killed_midway_changes_no_result(cluster, tmp_path):
    victim = cluster.add_worker()
    model = solver.read_inp(TOWN)
    study, failures = (
        OutageStudy(model, Conditions(14.0, 86_400)),
        list_failures(model, ElementKind),
    )
    jobs = [failures[first : first + 4] for first in range(0, len(failures), 4)]
    cluster.wait_for_workers(2)

    batch = run_batch(
        HangingWork(work=study.assess, victim=victim.pid, folder=tmp_path), jobs, cluster.address
    )
    results = dict([next(batch)])
    marker = tmp_path / "hanging"
    in_hand = wait_for(lambda: marker.exists() and marker.read_text())
    interrupted = [job[0].id for job in jobs].index(in_hand)
    assert victim.poll() is None and interrupted not in results
    victim.kill()
    results.update(batch)

    assert results[interrupted][0] != victim.pid
    assert [results[index][1] for index in range(len(jobs))] == list(map(study.assess, jobs))


def test_a_screening_of_many_jobs_is_the_same_on_a_cluster(cluster, tmp_path):
    # A ring main of 600 pipes, fed at one point: each break sends the water the long way round.
    ring = [
        f"[JUNCTIONS]\nJ{n} 0 0.05\n[PIPES]\nP{n} J{n} J{(n + 1) % 600} 9 150 100"
        for n in range(600)
    ]
    source = "[RESERVOIRS]\nR 50\n[PIPES]\nFeed R J0 9 300 100\n[OPTIONS]\nUnits LPS\n"
    (tmp_path / "ring.inp").write_text(source + "\n".join(ring))
    model, progress = solver.read_inp(tmp_path / "ring.inp"), []
    given = model, Conditions(14.0, 60), list_failures(model, ElementKind)
    there = screen_failures(*given, cluster.address, lambda count, lost: progress.append(count))
    assert len(progress) > 1 and sum(progress) == len(there.outages) == 602
    assert there == screen_failures(*given)
    assert {each.verdict for each in there.outages} == {Impact.AFFECTS_CUSTOMERS, Impact.HARMLESS}


def test_many_replays_give_the_same_files_here_on_a_cluster_and_alone(
    cluster, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    tags = 'tags.Level = { element = "Tower", quantity = "level", unit = "m" }'
    (tmp_path / "town.inp").write_text(TOWN.read_text())
    (tmp_path / "site.toml").write_text(f'model = "town.inp"\nforecast.horizon = "2h"\n{tags}')
    for name, level in ("may", 3), ("june", 4):
        rows = [f"2026-05-01 0{hour}:00,{level - hour / 10}" for hour in range(4)]
        (tmp_path / f"{name}.csv").write_text("\n".join(["time,Level", *rows]))

    def tables(*arguments, out):
        done = CliRunner().invoke(app, ["replay", *arguments, "--out", out], catch_exceptions=False)
        assert done.exit_code == 0, done.stderr
        assert done.stdout.count("Rows: 4,") == len([*(tmp_path / out).rglob("report.html")])
        files = (tmp_path / out).rglob("*.csv")
        return {str(file.relative_to(tmp_path / out)): file.read_text() for file in files}

    pairs = "site.toml", "may.csv", "site.toml", "june.csv"
    here = tables(*pairs, out="here")
    assert len(here) == 6 and here["1-site-may/estimates.csv"] != here["2-site-june/estimates.csv"]
    assert tables(*pairs, "--scheduler", cluster.address, out="there") == here
    alone = tables(*pairs[2:], out="alone")
    assert alone == {name: here[f"2-site-june/{name}"] for name in alone} and len(alone) == 3


def test_a_worker_of_another_version_is_named(cluster, tmp_path):
    (tmp_path / "hydrotwin-99.0.dist-info").mkdir()
    (tmp_path / "hydrotwin-99.0.dist-info/METADATA").write_text("Name: hydrotwin\nVersion: 99.0\n")
    with cluster.add_worker(first_on_path=tmp_path) as stranger:
        try:
            cluster.wait_for_workers(2)
            with pytest.raises(InputError, match=r"but tcp://127.0.0.1:\d+ has 99.0; install"):
                list(run_batch(reciprocal, [1], cluster.address))
        finally:
            stranger.kill()


def test_a_cluster_that_falls_apart_keeps_what_was_done(tmp_path, monkeypatch):
    monkeypatch.setattr("twin.batch.cluster.SECONDS_WITHOUT_WORKERS", 2.0)
    monkeypatch.setattr("twin.batch.cluster.SECONDS_FOR_A_FIRST_WORKER", 0.1)
    with closing(Cluster(tmp_path)) as cluster:
        for victim, reason in ("worker", "has no workers left"), ("scheduler", "was lost"):
            worker = cluster.add_worker()
            cluster.wait_for_workers(1)
            batch = run_batch(time.sleep, [0, PATIENCE], cluster.address)
            assert next(batch) == (0, None)
            (worker if victim == "worker" else cluster.scheduler).kill()
            ((index, lost),) = batch
            assert index == 1 and reason in lost.reason
            if victim == "worker":
                with pytest.raises(InputError, match="has no workers; start one"):
                    list(run_batch(time.sleep, [0], cluster.address))


def test_a_scheduler_that_cannot_be_reached_is_explained(monkeypatch):
    monkeypatch.setattr("twin.batch.cluster.SECONDS_TO_ANSWER", 0.2)
    with pytest.raises(InputError, match="does not answer; start it with `dask scheduler`"):
        list(run_batch(reciprocal, [1], f"tcp://127.0.0.1:{free_port()}"))
    for address in "pigeon://127.0.0.1:1", "127.0.0.1:port", "127.0.0.1":
        with pytest.raises(InputError, match="give an address like"):
            list(run_batch(reciprocal, [1], address))
    with pytest.raises(InputError, match="TLS needs a certificate"):
        list(run_batch(reciprocal, [1], f"tls://127.0.0.1:{free_port()}"))


def test_a_missing_extra_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "twin.batch.cluster", raising=False)
    with pytest.raises(InputError, match=r"pip install 'hydrotwin\[cluster\]'"):
        run_batch(reciprocal, [1], "tcp://127.0.0.1:1")
