import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from calib import InputError
from calib.core.distributions import split_distribution
from calib.core.units import conversion


def read(text):
    return split_distribution(text)[0]


@pytest.mark.parametrize("family", ["Normal", "LogNormal", "Gumbel", "Gamma", "Beta"])
def test_mean_and_spread_are_of_the_variable_itself(family):
    for spread in ("sd=0.06", "cov=0.2"):
        assert read(f"{family}(mean=0.3, {spread})").uncut.stats() == pytest.approx((0.3, 0.06**2))


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("LogNormal(median=2, sd_log=0.3)", stats.lognorm(0.3, scale=2)),
        ("Gumbel(loc=1, scale=2)", stats.gumbel_r(1, 2)),
        ("Weibull(shape=2, scale=3)", stats.weibull_min(2, scale=3)),
        ("Exponential(rate=4)", stats.expon(scale=0.25)),
        ("HalfNormal(scale=2)", stats.halfnorm(scale=2)),
        ("Gamma(shape=3, rate=2)", stats.gamma(3, scale=0.5)),
        ("Uniform(lower=1, upper=3)", stats.uniform(1, 2)),
        ("Normal(mean=1, sd=2, lower=0)", stats.truncnorm(-0.5, np.inf, 1, 2)),
        ("Normal(mean=0, sd=1, lower=9, upper=10)", stats.truncnorm(9, 10)),
    ],
)
def test_agrees_with_scipy_into_both_tails(text, reference):
    z, distribution = np.array([0.3, 2, 5]), read(text)
    np.testing.assert_allclose(distribution.from_normal(-z), reference.ppf(stats.norm.cdf(-z)), rtol=1e-6)
    np.testing.assert_allclose(distribution.from_normal(z), reference.isf(stats.norm.sf(z)), rtol=1e-6)
    assert stats.kstest(distribution.draw(np.random.default_rng(0), 5000), reference.cdf).pvalue > 1e-3
    assert read(str(distribution)) == distribution


def test_units_scale_and_shift():
    assert str(read("Normal(mean=68, sd=9)").converted(conversion("degF", "K"))) == "Normal(mean=293.15, sd=5)"
    assert str(read("Exponential(rate=2)").converted(conversion("mm", "m"))) == "Exponential(rate=2000)"


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("Normal(3, 1)", "name=number"),
        ("Normall(mean=3, sd=1)", "Did you mean 'Normal'"),
        ("Normal(mean=3, sigma=1)", "takes"),
        ("Normal(mean=3, sd=-1)", "positive"),
        ("LogNormal(mean=-3, sd=1)", "positive"),
        ("Uniform(lower=2, upper=1)", "below upper"),
        ("Normal(mean=20, cov=0.1) degC", "Give sd"),
    ],
)
def test_errors_give_the_remedy(text, remedy):
    with pytest.raises(InputError, match=remedy):
        split_distribution(text)


NAMES = st.sampled_from(
    ["mean", "sd", "cov", "lower", "upper", "shape", "scale", "rate", "median", "sd_log", "alpha", "beta"]
)
FAMILIES = st.sampled_from(["Normal", "LogNormal", "Gumbel", "Weibull", "Uniform", "Exponential", "Gamma", "Beta"])
WRITTEN = st.builds(
    lambda family, arguments: f"{family}({', '.join(f'{name}={x}' for name, x in arguments.items())})",
    FAMILIES,
    st.dictionaries(NAMES, st.floats() | st.sampled_from([0, 0.5, 1, 2]), max_size=3),
)


@given(st.text(max_size=30) | WRITTEN)
def test_any_text_is_a_distribution_or_a_clear_error(text):
    with contextlib.suppress(InputError):
        found = split_distribution(text)
        assert found is None or found[0].lower < found[0].upper
