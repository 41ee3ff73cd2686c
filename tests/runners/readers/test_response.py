import math

import numpy as np
import pytest

from support import ROOT
from untilt.runners import read_response

HERTZ = np.geomspace(10, 2000, 60)
VALUES = 3 * np.exp(-0.001j * math.tau * HERTZ) / (1 + 1j * HERTZ / 200)
UNWRAPPED = np.unwrap(np.angle(VALUES))
COLUMNS = {
    "hz": HERTZ,
    "khz": HERTZ / 1e3,
    "w": math.tau * HERTZ,
    "db": 20 * np.log10(abs(VALUES)),
    "lin": abs(VALUES),
    "deg": np.degrees(np.angle(VALUES)),
    "turn": np.degrees(UNWRAPPED) % 360,
    "long": np.degrees(UNWRAPPED),
    "rad": UNWRAPPED,
    "re": VALUES.real,
    "im": VALUES.imag,
    "n": np.arange(60) + 1,
    "z": VALUES,
}


def write(folder, heading, row, encoding="utf-8", comma=False, order=1):
    rows = [row.format(**{name: column[k] for name, column in COLUMNS.items()}) for k in range(60)][::order]
    body = "\n".join(rows).replace(".", ",") if comma else "\n".join(rows)
    path = folder / "response.txt"
    path.write_text(f"{heading}\n{body}\n".lstrip("\n"), encoding=encoding)
    return path


def assert_clean(data):
    assert data.omega == pytest.approx(math.tau * HERTZ)
    assert data.values == pytest.approx(VALUES)


@pytest.mark.parametrize(
    ("heading", "row", "style"),
    [
        ("Frequency (Hz),Magnitude (dB),Phase (deg)", "{hz},{db},{deg}", {}),
        ("Frequency (Hz),Magnitude (dB),Phase (deg)", "{hz},{db},{long}", {"order": -1}),
        ("freq_hz,mag_db,phase_deg", "{hz},{db},{turn}", {}),
        ("FreqHz,GaindB,PhaseDeg", "{hz},{db},{turn}", {}),
        ("omega [rad/s]\t|H|\tangle [rad]", "{w}\t{lin}\t{rad}", {}),
        ("w_rad_s,abs,phase_rad", "{w},{lin},{rad}", {}),
        ("f/kHz;Betrag/dB;Phase/°", "{khz};{db};{deg}", {"encoding": "cp1252", "comma": True}),
        ("Frequency,Gain,Phase\nHz,V/V,deg", "{hz},{lin},{deg}", {}),
        ("Freq,Real,Imag\n(Hz),(V),(V)", "{hz},{re},{im}", {}),
        ("Phase (deg),Frequency (kHz),Gain (linear)", "{deg},{khz},{lin}", {}),
        ("Frequency (Hz),Gain,Phase", "{hz},{db},{deg}", {}),
        ("#, Frequency (Hz), Amplitude (Vpp), Gain (dB), Phase (°)", "{n},{hz},0.2,{db},{deg}", {}),
        (
            "% Analyser\n% Averages, 4\n% Frequency (Hz), Ch 1 Magnitude (dBm), Ch 1 Phase (deg)",
            "{hz}, {db}, {deg}",
            {},
        ),
        ("* Measurement\n* Freq(Hz) SPL(dB) Phase(degrees)", "{hz} {db} {deg}", {}),
        (
            "Frequency (Hz);T1: Gain: Real ();T1: Gain: Imaginary ();T1: Gain: Magnitude (dB)",
            "{hz};{re};{im};{db}",
            {},
        ),
        (
            "Frequency (Hz),Magnitude (abs),Magnitude (dB),Phase (deg)",
            "{hz},{lin},{db},{deg}",
            {"encoding": "utf-16"},
        ),
        ("Freq.\tV(out)", "{hz:.12e}\t({db:.12e}dB,{deg:.12e}°)", {"encoding": "cp1252"}),
        ("Freq.\tV(out)", "{hz:.12e}\t{re:.12e},{im:.12e}", {}),
        ("f (Hz),H", "{hz},{z}", {}),
        ("Frequency,Gain,Phase", "{khz} kHz,{db} dB,{long}°", {}),
        ("f (Hz),H", "{hz},{re:.12g}{im:+.12g}i", {}),
    ],
)
def test_layouts(tmp_path, heading, row, style):
    assert_clean(read_response(write(tmp_path, heading, row, **style)))


@pytest.mark.parametrize(
    ("heading", "row", "option", "value"),
    [
        ("", "{hz} {db} {long}", "units", "hz,db,deg"),
        ("", "{w},{re},{im}", "units", "rad/s,re-im"),
        ("Frequency,Magnitude (dB),Phase (deg)", "{w},{db},{deg}", "units", "rad/s"),
        ("Frequency (Hz),Magnitude,Phase (deg)", "{hz},{lin},{deg}", "units", "linear"),
        ("Frequency (Hz),Magnitude (dB),Phase", "{hz},{db},{rad}", "units", "rad"),
        (
            "Frequency (Hz),Ch1 Gain (dB),Ch2 Gain (dB),Ch2 Phase (deg)",
            "{hz},0.5,{db},{deg}",
            "columns",
            (1, 3, 4),
        ),
    ],
)
def test_an_ambiguous_file_names_the_option_that_opens_it(tmp_path, heading, row, option, value):
    path = write(tmp_path, heading, row)
    with pytest.raises(ValueError, match=f"give `{option}`"):
        read_response(path)
    assert_clean(read_response(path, **{option: value}))


@pytest.mark.parametrize(
    ("heading", "row", "options", "message"),
    [
        ("f (Hz),gain (dB),phase (deg)", "{hz},{db},{deg}", {"units": "rad/s"}, "says hz"),
        ("f (Hz),gain (dB)", "{hz},{db}", {}, "needs a frequency, a gain and a phase"),
        ("f (Hz),gain (V/V),phase (deg)", "{hz},{db},{deg}", {}, "negative values"),
        ("time (s),u,x", "{hz},{re},{im}", {}, "`identify`"),
        ("# untilt response, version 2\nf (Hz),re,im", "{hz},{re},{im}", {}, "newer"),
    ],
)
def test_refusals(tmp_path, heading, row, options, message):
    with pytest.raises(ValueError, match=message):
        read_response(write(tmp_path, heading, row), **options)


def test_a_row_with_no_value_is_left_out_with_a_warning(tmp_path):
    path = write(tmp_path, "f (Hz),gain (dB),phase (deg)\n0,-inf,nan\n5,nan,nan", "{hz},{db},{deg}")
    with pytest.warns(UserWarning, match="1 rows .* line 3"):
        assert_clean(read_response(path))


def test_version_1_opens_and_is_written_back(tmp_path):
    original = ROOT / "tests" / "reference" / "response-version-1.csv"
    read_response(original).to_csv(tmp_path / "again.csv")
    for data in map(read_response, (original, tmp_path / "again.csv")):
        assert data.values == pytest.approx([1, -0.1j, -0.01, 10j])
        assert data.coherence == pytest.approx([1, 0.9, 0.8, 0.7])
        assert data.standard_error == pytest.approx([0.001, 0.002, 0.003, 0.004])
