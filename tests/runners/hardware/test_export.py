"""The exported C, compiled strictly and with sanitizers, against the Python step."""

import numpy as np
import pytest
from bdsim import blocks as stock

from support.hardware import GAIN, SANITIZERS, STRICT, compile_c, errors_in_c, force, rate, run_c
from untilt.blocks import H0, Delay, Gain, Hj, Junction, StaticPlant
from untilt.diagrams import ddae, infinite, new_diagram, single, truncated, windowed
from untilt.runners.hardware import discretize, export_c

pytestmark = pytest.mark.filterwarnings("ignore::untilt.runners.hardware.DriftWarning")

HOLD, RESUME, RESET, FADE = 1, 2, 3, 4
REPLAY = """
#include <stdio.h>
#include <string.h>
#include "controller.h"

int main(void)
{
    controller_state state;
    double row[2], u = sizeof state;
    memset(&state, 0xff, sizeof state);
    controller_init(&state);
    fwrite(&u, sizeof u, 1, stdout);
    while (fread(row, sizeof row, 1, stdin) == 1) {
        if (row[0] == 1 || row[0] == 2) controller_hold(&state, row[0] == 1);
        if (row[0] == 3 || row[0] == 4) controller_reset(&state, row[0] == 4 ? 90 : 0);
        u = controller_step(&state, row[1]);
        fwrite(&u, sizeof u, 1, stdout);
    }
    return 0;
}
"""


def script():
    """Commands and samples that reach every branch."""
    x = force(64, 3000) + np.random.default_rng(0).standard_normal(3000)
    x[[300, 301, 700, 900, 901]] = np.nan, np.inf, -np.inf, 9.9e37, np.nan
    commands = np.zeros(3000)
    commands[[400, 600, 1200, 1230, 1800, 1850, 2000, 2300]] = (
        HOLD,
        RESUME,
        FADE,
        FADE,
        HOLD,
        FADE,
        RESUME,
        RESET,
    )
    return np.column_stack([commands, x])


def in_python(sampled):
    actions = {
        0: lambda: None,
        HOLD: sampled.hold,
        RESUME: lambda: sampled.hold(False),
        RESET: sampled.reset,
        FADE: lambda: sampled.reset(90 / sampled.sample_rate),
    }
    outputs = []
    for command, x in script():
        actions[command]()
        outputs.append(sampled.step(x))
    return np.array(outputs)


def awkward():
    """Names that C would choke on, states that start off zero, a vector, and stock blocks."""
    canvas = new_diagram("*/ #error ??/\n /* é \\")
    add = canvas.add
    x = add(stock.InPort(1))
    parts = [
        add(Hj(2, x0=[1.0, -1.0], name="int"), x),
        add(H0(name="1 */ é"), x),
        add(stock.LTI_SISO([1.0], [1.0, 2.0, 3.0], name="1_é"), add(Delay(0.31, name="x"), x)),
        add(Gain([[1.0], [-2.0]]), add(Delay(0.05), add(Gain([1.0, 3.0]), x))),
    ]
    add(stock.OutPort(1), add(Junction("++-+"), *parts))
    return canvas


CASES = {
    "single": (single(1, GAIN), 64, {}),
    "truncated": (truncated(1, GAIN, 30), 64, {"limits": (-500, np.inf)}),
    "truncated-chosen": (truncated(1, GAIN, reject=(0, 1, 3), expected_delay=4.0), 64.37, {"limits": 300}),
    "truncated-ab3": (truncated(1, GAIN, 3), 64, {"method": "ab3", "limits": 300}),
    "windowed": (windowed(1, GAIN), 64, {}),
    "windowed-limited": (windowed(1, GAIN), 64.37, {"limits": (10, 500)}),
    "windowed-chosen": (windowed(1, GAIN, reject=(1, 2, 3), expected_delay=9.0), 64.37, {"limits": 300}),
    "infinite": (infinite(1, GAIN), 64.37, {}),
    "ddae-ab3": (ddae(1, GAIN), 64, {"method": "ab3"}),
    "own": (awkward(), 64, {}),
    "gain": (Gain(2.0), 64, {"limits": 3}),
}


def replayed(case, folder, precision):
    controller, samples, keywords = CASES[case]
    sampled = discretize(controller, rate(samples), **keywords)
    written = export_c(sampled, folder, precision=precision, gamma=GAIN)
    size, *u = run_c(compile_c(folder, REPLAY, [*STRICT, *SANITIZERS]), script())
    assert size == written.state_bytes
    assert f"{written.state_bytes} bytes" in written.header.read_text()
    return np.array(u), in_python(sampled)


@pytest.mark.parametrize("case", CASES)
def test_double_matches_python(case, tmp_path):
    u, expected = replayed(case, tmp_path, "double")
    assert np.abs(u - expected).max() <= 1e-12 * np.abs(expected).max()


@pytest.mark.parametrize("case", ["truncated", "windowed-chosen", "own"])
def test_float_follows_python(case, tmp_path):
    u, expected = replayed(case, tmp_path, "float")
    assert np.abs(u - expected).max() <= 1e-4 * np.abs(expected).max()


