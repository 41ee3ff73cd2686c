"""How a plot's axis names a parameter or a measure: in words, with its symbol and unit."""

from .output import literal

_LABELS = {
    "alpha": "coupling α (units of ω)",
    "beta": "coupling β (units of ω)",
    "gamma": "plant's corner γ (rad/s)",
    "gain": "gain K",
    "omega": "fundamental ω (rad/s)",
    "frequency": "frequency (Hz)",
    "rpm": "speed (rev/min)",
    "harmonics": "harmonics N",
    "delay": "delay τ (s)",
    "delay_ratio": "delay τ/T (periods)",
    "expected_delay": "expected delay (s)",
    "expected_delay_ratio": "expected delay (periods)",
    "max_delay": "longest delay (s)",
    "max_delay_ratio": "longest delay (periods)",
    "speed_ratio": "true speed over nominal speed",
    "noise": "noise (RMS)",
    "noise_seed": "seed of the noise",
    "on_at": "time of switching on (s)",
    "rejection_db": "rejection (dB)",
    "settling_time": "settling time (s)",
    "others_change": "relative change of the other harmonics",
}


def axis_label(name: str) -> str:
    """A name of the user's own stays as it is."""
    return _LABELS.get(name) or literal(name)
