import math

import numpy as np
import pytest
from matplotlib.figure import Figure

from support.linear_loops import PERIOD, paper_loop, unity_feedback
from untilt.runners.analysis import stability_map, tune
from untilt.runners.analysis.model.reading import loop_model
from untilt.runners.analysis.poles.spectrum import spectrum


def builder(controller="truncated", **design):
    return lambda alpha, beta: paper_loop(controller, alpha=alpha, beta=beta, **design)


def decay(loop):
    return -spectrum(loop_model(loop)).abscissa


def test_one_oscillator_without_delay_against_the_quadratic():
    alphas, betas = np.linspace(-0.21, 1.5, 12), np.linspace(-0.71, 1, 60)
    result = stability_map(builder("single", static=True, omega=50.0), alphas, betas, [0.0])
    alpha, beta = np.meshgrid(alphas, betas, indexing="ij")
    expected = 50 * (alpha - np.emath.sqrt(alpha**2 - 1 - 2 * beta).real)
    assert result.decay_rate[0] == pytest.approx(np.where(expected > 0, expected, np.nan), nan_ok=True)


@pytest.mark.parametrize("controller", ["infinite", "windowed"])
def test_the_infinite_bank_without_delay_is_stable_by_stab_cond1(controller):
    alphas, betas = np.array([-0.1, 0.0, 0.05, 0.2]), np.array([-0.4, -0.251, -0.249, -0.1, 0.0, 0.3])
    result = stability_map(builder(controller, static=True), alphas, betas, [0.0])
    assert (result.stable[0] == np.outer(alphas > 0, betas > -0.25)).all()


@pytest.mark.parametrize(
    ("controller", "design"),
    [("truncated", {}), ("truncated", {"reject": (1, 2), "expected_delay": 1.0}), ("infinite", {})],
)
def test_every_point_equals_its_own_analysis(controller, design):
    alphas, betas, ratios = [0.0, 0.07, 0.13, 0.22], np.linspace(-0.3, 0.1, 9), np.array([0.05, 0.2])
    result = stability_map(builder(controller, **design), alphas, betas, ratios * PERIOD)
    assert 10 < result.stable.sum() < 60
    for (k, i, j), value in np.ndenumerate(result.decay_rate):
        expected = decay(paper_loop(controller, ratios[k], alpha=alphas[i], beta=betas[j], **design))
        # A map does not count the poles within 3% of a neutral chain.
        near_chain = controller == "infinite" and expected > 0.97 * math.atanh(alphas[i] * math.pi) / math.pi
        tolerance = 0.03 if near_chain else 1e-6
        assert value == pytest.approx(expected if expected > 1e-9 else np.nan, rel=tolerance, nan_ok=True)


def test_a_row_that_is_linear_in_beta_needs_three_loops():
    built = []
    stability_map(lambda *pair: built.append(pair) or builder()(*pair), [0.1], np.linspace(-0.3, 0.1, 200))
    assert len(built) <= 4


def test_a_builder_that_is_not_linear_in_beta_is_solved_point_by_point():
    betas = np.linspace(0.2, 1.4, 7)
    result = stability_map(lambda alpha, beta: unity_feedback(beta**2, [1, alpha], 0.0), [-0.5], betas)
    assert result.decay_rate[0, 0] == pytest.approx(
        np.where(betas**2 > 0.5, betas**2 - 0.5, np.nan), nan_ok=True
    )


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (([], [0.0]), "alphas"),
        (([0.1], [0.2, 0.1]), "betas"),
        (([0.1], np.arange(5000)), "betas"),
        (([math.nan], [0.1]), "alphas"),
        (([0.1], [0.1], [-1.0]), "delays"),
    ],
)
def test_bad_axes_are_refused(arguments, name):
    with pytest.raises(ValueError, match=f"`{name}`"):
        stability_map(builder(), *arguments)


def test_a_loop_in_place_of_a_builder_is_refused():
    with pytest.raises(ValueError, match="`build`"):
        stability_map(paper_loop(), [0.1], [0.1])


def test_the_plot_has_a_panel_for_each_delay():
    result = stability_map(
        builder("single"), [0.1, 0.3, 0.9], np.linspace(-0.6, 0.2, 5), [0.1 * PERIOD, 0.2 * PERIOD]
    )
    assert [ax.get_title() for ax in result.plot().axes[:2]] == ["τ/T = 0.1", "τ/T = 0.2"]
    ax = Figure().subplots()
    assert result.plot(ax) is ax.figure
    assert len(ax.get_legend().get_texts()) == 2


def test_tuning_an_integrator_finds_its_double_pole():
    """x' = −βx(t − τ) decays fastest, at 1/τ, for β = 1/(eτ)."""
    result = tune(
        lambda _, beta: unity_feedback(beta, [1, 0], 1.0),
        (2.0, 2.0),
        alpha_range=(0, 0),
        beta_range=(0.01, 1),
    )
    assert result.best.beta == pytest.approx(1 / (2 * math.e), rel=1e-3)
    assert result.best.decay_rate == pytest.approx(0.5, rel=1e-3)
    assert not result.baseline.stable


def test_tuned_couplings_beat_the_papers_and_their_neighbours():
    omega = 50 * PERIOD
    result = tune(builder(omega=omega, harmonics=3), (0.001, 0.005), (0.8, 1.25), alpha_range=(0.02, 0.5))

    def worst(alpha, beta):
        design = {"omega": omega, "harmonics": 3, "alpha": alpha, "beta": beta}
        cases = [(ratio, gain) for ratio in np.linspace(0.05, 0.25, 6) for gain in (0.8, 1.25)]
        return min(decay(paper_loop(ratio=ratio, gain=gain, **design)) for ratio, gain in cases)

    best = result.best
    assert best.decay_rate == pytest.approx(worst(best.alpha, best.beta), rel=0.01)
    assert result.baseline.decay_rate == pytest.approx(worst(0.1, -0.1), rel=0.01)
    assert best.decay_rate > 1.1 * result.baseline.decay_rate
    for angle in np.arange(6) * math.pi / 3:
        assert (
            worst(best.alpha + 0.01 * math.cos(angle), best.beta + 0.01 * math.sin(angle)) < best.decay_rate
        )
    assert "speed-up" in str(result)


def test_an_unstable_gap_between_stable_ends_leaves_nothing():
    result = tune(builder("single"), (0.0, PERIOD), alpha_range=(0.01, 0.3), beta_range=(-0.3, 0.3))
    assert result.best is None
    assert str(result).startswith("No couplings")
    assert result.plot().axes[0].get_title().startswith("no couplings")


@pytest.mark.parametrize(
    "bad",
    [
        {"delay_range": 1.0},
        {"delay_range": (-1, 1)},
        {"gain_range": (2, 1)},
        {"gain_range": (0, 1)},
        {"baseline": 1},
    ],
)
def test_bad_ranges_are_refused(bad):
    with pytest.raises(ValueError, match=f"`{next(iter(bad))}`"):
        tune(builder(), **{"delay_range": (0, 1), **bad})
