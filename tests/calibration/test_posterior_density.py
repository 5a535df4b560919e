"""The density that weights the far tails, against multivariate normals. The rates are synthetic."""

from dataclasses import replace

import numpy as np
import pytest
from exact_risks import specimen_rates
from scipy import stats

import calib
from calib.calibration.effects import can_integrate_effects, log_likelihood_over_effects
from calib.calibration.posterior_density import PosteriorDensity


@pytest.fixture(scope="module")
def uneven():
    """Its specimens are mixed together, and one has a single row."""
    data = specimen_rates(3, 5).iloc[7:].sample(frac=1, random_state=0)
    return data, calib.fit("paris", data)


@pytest.mark.parametrize(("s", "between"), [(0.1, 0.15), (2.0, 1e-6), (0.003, 30.0)])
def test_specimens_are_integrated_out_exactly(uneven, s, between):
    data, fit = uneven
    rate, labels = data["dadN [m/cycle]"].to_numpy(), data["specimen"].to_numpy(str)
    mean = np.log(2e-11) + 2.8 * np.log(data["dK [MPa*sqrt(m)]"].to_numpy())
    covariance = s**2 * np.eye(len(data)) + between**2 * (labels[:, None] == labels)
    exact = stats.multivariate_normal(mean, covariance).logpdf(np.log(rate)) - np.log(rate).sum()
    p = {name: np.array([[x]]) for name, x in {"C": 2e-11, "n": 2.8, "s": s, "s_specimen": between}.items()}
    assert log_likelihood_over_effects(fit.definition, p, fit.coordinates().data) == pytest.approx([exact], rel=1e-6)


@pytest.mark.parametrize("s", [1e-9, 1e-15, 1e-40])
def test_with_one_row_for_each_specimen_the_scatter_within_them_can_vanish(uneven, s):
    definition = uneven[1].definition
    d = definition.prepare({"dK": np.array([5.0, 9.0]), "R": np.zeros(2), "dadN": np.array([2e-9, 6e-9])})
    p = {name: np.array([[x]]) for name, x in {"C": 1e-11, "n": 3.0, "s": s, "s_specimen": 0.2}.items()}
    exact = stats.lognorm(0.2, scale=1e-11 * d["dK"] ** 3).logpdf(d["y"]).sum()
    assert log_likelihood_over_effects(definition, p, d | {"specimen": np.arange(2)}) == pytest.approx([exact])


def test_the_closed_form_agrees_with_quadrature(uneven, sheet_checked, monkeypatch):
    for fit in (uneven[1], sheet_checked.bias):
        coordinates = fit.coordinates()
        assert can_integrate_effects(fit.definition, coordinates.data)
        x = coordinates.of({name: draws[0, :50] for name, draws in fit.draws.items()})
        density = PosteriorDensity.under(coordinates, fit.distributions)
        closed = density(x)
        monkeypatch.setattr(type(fit.definition), "keeps_lognormal_likelihood", False)
        assert np.ptp(closed - replace(density, nodes=99)(x)) < 1e-6 < np.ptp(closed)


def test_a_likelihood_of_the_users_own_is_not_taken_for_the_usual_one():
    class Tempered(calib.Model):
        name, response, columns, parameters = "tempered", "y", (calib.Column("y", ""),), ()

        def log_likelihood(self, p, d, xp):
            return super().log_likelihood(p, d, xp) / 2

    assert not can_integrate_effects(Tempered({"has_specimens": True}), {"specimen": np.array([0, 0, 1])})
