import csv
import io
import itertools
import math
import pickle
import sys
import types

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from untilt.blocks import Gain, Harmonics, Noise
from untilt.diagrams import closed_loop, infinite, single
from untilt.runners.sweeping import SweepInterrupted, sweep

FORCE = Harmonics(1.0, [(1, 1.0, 0.0)])
RANDOM = {"k": stats.uniform(1, 3), "delay": [0.1, 0.3], "seed": stats.randint(0, 2**31)}


def as_in_a_notebook():
    """A function that travels by value, since the workers cannot import this module."""

    def make_loop(k=1.0, delay=0.2, seed=None):
        noise = None if seed is None else Noise(0.01, 0.2, seed)
        return closed_loop(Gain(-k), 4.0, delay, FORCE, noise=noise)

    return make_loop


proportional = as_in_a_notebook()


def rejection(k, delay):
    return 20 * np.log10(np.abs(1 + k * np.exp(-1j * delay) / (4 + 1j)))


def quick(parameters, make_loop=proportional, **options):
    return sweep(make_loop, parameters, **{"periods": 3, "workers": 1, **options})


def read(path):
    return list(csv.DictReader(io.StringIO(path.read_text(encoding="utf-8"))))


@pytest.fixture(scope="module")
def grid():
    return quick({"k": [1, 2, 3], "delay": np.array([0.1, 0.3])})


@pytest.fixture(scope="module")
def drawn():
    return quick(RANDOM, samples=3, seed=5)


def test_a_grid_against_the_closed_form(grid):
    assert list(zip(grid["k"], grid["delay"], strict=True)) == list(itertools.product([1, 2, 3], [0.1, 0.3]))
    assert_allclose(grid["rejection_db"], rejection(grid["k"], grid["delay"]), atol=1e-3)
    assert grid.counts["ok"] == len(grid) == 6
    assert str(pickle.loads(pickle.dumps(grid))) == str(grid)


def test_the_bdsim_engine_and_a_measure_of_ones_own():
    result = quick({"k": [1, 2]}, engine="bdsim", measures={"peak": lambda run: run.x[-200:].max()})
    assert result.measures == ("peak",)
    assert_allclose(result["peak"], 1 / np.abs(4 + 1j + result["k"] * np.exp(-0.2j)), rtol=2e-4)


def test_draws_follow_the_seed_and_the_name_only(drawn):
    assert_array_equal(drawn["k"][:3], drawn["k"][3:])
    assert len(set(drawn["k"])) == len(set(drawn["seed"])) == 3
    assert ((drawn["k"] > 1) & (drawn["k"] < 4)).all()
    assert_array_equal(quick({"k": RANDOM["k"]}, samples=4, seed=5)["k"][:3], drawn["k"][:3])
    assert not set(quick({"k": RANDOM["k"]}, samples=3, seed=6)["k"]) & set(drawn["k"])


def same_table(first, second):
    assert list(first.columns) == list(second.columns)
    for name, column in first.columns.items():
        assert_array_equal(second[name], column)


def test_the_number_of_workers_changes_nothing(drawn):
    same_table(quick(RANDOM, samples=3, seed=5, workers=2), drawn)


def test_a_dask_cluster_gives_the_same_table(drawn, monkeypatch):
    local = types.ModuleType("on_this_machine_only")
    local.make_loop = as_in_a_notebook()
    local.make_loop.__module__, local.make_loop.__qualname__ = local.__name__, "make_loop"
    monkeypatch.setitem(sys.modules, local.__name__, local)
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None)
    with cluster, distributed.Client(cluster) as client, parallel_config(backend="dask"):
        with distributed.get_task_stream(client) as stream:
            same_table(quick(RANDOM, samples=3, seed=5, workers=None), drawn)
        assert any("run_case" in str(task["key"]) for task in stream.data)
        with pytest.raises(ValueError, match=r"a worker cannot load.*on_this_machine_only"):
            quick({"k": [1, 2]}, local.make_loop, workers=None)


def test_diverging_and_failing_cases_are_rows():
    with pytest.warns(UserWarning, match="1 of 4 cases failed; case 3 with: `K` must be"):
        result = quick({"k": [1, -4.3, -20, math.nan]}, periods=8)
    assert result["status"].tolist() == ["ok", "growing", "diverged", "failed"]
    assert np.isnan(result["rejection_db"]).tolist() == [False, False, True, True]
    assert str(result).startswith("4 cases: 1 ok, 1 growing, 1 diverged, 1 failed")
    ax = result.plot().axes[0]
    assert len(ax.collections[0].get_offsets()) == 3
    assert ax.get_xlim()[0] < -20


