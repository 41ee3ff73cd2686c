import csv
import signal
import subprocess
import sys
import time

import pytest

from support.cli import run

QUICK = ("--controller", "single", "--periods", 4, "--workers", 1)


def test_the_default_sweep_finds_the_papers_delay_limit():
    """The reference loop is stable up to a delay of 0.2975 periods."""
    cases = run("sweep", "--periods", 60, "--workers", 1, "--json").json["cases"]
    assert [case["delay_ratio"] for case in cases] == [step / 20 for step in range(9)]
    assert [case["rejection_db"] is not None and case["rejection_db"] > 20 for case in cases] == [
        *[True] * 6,
        *[False] * 3,
    ]
    assert cases[-1]["status"] in ("growing", "diverged")


def test_a_grid_gives_a_table_and_a_map(tmp_path):
    table, plot = tmp_path / "table.csv", tmp_path / "map.png"
    grid = ("--vary", "gain=10:1000:3:log", "--vary", "beta=-0.1,0")
    outcome = run("sweep", *QUICK, *grid, "--csv", table, "--plot", plot)
    assert outcome.out.startswith("6 cases")
    assert plot.read_bytes().startswith(b"\x89PNG")
    row = list(csv.DictReader(table.read_text().splitlines()))[2]
    assert (row["gain"], row["beta"]) == ("100.0", "-0.1")
    alone = run("simulate", *QUICK[:4], "--json").json
    assert float(row["rejection_db"]) == pytest.approx(alone["rejection_db"], abs=0.01)


def test_random_draws_follow_the_seed():
    def delays(seed):
        draws = ("--vary", "delay-ratio=uniform:0.1:0.2", "--samples", 3, "--seed", seed)
        return [case["delay_ratio"] for case in run("sweep", *QUICK, *draws, "--json").json["cases"]]

    assert delays(1) == delays(1) != delays(2)
    assert all(0.1 < delay < 0.2 for delay in delays(1))


def test_a_dask_scheduler():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "processes": False}
    arguments = ("sweep", *QUICK[:4], "--vary", "alpha=0.1:0.2:3", "--json")
    with distributed.LocalCluster(1, threads_per_worker=2, **options) as cluster:
        report = run(*arguments, "--scheduler", cluster.scheduler_address).json
        assert cluster.workers[0].state.executed_count > 0
    assert report == run(*arguments, "--workers", 1).json


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_keeps_the_finished_rows(tmp_path):
    table = tmp_path / "table.csv"
    script = (
        "import signal, sys; from untilt.runners.cli import main; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main())"
    )
    arguments = ["sweep", "--vary", "alpha=0.05:0.2:100000", "--workers", "2", "--csv", table]
    with subprocess.Popen(
        [sys.executable, "-c", script, *arguments], stderr=subprocess.PIPE, text=True
    ) as job:
        try:
            while job.poll() is None and not (table.exists() and table.read_text().count("\n") > 3):
                time.sleep(0.1)
            job.send_signal(signal.SIGINT)
            errors = job.communicate(timeout=120)[1]
        finally:
            job.kill()
    assert job.returncode == 130, errors
    assert "--resume" in errors
    assert "Traceback" not in errors
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert len(rows) >= 3
    assert all(row["status"] == "ok" for row in rows)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--vary speed=1,2", "cannot sweep 'speed'"),
        ("--vary alpha", "not a finite number"),
        ("--vary alpha=0:1", "LOW:HIGH:COUNT"),
        ("--vary alpha=0:nan:3", "not a finite number"),
        ("--vary alpha=0:1:1e9", "COUNT"),
        ("--vary gain=0:1:3:log", "above zero"),
        ("--vary gain=uniform:2:1 --samples 3", "LOW must be below"),
        ("--vary gain=normal:100:5", "--samples"),
        ("--vary controller=single,best", "list some of"),
        ("--vary alpha=1,2 --vary alpha=3", "twice"),
        ("--vary alpha=1,2 --alpha 3", "--alpha is both given and swept"),
        ("--vary delay-ratio=-1:1:3", "--delay-ratio must be zero or more"),
        ("--vary delay-ratio=0,0.1 --delay 1", "conflict"),
        ("--vary harmonics=2,1000000", "--harmonics"),
        ("--vary alpha=0:1:2000 --vary beta=0:1:2000", "over 1,000,000 cases"),
        ("--periods 0", "--periods"),
        ("--resume", "--csv"),
    ],
)
def test_bad_input(arguments, message):
    assert message in run("sweep", *arguments.split()).refusal
