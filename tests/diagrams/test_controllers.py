"""The wirings against the paper's closed forms, and `closed_loop` with every kind of part."""

import math

import numpy as np
import pytest
from bdsim.blocks import LTI_SISO
from hypothesis import assume, example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from support import paper, plain_bdsim, reference_job
from support.plain_bdsim import wire
from untilt.blocks import Delay, Gain, Harmonics, Hj, Junction, Noise, Plant, StaticPlant, Window
from untilt.diagrams import closed_loop, ddae, infinite, single, truncated, windowed
from untilt.diagrams.netlist import flatten
from untilt.runners import simulate
from untilt.runners.system import lower

S = np.array([0.3 + 0.4j, 0.05 + 1.5j, -0.02 + 7.3j])
couplings = st.floats(-0.6, 0.6)


def response(controller, s):
    """u/x, from one equation for each block's output."""
    netlist = flatten(controller)
    nodes = netlist.upstream(netlist.outputs).nodes
    index = {path: i for i, path in enumerate(nodes)}
    matrix = np.eye(len(nodes), dtype=complex)
    parts = {part.path: part for part in lower(netlist).parts}
    for path, node in nodes.items():
        if isinstance(node.block, Delay):
            gains = [np.exp(-s * node.block.tau)]
        elif isinstance(node.block, Window):
            gains = [node.block.response(s)]
        elif node.inputs:
            form = parts[path].form
            gains = (form.C @ np.linalg.solve(s * np.eye(len(form.A)) - form.A, form.B) + form.D)[0]
        for port, pin in enumerate(node.inputs):
            matrix[index[path], index[pin.path]] -= gains[port]
    return np.linalg.inv(matrix)[index[netlist.outputs[0].path], index[netlist.inputs[0].path]]


@given(couplings, couplings, st.sampled_from([1.0, 314.0]), st.sampled_from([1, 2, 10]))
def test_the_banks_have_the_papers_response(alpha, beta, omega, harmonics):
    bank, one = (
        truncated(omega, 7, harmonics, alpha=alpha, beta=beta),
        single(omega, 7, alpha=alpha, beta=beta),
    )
    expected = paper.controller_response(S, harmonics, 7, alpha, beta)
    assert_allclose([response(bank, s * omega) for s in S], expected, atol=1e-9)
    assert_allclose(
        [response(one, s * omega) for s in S], -7 * paper.oscillator(1, S, alpha, beta), atol=1e-9
    )