def test_when_every_case_fails_an_older_table_stays(tmp_path):
    (path := tmp_path / "table.csv").write_text("older\n")
    with pytest.raises(ValueError, match=r"every case failed.*`delay`"):
        quick({"delay": [-1, -2]}, csv=path)
    assert path.read_text() == "older\n"


def test_an_interrupted_sweep_keeps_its_rows_and_resumes(tmp_path, grid):
    path, parameters, built = tmp_path / "table.csv", {"k": [1, 2, 3], "delay": [0.1, 0.3]}, []

    def make_loop(k, delay):
        built.append(len(read(path)) if path.exists() else 0)
        if len(built) == 4:
            raise KeyboardInterrupt
        return proportional(k, delay)

    with pytest.raises(SweepInterrupted) as stop:
        quick(parameters, make_loop, csv=path)
    assert built == [0, 1, 2, 3]  # each row was on the disk before the next case began
    assert_array_equal(stop.value.finished["rejection_db"], grid["rejection_db"][:3])
    path.write_text(path.read_text() + "3,2,0.3,3.1")  # as a power cut would leave it
    same_table(quick(parameters, make_loop, csv=path, resume=True), grid)
    assert len(built) == 7
    grid.to_csv(tmp_path / "whole.csv")
    assert path.read_text() == (tmp_path / "whole.csv").read_text()


@pytest.mark.parametrize("other", [{"k": [1, 3]}, {"k": [1]}, {"delay": [1, 2]}])
def test_another_sweeps_table_is_not_resumed(tmp_path, other):
    quick({"k": [1, 2]}, csv=tmp_path / "table.csv")
    with pytest.raises(ValueError, match="not a table of this sweep"):
        quick(other, csv=tmp_path / "table.csv", resume=True)
    assert [row["k"] for row in read(tmp_path / "table.csv")] == ["1", "2"]


def test_values_that_are_not_numbers(tmp_path):
    def make_loop(variant, note):
        return closed_loop(variant(1.0, 4.0), 4.0, 0.2, FORCE)

    parameters, path = {"variant": [single, infinite], "note": ["=1+1", "$^$, too"]}, tmp_path / "table.csv"
    result = quick(parameters, make_loop, csv=path)
    assert [(row["variant"], row["note"]) for row in read(path)[:2]] == [
        ("single", "'=1+1"),
        ("single", "$^$, too"),
    ]
    same_table(quick(parameters, lambda **values: None, csv=path, resume=True), result)
    figure = result.plot()
    figure.savefig(io.BytesIO(), format="svg")
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["single", "infinite"]


def test_the_heat_map_puts_each_case_in_its_cell(grid):
    ax = grid.plot().axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("k", "delay τ (s)")
    assert_allclose(ax.collections[0].get_array(), rejection(*np.meshgrid([1, 2, 3], [0.1, 0.3])), atol=1e-3)
    assert_allclose([ax.get_xlim(), ax.get_ylim()], [[0.5, 3.5], [0, 0.4]], atol=1e-12)


def test_a_curve_shows_the_median_of_the_other_parameters(grid):
    ax = grid.plot(axes=["delay"]).axes[0]
    assert ax.get_ylabel() == "rejection (dB), median"
    assert_allclose(ax.lines[0].get_ydata(), rejection(2, np.array([0.1, 0.3])), atol=1e-3)
    with pytest.raises(ValueError, match="`axes` must be one of k, delay"):
        grid.plot(axes=["gain"])


def test_random_cases_are_dots(drawn):
    dots = drawn.plot().axes[0].collections[0]
    assert_array_equal(dots.get_offsets().T, [drawn["delay"], drawn["k"]])


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        ({}, {}, "`parameters`"),
        ({"k": 3}, {}, "k must have a list"),
        ({"k": []}, {}, "k has no values"),
        ({"gain": [1]}, {}, "`make_loop` must be a function of gain"),
        ({"k": stats.norm()}, {}, "give `samples`"),
        ({"k": [1]}, {"samples": 5}, "no parameter has a distribution"),
        ({"k": range(10**4), "delay": range(10**4)}, {}, "over 1,000,000 cases"),
        ({"k": itertools.count()}, {}, "over 1,000,000 cases"),
        ({"k": [1]}, {"periods": -1}, "^`periods`"),
        ({"k": [1]}, {"workers": 0}, "`workers`"),
        ({"k": [1]}, {"measures": {"k": len}}, "two columns named k"),
        ({"k": [1]}, {"measures": ["rejection_db"]}, "`measures`"),
        ({"k": [1]}, {"resume": True}, "give `csv`"),
        ({"k": [1]}, {"csv": "no/such/folder.csv"}, "does not exist"),
    ],
)
def test_bad_arguments(parameters, options, message):
    with pytest.raises(ValueError, match=message):
        quick(parameters, **options)
