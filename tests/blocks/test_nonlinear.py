"""The nonlinear elements, against closed forms, on both engines and in firmware."""

import math

import numpy as np
import pytest

from support.every_runner import as_controller, in_c
from untilt.blocks import (
    Backlash,
    Gain,
    Harmonics,
    Junction,
    LookupTable,
    Quantizer,
    RateLimit,
    Relay,
    TransferFunction,
)
from untilt.diagrams import new_diagram
from untilt.runners import analyze, discretize, simulate

engines = pytest.mark.parametrize("engine", ["bdsim", "compiled"])


def run(bd, engine, seconds=2, samples=37):
    return simulate(bd, seconds, samples, omega=math.tau, engine=engine)


def played(u, width):
    """Backlash, sample by sample."""
    y = [0.0]
    for value in u:
        y.append(min(max(y[-1], value - width / 2), value + width / 2))
    return np.array(y[1:])


@engines
def test_static_elements(engine):
    bd = new_diagram()
    u = bd.add(Harmonics(4.0, [(1, 2.0, 0.3)], onames=["v"]))
    bd.add(Quantizer(0.3, onames=["rounded"]), u)
    bd.add(LookupTable([-1, 0, 1.5], [3, 0, 1], onames=["held"]), u)
    bd.add(LookupTable([-1, 0, 1], [1, 0, 2], "extend", onames=["extended"]), u)
    result = run(bd, engine)
    assert result.rounded == pytest.approx(0.3 * np.round(result.v / 0.3))
    assert result.held == pytest.approx(np.interp(result.v, [-1, 0, 1.5], [3, 0, 1]))
    assert result.extended == pytest.approx(np.maximum(-result.v, 2 * result.v))
    bd.add(LookupTable([-1, 1], [0, 1], "error", onames=["strict"]), u)
    with pytest.raises(ValueError, match=r"strict .* outside a table"):
        run(bd, engine)


@engines
def test_a_thermostat_switches_exactly_at_its_thresholds(engine):
    bd = new_diagram()
    e = bd.add(Junction("+-"), bd.CONSTANT(0.3))
    u = bd.add(Relay(0.1, -0.1, onames=["power"]), e)
    bd.connect(bd.add(TransferFunction(1, [1, 1], onames=["y"]), u), e[1])
    result = run(bd, engine, 4)
    first, down, up = math.log(1 / 0.6), math.log(1.4 / 1.2), math.log(0.8 / 0.6)
    phase = (result.t - first) % (down + up)
    cycle = np.where(phase < down, 1.4 * np.exp(-phase) - 1, 1 - 0.8 * np.exp(down - phase))
    assert result.y == pytest.approx(np.where(result.t < first, 1 - np.exp(-result.t), cycle), abs=1e-5)
    assert result.power.tolist() == np.where((result.t > first) & (phase < down), -1, 1).tolist()


@engines
@pytest.mark.parametrize("wave", ["sine", "square", "triangle"])
def test_backlash_stays_half_its_width_short_of_each_peak(engine, wave):
    bd = new_diagram()
    source = bd.WAVEFORM(wave, freq=0.8)
    bd.add(Backlash(0.6, onames=["y"]), source)
    t = np.union1d(np.arange(75) / 37, np.arange(7) / 3.2)
    expected = played([source.output(each, [], None)[0] for each in t], 0.6)
    assert run(bd, engine).y == pytest.approx(expected[np.isin(t, np.arange(75) / 37)], abs=2e-5)


@engines
def test_a_rate_limit_ramps_from_the_moment_of_a_jump(engine):
    bd = new_diagram()
    pulse = bd.add(Junction("+-"), bd.STEP(T=0.1234), bd.STEP(T=1.0101))
    bd.add(RateLimit(2.0, 4.0, onames=["y"]), pulse)
    result = run(bd, engine)
    assert result.y == pytest.approx(
        np.interp(result.t, [0.1234, 0.6234, 1.0101, 1.2601], [0, 1, 1, 0]), abs=1e-5
    )


