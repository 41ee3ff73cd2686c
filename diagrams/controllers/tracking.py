"""The truncated controller for a speed that drifts."""

from collections.abc import Iterable
from typing import Any

from bdsim import BlockDiagram

from ...blocks import H0, AngleTracker, SpeedEstimator, TrackingHj
from ...blocks.angle import ENCODERS
from ...blocks.base.checks import MAX_HARMONICS, one_of, whole
from ...blocks.oscillators import ALPHA, BETA
from .bank import bank_couplings, kept_bank, wire_bank
from .design import (
    TRACKER_SIGNALS,
    begin,
    checked_rejects,
    finish,
    leading_couplings,
    leading_rate,
    simulated_clock,
)


def tracking(
    omega: float,
    gain: float,
    harmonics: int = 10,
    *,
    alpha: float = ALPHA,
    beta: float = BETA,
    reject: Iterable[int] = (1,),
    expected_delay: float | None = None,
    encoder: str | None = None,
) -> BlockDiagram:
    """`truncated` with oscillators that follow the speed, which is in the signal `speed`.

    Args:
        omega: The nominal fundamental, rad/s.
        gain: Your guess of the plant's γ.
        harmonics: N, the highest harmonic that is kept exactly.
        alpha: The coupling α, in units of `omega`.
        beta: The coupling β, in units of `omega`.
        reject: The harmonics to remove; 0 is the mean.
        expected_delay: A delay to compensate, s.
        encoder: `"speed"` (rad/s), `"angle"` (rad, wrapped or not) or `"index"` (a pulse once a turn) adds
            that as a second input. Without, the speed is estimated from the lowest rejected harmonic, which
            must be present.
    """
    if encoder is not None:
        one_of("encoder", encoder, ENCODERS)
    harmonics = whole("harmonics", harmonics, 1, MAX_HARMONICS)
    reject = checked_rejects(reject, harmonics)
    if encoder is None and reject == (0,):
        raise ValueError("the speed cannot be estimated from the mean; add to `reject`, or give an `encoder`")
    design = {"alpha": alpha, "beta": beta, "reject": reject, "expected_delay": expected_delay}
    canvas, ports = begin("tracking", omega, gain, encoder, harmonics=harmonics, **design, encoder=encoder)
    couplings = bank_couplings(harmonics, reject, alpha, beta)
    if expected_delay is not None:
        bank = kept_bank(harmonics, reject, alpha, beta)
        couplings |= leading_couplings(reject, bank.at_rejected, alpha, omega, expected_delay)
    blocks: dict[int, Any] = {
        j: TrackingHj(j, couplings=pair, name=f"H{j}") if j else H0(omega, pair[0], name="H0")
        for j, pair in couplings.items()
    }
    y, correction = wire_bank(canvas, ports[0], blocks, reject)
    if encoder is None:
        watched = blocks[min(filter(None, reject))]
        rate = 0.4 * (abs(alpha) if expected_delay is None else leading_rate(alpha, omega * expected_delay))
        estimator = SpeedEstimator(omega, watched, rate, name="estimator", onames=["speed"])
        speed = canvas.add(estimator, y, watched[0], watched[1])
    else:
        speed = ports[1]
    if encoder in ("angle", "index"):
        names = list(TRACKER_SIGNALS)
        tracker = AngleTracker(simulated_clock(canvas, omega, 1), omega, encoder, name="angle", onames=names)
        speed = canvas.add(tracker, ports[1])[0]
    for j in filter(None, blocks):
        canvas.connect(speed, blocks[j][1])
    return finish(canvas, correction)
