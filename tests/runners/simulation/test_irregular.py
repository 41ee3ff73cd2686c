"""The headline of a run that a recording or noise drives."""

import math

import numpy as np
import pytest

from support.cli import run
from support.files import SAMPLES, table
from untilt.blocks import Noise, StaticPlant, Trace
from untilt.diagrams import closed_loop, truncated
from untilt.runners import simulate

PHASE = 2 * math.pi * np.arange(200 * 40) / 40
NOISY = np.sin(PHASE) + 0.1 * np.random.default_rng(0).normal(size=len(PHASE))
FAST = ("simulate", "--engine", "compiled")


def played(values, periods, omega=1, **options):
    trace = Trace(100 * values, 40 / math.tau, omega)
    loop = closed_loop(
        truncated(omega, 100), plant=StaticPlant(100), delay=0.94, disturbance=trace, **options
    )
    return simulate(loop, periods, engine="compiled", accuracy=1e-3)


@pytest.mark.filterwarnings("error")
def test_the_headline_is_the_noise_in_one_period_whatever_the_length():
    # White noise gives one period's phasor an RMS of 2σ/√n; the loop changes it by a few dB at most.
    expected = -20 * math.log10(2 * 0.1 / math.sqrt(40))
    figures = [played(NOISY, periods).rejection_db for periods in (60, 61, 62, 100, 300)]
    assert figures == pytest.approx([expected] * 5, abs=2)
    assert np.ptp(figures) < 1


def test_the_figures_are_those_of_the_signals():
    result = played(NOISY, 60)
    x, free = (
        np.abs(np.fft.rfft(result[name][:-1].reshape(60, -1))[result.harmonics.judged, 1])
        for name in ("x", "x_uncontrolled")
    )
    assert len(x) >= 50
    assert result.rejection_db == pytest.approx(10 * np.log10(np.sum(free**2) / np.sum(x**2)))
    assert result.rejection_spread_db == pytest.approx(np.percentile(20 * np.log10(free / x), [10, 90]))
    assert result.settling_time < 10 * math.tau
    assert "nothing was repeated" in str(result)


def test_periods_before_the_control_are_not_judged():
    result = played(NOISY, 100, on_at=60 * math.tau)
    assert 60 < result.harmonics.judged.start < 68
    assert result.rejection_db > 27


def test_a_bad_stretch_is_not_left_out():
    knock = NOISY + np.sin(PHASE) * (np.abs(PHASE / math.tau - 70) < 2)
    assert played(knock, 100).rejection_db < played(NOISY, 100).rejection_db - 5


def test_a_few_repeated_periods_get_a_warning():
    with pytest.warns(UserWarning, match="1 whole period is repeated.*flatters"):
        result = played(NOISY[:60], 20)
    assert "95% of the run is a repeat. So few periods flatter" in str(result)


@pytest.mark.parametrize(("omega", "words"), [(0.99, r"lies 1\.0\d% above"), (0.5, "no steady line")])
def test_a_wrong_fundamental_gets_a_warning(omega, words):
    with pytest.warns(UserWarning, match=words):
        played(NOISY, 80, omega)


def test_noise_alone_makes_a_run_irregular():
    def noisy(sigma):
        loop = closed_loop(truncated(1, 100), gamma=100, delay=0.94, noise=Noise(sigma, 0.2, 1))
        return simulate(loop, 60, engine="compiled")

    # The loop is linear, so what is left follows the noise.
    assert noisy(1e-3).rejection_db - noisy(1e-2).rejection_db == pytest.approx(20, abs=1)
    assert noisy(0).harmonics.judged == slice(59, 60)


def test_the_command_says_how_much_was_repeated():
    outcome = run(*FAST, "--trace", SAMPLES / "short_noisy_repeated.csv", "--rpm", 3000, "--json")
    report = outcome.json
    assert (report["frequency"], report["recorded_periods"], report["repeated"]) == pytest.approx(
        (50, 1, 0.95)
    )
    assert "flatters" in report["notes"][0]
    assert "flatters" in outcome.err


def test_a_tachometer_undoes_a_wandering_speed(tmp_path):
    t = np.arange(4000) / 2000
    turns = 30 * t + 0.2 * np.sin(5 * t)
    text = table("t,Probe,Speed (rpm)", t, np.sin(math.tau * turns), 60 * (30 + np.cos(5 * t)))
    (path := tmp_path / "rotor.csv").write_text(text)
    arguments = (*FAST, "--trace", path, "--column", "Probe", "--periods", 50, "--json")
    assert run(*arguments, "--rpm", 1800).json["rejection_db"] < 25
    report = run(*arguments, "--tachometer", "Speed").json
    assert report["rejection_db"] > 80
    assert "resampled by angle" in report["notes"][0]
    assert "--rpm" in run(*arguments, "--tachometer", "Speed", "--rpm", 1800).refusal


def test_a_sweep_warns_once():
    recording = ("--trace", SAMPLES / "short_noisy_repeated.csv", "--rpm", 3000)
    assert run("sweep", *recording, "--vary", "alpha=0.1,0.12", "--workers", 1).err.count("flatters") == 1


def test_a_comparison_says_what_was_repeated():
    recording = ("--trace", SAMPLES / "short_noisy_repeated.csv", "--rpm", 3000)
    assert run(*FAST, *recording, "--compare", "single").out.count("95% of the run is a repeat") == 1