@engines
def test_a_rate_limit_leaves_a_sine_and_meets_it_again(engine):
    bd = new_diagram()
    bd.add(RateLimit(4.0, onames=["y"]), bd.add(Harmonics(5.0, [(1, 1.0, 0.0)])))
    y, step = [0.0], 1 / 37 / 2000
    for t in np.arange(1, 74 * 2000 + 1) * step:
        y.append(min(max(math.sin(5 * t), y[-1] - 4 * step), y[-1] + 4 * step))
    assert run(bd, engine).y == pytest.approx(y[::2000], abs=1e-5)


@engines
def test_a_relay_drives_a_rate_limit_and_a_backlash(engine):
    """The relay switches at (k π + asin 0.5)/3; the ramp between ±1 takes 0.5 s, less the play."""
    bd = new_diagram()
    u = bd.add(Relay(0.5, -0.5), bd.add(Harmonics(3.0, [(1, 1.0, 0.0)])))
    bd.add(Backlash(0.4, -0.8, onames=["y"]), bd.add(RateLimit(4.0, initial=-1.0), u))
    result, on = run(bd, engine), math.pi / 18
    times = [on + 0.1, on + 0.5, on + math.pi / 3 + 0.1, on + math.pi / 3 + 0.5]
    assert result.y == pytest.approx(np.interp(result.t, times, [-0.8, 0.8, 0.8, -0.8]), abs=2e-5)


@engines
def test_a_relay_between_sampled_blocks_loses_no_tick(engine):
    bd = new_diagram()
    sampled = bd.add(TransferFunction(1, 1, 0.1), bd.add(Harmonics(5.0, [(1, 1.0, 1.0)])))
    bd.add(TransferFunction(1, 1, 0.1, onames=["y"]), bd.add(Relay(1e-3, -1e-3), sampled))
    result = run(bd, engine, samples=10)
    assert result.y.tolist() == np.sign(np.sin(5 * result.t + 1)).tolist()


X = np.sin(np.arange(80) / 5) * np.arange(80) / 40


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        (lambda: Quantizer(0.25), np.round(4 * X) / 4),
        (lambda: LookupTable([-1, 0, 1], [2, 0, 1]), np.interp(X, [-1, 0, 1], [2, 0, 1])),
        (lambda: Backlash(0.5), played(X, 0.5)),
        (
            lambda: Relay(0.2, -0.2),
            [np.sign([-1, *X[: k + 1][abs(X[: k + 1]) >= 0.2]][-1]) for k in range(80)],
        ),
    ],
)
def test_firmware(block, expected, tmp_path):
    sampled = discretize(as_controller(lambda bd, x: bd.add(block(), x)), 100)
    assert in_c(sampled, tmp_path, X) == pytest.approx(expected)
    assert [sampled.step(x) for x in X] == pytest.approx(expected)


def test_a_rate_limit_in_firmware(tmp_path):
    sampled = discretize(as_controller(lambda bd, x: bd.add(RateLimit(30, 50), x)), 100)
    assert in_c(sampled, tmp_path, [1.0] * 5 + [0.0] * 3) == pytest.approx([0.3, 0.6, 0.9, 1, 1, 0.5, 0, 0])


def test_analysis_refuses_a_memory_by_name():
    bd = new_diagram()
    plant = bd.add(TransferFunction(1, [1, 1]))
    bd.add(plant, bd.add(Backlash(1, name="gear"), bd.add(Gain(-1), plant)))
    with pytest.raises(ValueError, match=r"gear \(Backlash\) is not linear"):
        analyze(bd)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Quantizer(0), "`step`"),
        (lambda: Relay(0, 0), "`switch_on` must be above"),
        (lambda: Backlash(-1), "`width`"),
        (lambda: Backlash(1, x0=[2]), "`initial`"),
        (lambda: RateLimit(1, -1), "`falling`"),
        (lambda: LookupTable([0, 2, 1], [0, 0, 0]), "does not after 2"),
        (lambda: LookupTable([0, 1], [0]), "one length"),
    ],
)
def test_bad_arguments_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()
