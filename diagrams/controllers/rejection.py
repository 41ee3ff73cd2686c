"""How the rejecting oscillators get their couplings: from a plant, from a delay, or as in the paper."""

from ...blocks.base.checks import finite, frequency_like
from .design import MARGIN, Bank, Couplings, leading_couplings


def rejecting_couplings(
    bank: Bank,
    omega: float,
    gain: float | None,
    alpha: float,
    reject: tuple[int, ...],
    expected_delay: float | None,
    plant: object,
    margin: float,
) -> tuple[Couplings | None, dict]:
    """The couplings, or None for the paper's; and what the controller's `design` records, with `gain`."""
    omega, alpha = frequency_like("omega", omega), finite("alpha", alpha)
    if (gain is None) == (plant is None):
        raise ValueError("give either `gain`, or a `plant` to design it from, but not both")
    if plant is not None:
        from .plant_design import couplings_for_plant

        return couplings_for_plant(plant, omega, reject, bank, alpha, expected_delay, margin)
    if margin != MARGIN:
        raise ValueError("`margin` applies to a design from `plant`, not to a given `gain`")
    if expected_delay is None:
        return None, {"gain": gain}
    return leading_couplings(reject, bank.at_rejected, alpha, omega, expected_delay), {"gain": gain}
