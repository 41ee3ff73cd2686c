"""Headings, the choice of a column, and files of many pages."""

import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.files import table
from untilt.runners.readers import read_recording
from untilt.runners.readers.tables import lines

K = np.arange(50)
U = np.round(np.sin(K), 3)
SPELLINGS = {
    1: "seconds_elapsed|Elapsed Seconds|in s|t_s|Time [sec]|Czas|时间(秒)|Time (s) since start|s",
    1e-3: "Time_ms|time ms|TimeMs|timeMS|timems|t/ms|time in ms|Time, ms|Time-ms|time.ms|Time {ms}|Time <ms>"
    "|ms_elapsed|elapsedMillis|Time (msec)|milliseconds|Time (10^-3 s)|uptime_ms|Time(ms)_1|Время, мс|x_ms",
    1e-6: "t_us|Time µs|Time (uS)|Time_uS|timestamp_usec|micros()|TimeUS|Time (micro seconds)",
    1e-9: "timestamp_ns|sensor timestamp [ns]",
    60: "Time (min)|time_minutes",
}


@pytest.mark.parametrize(
    ("heading", "unit"), [(heading, unit) for unit, text in SPELLINGS.items() for heading in text.split("|")]
)
def test_spellings_of_a_time_unit(read, heading, unit):
    assert read(table(f"{heading};u", 0.25 * K, U, separator=";")).sample_rate == pytest.approx(4 / unit)


@pytest.mark.parametrize(
    ("heading", "name", "unit"),
    [
        ("C1 in V", "C1", "V"),
        ("probe_mV", "probe", "mV"),
        ("U/V", "U", "V"),
        ("V(out)", "V(out)", ""),
        ("I(A)", "I", "A"),
        ("Channel A", "Channel A", ""),
        ("speed_m_s", "speed_m_s", ""),
    ],
)
def test_spellings_of_a_signals_unit(read, heading, name, unit):
    recording = read(table(f"t,{heading}", K / 4, U), column=heading)
    assert (recording.name, recording.unit) == (name, unit)


@pytest.mark.parametrize(
    "heading", ["Position (mm)", "X (um)", "Frequency", "angle_deg", "Temperature", "T (°C)"]
)
def test_a_rising_column_is_not_taken_for_time(read, heading):
    text = table(f"{heading},u", K / 4, U)
    with pytest.raises(ValueError, match=f"`sample_rate`.*`time_column` if '{re.escape(heading)}'"):
        read(text)
    recording = read(text, sample_rate=1000)
    assert (recording.values.tolist(), recording.sample_rate) == (U.tolist(), 1000)
    assert read(text, column=1, sample_rate=1000).values.tolist() == (K / 4).tolist()


def test_the_time_column_can_be_named(read):
    assert read(table("u,Waktu", U, K / 4), time_column="waktu").sample_rate == 4


def test_the_time_with_a_unit_is_preferred(read):
    assert read(table("seconds_elapsed,time,z", K / 4, 1e6 + 1024 * K, U)).sample_rate == 4


@pytest.mark.parametrize(
    "names", ["1,2,3", "4,3,2", "a,2,2", "3,a,b", "a,b,c", "V(a),V(b),V(c)", "u (V),u (A),w"]
)
def test_each_offer_selects_its_own_column(read, names):
    text = table(f"Time (s),{names}", K / 4, U + 1, U + 2, U + 3)
    with pytest.raises(ValueError, match="choose one") as refusal:
        read(text)
    offers = [offer.split(" (")[0].strip("'") for offer in str(refusal.value).split("`: ")[1].split(", ")]
    assert [read(text, column=offer).values[0] for offer in offers] == [1, 2, 3]


@given(
    st.lists(st.sampled_from(["1.5", " 2", "", "#", "µ", ",3", "\n", "\r\n", "\r"]), max_size=40),
    st.integers(1, 9),
)
def test_pages_do_not_show(pieces, page):
    text = "".join(pieces).replace("\r\r\n", "\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lines, "PAGE_BYTES", page)
        paged = lines.Lines(text.encode())
    expected = [lines.normalized(line) for line in text.replace("\r\r\n", "\n").splitlines()]
    assert (list(paged), paged[1:-1], len(paged)) == (expected, expected[1:-1], len(expected))
    unsure = dict(paged.doubtful())
    assert all(re.search(r"\d", line) for at, line in enumerate(expected) if at not in unsure)


LONG = ["Time (s),u", *(f"{k / 1000},{k % 97 / 8}" for k in range(100_000))]


def test_a_long_file_takes_little_more_memory_than_its_numbers(tmp_path):
    (path := tmp_path / "long.csv").write_text("\r\n".join([*LONG[:70_000], "# paused", *LONG[70_000:]]))
    tracemalloc.start()
    recording = read_recording(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(recording.values, np.arange(100_000) % 97 / 8)
    assert peak < 12e6  # a list of its lines alone takes 7 MB


@pytest.mark.parametrize(
    ("line", "words"), [("77.776,1,5", "3 cells"), ("77.776", "1 cells"), ("77.776,x", "'x'")]
)
def test_a_bad_line_deep_in_a_long_file_is_named(read, line, words):
    with pytest.raises(ValueError, match=f"line 77778: .*{words}"):
        read("\n".join([*LONG[:77_777], line, *LONG[77_778:]]))
