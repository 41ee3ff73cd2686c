import math

import control
import numpy as np
import pytest
from scipy import signal

from support import piezo
from untilt.blocks import Harmonics, Plant
from untilt.diagrams import MeasuredResponse, closed_loop, single, truncated
from untilt.diagrams.plants.conversion import as_plant
from untilt.runners import analyze, frequency_response, simulate

OMEGA = np.geomspace(30, 3e4, 500)
NUM, DEN = [2.0, 6.0], [1.0, 3.0, 2.0]


@pytest.mark.parametrize(
    "plant",
    [
        control.tf(NUM, DEN),
        control.ss(control.tf(NUM, DEN)),
        control.frd(control.tf(NUM, DEN), np.linspace(0, 5, 501)),
        signal.lti(NUM, DEN),
        signal.lti([-3], [-1, -2], 2),
        signal.lti(NUM, DEN).to_ss(),
        signal.freqresp((NUM, DEN), np.linspace(0, 5, 501)),
    ],
)
def test_every_form_of_a_plant_has_its_response(plant):
    s = 1.234j
    assert as_plant(plant).response(s.imag) == pytest.approx(2 * (s + 3) / (s + 1) / (s + 2), rel=1e-7)


@pytest.mark.parametrize("plant", [control.tf([1], [1, -0.5], 0.1), signal.dlti([1], [1, -0.5], dt=0.1)])
def test_a_discrete_plant_is_evaluated_on_the_unit_circle(plant):
    assert as_plant(plant).response(3.0) == pytest.approx(1 / (np.exp(0.3j) - 0.5))


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        (control.tf([1, 0], [1]), "more zeros than poles"),
        (control.tf([1], [1, 0.5], True), "no sample time"),
        (control.rss(2, 2, 1), "one input and one output"),
        ("plant.csv", "read_response"),
        (single(1, 1), "frequency_response"),
        ((np.arange(5.0), np.ones(4)), "for each frequency"),
        ((np.arange(5.0), np.full(5, np.nan)), "finite"),
    ],
)
def test_what_is_no_plant_is_refused(plant, message):
    with pytest.raises(ValueError, match=message):
        as_plant(plant)


def test_interpolation_follows_a_delay_that_turns_many_times_between_points():
    omega = np.geomspace(1, 1e4, 100)  # up to 14 turns a step
    data = MeasuredResponse(omega, np.exp(-0.1j * omega) / (1 + 0.001j * omega))
    between = np.geomspace(2, 9e3, 77)
    assert data.response(between) == pytest.approx(np.exp(-0.1j * between) / (1 + 0.001j * between), rel=1e-3)
    with pytest.raises(ValueError, match="within the data"):
        data.response(2e4)


def test_a_fit_finds_the_poles_and_the_delay():
    model = MeasuredResponse(OMEGA, piezo.response(OMEGA)).fit()
    assert model.delay == pytest.approx(piezo.DELAY, rel=1e-4)
    assert np.sort_complex(model.poles) == pytest.approx(np.sort_complex(np.roots(piezo.polynomials()[1])))
    assert model.error < 1e-6
    assert len(model.plot().axes) == 3


def test_a_fit_does_not_follow_the_noise_and_reports_it():
    noise = 0.03 * np.random.default_rng(0).normal(size=(len(OMEGA), 2)) @ [1, 1j] / math.sqrt(2)
    model = MeasuredResponse(OMEGA, piezo.response(OMEGA) * (1 + noise)).fit()
    assert len(model.poles) == 3
    assert 0.02 < model.error < 0.035
    assert model.response(OMEGA[:400]) == pytest.approx(piezo.response(OMEGA[:400]), rel=0.02)


def test_the_fit_of_an_unstable_plant_is_stable():
    assert (MeasuredResponse(OMEGA, 1 / (1j * OMEGA - 300)).fit(4).poles.real < 0).all()


def test_a_loop_takes_another_librarys_system_and_a_negative_gain():
    expected = analyze(closed_loop(truncated(1, 100, 3), gamma=100, delay=0.9)).rightmost_pole
    for plant in (control.tf(-1, [1, 100]), signal.lti(-1, [1, 100])):
        found = analyze(closed_loop(truncated(1, -100, 3), plant=plant, delay=0.9))
        assert found.rightmost_pole == pytest.approx(expected)


def test_a_loop_says_when_it_fits_the_data():
    with pytest.warns(UserWarning, match="3 poles and a delay of 0.003 s"):
        loop = closed_loop(single(300, 1), plant=MeasuredResponse(OMEGA, piezo.response(OMEGA)))
    assert frequency_response(loop, [700], source="u").values == pytest.approx(
        piezo.response([700]), rel=1e-5
    )


def test_a_disturbance_at_the_output_is_what_x_would_be_without_control():
    force = Harmonics(1, [(1, 3.0, 0.0), (2, 0.5, 1.0)])
    loop = closed_loop(truncated(1, 2, 2), disturbance=force, plant=Plant(2), disturbance_at="output")
    table = simulate(loop, 40, engine="compiled").harmonics
    assert table.uncontrolled_amplitude[1:3] == pytest.approx([3.0, 0.5])
    assert table.amplitude[1:3] == pytest.approx([0.0, 0.5], abs=1e-4)