def test_float_code_has_no_double_arithmetic(tmp_path):
    export_c(discretize(windowed(1, GAIN), 10, limits=5), tmp_path, precision="float")
    compile_c(
        tmp_path,
        "int main(void) { return 0; }\n",
        [*STRICT, "-Wdouble-promotion", "-Wconversion", "-Wshadow"],
    )
    assert "double" not in (tmp_path / "controller.c").read_text()


def test_cpp_links_against_the_c_object(tmp_path):
    sampled = discretize(windowed(1, GAIN), 10)
    export_c(sampled, tmp_path)
    (tmp_path / "user.cpp").write_text(REPLAY)
    flags = ["-Wall", "-Wextra", "-Werror", "-pedantic", str(tmp_path / "user.cpp"), "-x", "c"]
    program = compile_c(tmp_path, "typedef int unused;\n", flags, "g++")
    assert run_c(program, script())[1:] == pytest.approx(in_python(sampled), abs=1e-9)


def test_fast_math_is_refused_by_the_compiler(tmp_path):
    export_c(discretize(Gain(1.0), 1), tmp_path)
    with pytest.raises(AssertionError, match="without -ffast-math"):
        compile_c(tmp_path, REPLAY, ["-ffast-math"])


@pytest.mark.parametrize("build", [truncated, windowed])
@pytest.mark.parametrize(("frequency", "decibels"), [(50, 80), (10, 60)])
def test_float_rejects_for_ten_million_samples_at_100_khz(build, frequency, decibels, tmp_path):
    export_c(discretize(build(2 * np.pi * frequency, GAIN), 1e5), tmp_path, precision="float")
    errors = errors_in_c(tmp_path, 100_000 // frequency, span=1, repeats=100 * frequency)
    assert errors[0] > 0.1
    assert errors[50:].max() < 10 ** (-decibels / 20)


@pytest.mark.parametrize(
    ("samples", "precision", "bound"),
    [(200, "double", 1e-9), (200, "float", 1e-4), (200.37, "double", 1e-4), (200.37, "float", 1e-4)],
)
def test_windowed_does_not_grow_in_20000_periods(samples, precision, bound, tmp_path):
    export_c(discretize(windowed(1, GAIN), rate(samples)), tmp_path, precision=precision)
    errors = errors_in_c(tmp_path, samples, span=100, repeats=200, harmonics=80)
    assert errors[1:].max() < bound
    assert errors[-20:].max() < 1.5 * errors[1:21].max()


def test_the_header_states_what_the_code_is_for(tmp_path):
    sampled = discretize(truncated(100 * np.pi, 1e4 * np.pi, 10), 2500, limits=7)
    written = export_c(
        sampled, tmp_path / "new" / "folder", name="tilt", precision="float", gamma=1e4 * np.pi
    )
    text = " ".join(written.header.read_text().replace(" *", " ").split())
    # The continuous loop is stable to 0.2975 periods; the hold costs nearly a sample: 0.02.
    for fact in ("harmonics = 10", "alpha = 0.1", "2500 Hz", "50 Hz", "-7 to 7", "0 to 0.2799"):
        assert fact in text
    assert "float tilt_step(tilt_state" in text
    assert written.source.name == "tilt.c"


def test_the_header_lists_the_stable_delays_round_a_long_expected_one(tmp_path):
    written = export_c(discretize(truncated(1, GAIN, 2, expected_delay=50.0), 30), tmp_path, gamma=GAIN)
    low, high = next(pair for pair in written.stability.stable_delays if pair[0] < 50 < pair[1])
    assert f"{low:.4g} to {high:.4g}" in written.facts["Stable delay"]


def test_a_users_wiring_states_its_blocks_and_needs_a_plant_for_its_delays(tmp_path):
    sampled = discretize(H0(1, -0.5), 100)
    assert "not computed" in export_c(sampled, tmp_path).facts["Stable delay"]
    written = export_c(sampled, tmp_path, plant=StaticPlant(1))
    assert "alpha = -0.5" in written.facts["Parameters"]
    # x' = −0.5·x(t − τ) is stable to τ = π, and the sampler rounds τ up to whole samples.
    assert written.stability.stable_delays[0] == pytest.approx((0, 3.14))


def test_a_plant_that_cannot_be_analysed_costs_only_the_stable_delays(tmp_path):
    with pytest.warns(UserWarning, match="no stable delays"):
        written = export_c(discretize(single(1, GAIN), 10), tmp_path, plant=stock.Pow(3))
    assert written.source.is_file()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"name": "../x"}, "`name`"),
        ({"name": "9lives"}, "`name`"),
        ({"precision": "half"}, "`precision`"),
        ({"gamma": -1}, "`gamma`"),
        ({"precision": "float"}, "does not fit"),
    ],
)
def test_a_refused_export_writes_nothing(keywords, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        export_c(discretize(single(1, 1e60), 10), tmp_path / "out", **keywords)
    assert not list(tmp_path.iterdir())


def test_a_users_own_file_is_not_replaced(tmp_path):
    (tmp_path / "controller.c").write_text("int mine;")
    with pytest.raises(ValueError, match="not written by untilt"):
        export_c(discretize(Gain(1.0), 10), tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["int mine;"]