@pytest.mark.parametrize("variant", [infinite, ddae, windowed])
@given(alpha=couplings, beta=couplings, omega=st.sampled_from([1.0, 314.0]))
@example(alpha=0.1, beta=(1 + 0.1 * math.pi) / 3, omega=1.0)  # R2 is singular
@example(alpha=0.1, beta=0.2 / math.pi, omega=1.0)  # R3 is singular
@example(alpha=0.0, beta=0.0, omega=1.0)
def test_the_infinite_forms_have_the_papers_response(variant, alpha, beta, omega):
    assume(abs(1 + alpha * math.pi) > 0.01)
    controller = variant(omega, 7, alpha=alpha, beta=beta)
    expected = paper.controller_response(S, None, 7, alpha, beta)
    assert_allclose([response(controller, s * omega) for s in S], expected, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("beta", [(1 + 0.1 * math.pi) / 3, 0.2 / math.pi], ids=["R2", "R3"])
def test_ddae_runs_where_its_constants_are_singular(beta):
    force = Harmonics(1.0, [(1, 1.0, 0.0), (2, 0.3, 1.0)])
    loops = [closed_loop(variant(1, 10, beta=beta), 10, 0.5, force) for variant in (ddae, infinite)]
    ours, other = (simulate(loop, 3).x for loop in loops)
    assert_allclose(ours, other, rtol=0, atol=1e-4 * np.abs(other).max())


def test_a_loop_runs_under_plain_bdsim():
    loop = reference_job.loop("truncated")
    loop.compile()
    out = plain_bdsim.runtime().run(
        loop, T=2 * math.pi, dt=math.pi / 100, solver="LSODA", rtol=1e-7, atol=1e-10, watch=["plant"]
    )
    assert reference_job.error(out.y[:, 0], "truncated") < 1e-5


def test_a_controller_serves_several_loops():
    controller = infinite(1, 100)
    first, other = closed_loop(controller, 100, 0.3 * math.pi), closed_loop(controller, 20, 0.1)
    x = simulate(first, 2).x
    other.compile()
    plain_bdsim.runtime().run(other, T=7)
    assert_array_equal(simulate(closed_loop(controller, 100, 0.3 * math.pi), 2).x, x)
    assert reference_job.error(x, "infinite") < 1e-4
    assert not controller.compiled


def own_diagram(block):
    bd = plain_bdsim.diagram()
    wire(bd, bd.OUTPORT(1), wire(bd, block, bd.INPORT(1)))
    return bd


@pytest.mark.parametrize("wrap", [own_diagram, lambda block: block], ids=["diagram", "block"])
def test_a_users_own_controller_and_plant(wrap):
    controller, plant = wrap(LTI_SISO([-20, 20], [1, 0, 1])), wrap(LTI_SISO(1, [1, 100]))
    force = flatten(reference_job.loop("single")).nodes["disturbance"].block
    loop = closed_loop(controller, delay=0.3 * math.pi, disturbance=force, plant=plant)
    assert reference_job.error(simulate(loop, 2).x, "single") < 1e-5


@pytest.mark.parametrize("delay", [0.0, 0.5])
def test_the_static_plant_settles_to_the_closed_form(delay):
    force = Harmonics(1.0, [(1, 1.0, 0.0), (2, 1.0, 0.0)])
    loop = closed_loop(single(1, 5, alpha=0.3), None, delay, force, plant=StaticPlant(5))
    ratio = simulate(loop, 12).harmonics.ratio
    expected = 1 / (1 + paper.oscillator(1, 2j, 0.3) * np.exp(-2j * delay))
    assert_allclose(ratio[1:3], [0, expected], atol=1e-4)


def test_control_waits_for_its_switch():
    run = simulate(closed_loop(single(1, 10), 10, 0.5, on_at=7.0), 2)
    assert not run.u[run.t <= 7].any()
    assert_allclose(run.x[run.t <= 7], run.x_uncontrolled[run.t <= 7], rtol=0, atol=1e-9)
    assert run.u[run.t > 7].all()


def test_noise_enters_the_measurement_only():
    noise = Noise(0.1, 0.5, seed=2)
    run = simulate(closed_loop(Gain(-2), 10, 0.5, Harmonics(1.0), noise=noise), 1)
    assert_allclose(run.u, -2 * (run.x_delayed + noise.signal(run.t)), rtol=0, atol=1e-12)
    assert run.x.any()
    assert not run.x_uncontrolled.any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: truncated(1, 100, 10**6), "`harmonics`"),
        (lambda: truncated(-1, 100), "`omega`"),
        (lambda: single(1, math.nan), "`gain`"),
        (lambda: ddae(1, 100, beta=math.inf), "`beta`"),
        (lambda: infinite(1, 100, alpha=-1 / math.pi), "`alpha`"),
        (lambda: closed_loop(Hj()), "either `gamma`"),
        (lambda: closed_loop(Hj(), 1, plant=Plant(1)), "not both"),
        (lambda: closed_loop(Hj(), 1, delay=-1), "`delay`"),
        (lambda: closed_loop(Hj(), 1, on_at=math.nan), "`on_at`"),
        (lambda: closed_loop(Gain(1), 1), "`disturbance`"),
        (lambda: closed_loop(Hj(), 1, disturbance=math.sin), "`disturbance`"),
        (lambda: closed_loop(Junction("++"), 1, disturbance=Harmonics(1)), "`controller` must have 1 input"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ValueError, match=message):
        make()
