"""`TransferFunction` and `LinearSystem`, against SciPy."""

import copy
import math
import pickle

import numpy as np
import pytest
from bdsim import BDSim
from scipy import signal

from support.every_runner import as_controller, in_c
from untilt.blocks import Delay, Gain, Harmonics, Junction, LinearSystem, TransferFunction
from untilt.diagrams import new_diagram
from untilt.runners import discretize, simulate

engines = pytest.mark.parametrize("engine", ["bdsim", "compiled"])
FILTERS = [
    ([2.0], [1.0]),
    ([1], [1, 0]),
    ([0.5, 0.2], [1, -0.7]),
    signal.butter(5, 0.3),
    ([1, 2, 3, 4], [4, 0, 0, 0]),
]


def filtered(num, den, u):
    return signal.lfilter(np.pad(num, (len(den) - len(num), 0)), den, u)


def run(bd, engine, samples):
    return simulate(bd, 2, samples, omega=math.tau, engine=engine, accuracy=1e-7)


@engines
@pytest.mark.parametrize("samples", [10, 30, 13])
def test_a_chain_samples_from_zero_holds_and_loses_no_tick(engine, samples):
    bd = new_diagram()
    y = bd.add(Harmonics(3.0, [(1, 1.0, 1.0)]))
    for at, (num, den) in enumerate(FILTERS):
        y = bd.add(TransferFunction(num, den, 0.1, onames=[f"y{at}"]), bd.add(bd.CLIP(-50, 50), y))
    result, expected = run(bd, engine, samples), np.sin(0.3 * np.arange(21) + 1)
    for at, (num, den) in enumerate(FILTERS):
        expected = filtered(num, den, expected)
        assert result[f"y{at}"] == pytest.approx(expected[(result.t * 10 + 1e-9).astype(int)], abs=1e-9)


@engines
def test_a_digital_loop_has_the_response_of_its_hold_equivalent(engine):
    bd = new_diagram()
    e = bd.add(Junction("+-"), bd.STEP(T=0))
    u = bd.add(TransferFunction([3, -2], [1, -1], 0.1), e)
    bd.connect(bd.add(TransferFunction(2, [1, 3, 2], onames=["y"]), bd.add(Delay(0.1), u)), e[1])
    (top,), bottom, _ = signal.cont2discrete(([2], [1, 3, 2]), 0.1)
    top, bottom = np.polymul(top, [3, -2]), np.polymul(bottom, [1, -1, 0])
    assert run(bd, engine, 10).y == pytest.approx(
        filtered(top, np.polyadd(top, bottom), np.ones(21)), abs=1e-6
    )


@engines
def test_a_slow_block_reads_what_a_fast_one_gives_at_the_same_tick(engine):
    bd = new_diagram()
    slow = bd.add(TransferFunction(1, 1, 0.3, onames=["y"]))
    bd.add(slow, bd.add(TransferFunction([1, 0], [1, -1], 0.1), bd.STEP(T=0.9)))
    assert run(bd, engine, 10).y[::3].tolist() == [0, 0, 0, 1, 4, 7, 10]


@engines
def test_a_linear_system_has_a_port_for_each_channel(engine):
    bd = new_diagram()
    system = LinearSystem(np.diag([-1, -2]), np.eye(2), [[1, 1], [0, 1]], x0=[1, 0], onames=["a", "b"])
    bd.add(system, bd.CONSTANT(0), bd.CONSTANT(2))
    bd.add(TransferFunction(3, 2, onames=["c"]), system[1])
    result = run(bd, engine, 10)
    assert result.a == pytest.approx(np.exp(-result.t) + 1 - np.exp(-2 * result.t), abs=1e-6)
    assert result.c == pytest.approx(1.5 * (1 - np.exp(-2 * result.t)), abs=1e-6)


def test_plain_bdsim_has_the_same_timing():
    sim = BDSim(sysargs=False, banner=False, graphics=False, progress=False, quiet=True, toolboxes=False)
    inner = as_controller(lambda bd, x: bd.add(TransferFunction([1, 0], [1, -1], 0.1), x))
    bd = new_diagram()
    total = bd.add(bd.INTEGRATOR(), bd.add_subsystem(inner, bd.CONSTANT(1)))
    bd.compile()
    for _ in range(2):
        assert sim.run(bd, T=0.4, watch=[total]).y[-1, 0] == pytest.approx(0.1 * (1 + 2 + 3 + 4))


@pytest.mark.parametrize("every", [1, 3])
def test_firmware_has_the_same_timing(every, tmp_path):
    def chain(bd, x):
        for num, den in FILTERS:
            x = bd.add(TransferFunction(num, den, every / 100), bd.add(Gain(1.0), x))
        return x

    x = np.cos(np.arange(60.0))
    expected, sampled = x[::every], discretize(as_controller(chain), 100)
    for num, den in FILTERS:
        expected = filtered(num, den, expected)
    assert in_c(sampled, tmp_path, x) == pytest.approx(np.repeat(expected, every), abs=1e-12)
    assert [sampled.step(value) for value in x] == pytest.approx(np.repeat(expected, every), abs=1e-12)


def test_arguments_can_be_set_and_blocks_copied():
    bd = new_diagram()
    block = bd.add(TransferFunction(1, [1, -1], 0.1, onames=["y"]), bd.CONSTANT(1))
    block.dt, block.num = 0.5, [2]
    for diagram in (bd, copy.deepcopy(bd), pickle.loads(pickle.dumps(bd))):
        assert run(diagram, "bdsim", 2).y.tolist() == [0, 2, 4, 6, 8]
    with pytest.raises(AttributeError, match="make a new block"):
        block.dt = None


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: TransferFunction([1, 0], [1]), "higher degree"),
        (lambda: TransferFunction(1, [0, 0]), "`den` is zero"),
        (lambda: TransferFunction("1", [1, 1]), "`num` must hold"),
        (lambda: TransferFunction(1, [1, math.nan]), "`den` must hold"),
        (lambda: TransferFunction(1, [1, 1], dt=0), "`dt` must be above"),
        (lambda: TransferFunction(1, [1, 1], x0=[1]), "from rest"),
        (lambda: LinearSystem([[1, 2]], [1], [1]), "do not fit"),
    ],
)
def test_bad_arguments_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()
