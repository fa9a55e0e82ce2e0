from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from twin.demand import Learned, Learner, check_country

UTC = ZoneInfo("UTC")
MONDAY = datetime(2024, 1, 1, tzinfo=UTC).timestamp()
HOURS = np.arange(168)
WEEK = 10 * (1 + 0.5 * np.sin(HOURS * np.pi / 12)) * np.where(HOURS >= 120, 0.7, 1)
UNKNOWN = np.full(168, np.nan)
NOISE = 0.04
LEARNER = Learner(UTC, None)


def truth(hours, first=0):
    return WEEK[np.arange(first, first + hours) % 168]


def noisy(values, seed=0):
    return values * (1 + NOISE * np.random.default_rng(seed).standard_normal(values.shape))


def train(learned, values, first=0, learner=LEARNER, start=MONDAY):
    """Take in each hour of `values`, which is [hour] or [series, hour]."""
    for hour, means in enumerate(np.atleast_2d(values).T, first):
        learned = learner.update(learned, start + hour * 3600, means)
    return learned


def relative_error(learned, first, expected):
    """Return the forecast's mean absolute error, as a share of the mean."""
    mean = LEARNER.forecast(learned, MONDAY + first * 3600, len(expected)).mean[0]
    return np.abs(mean - expected).mean() / expected.mean()


@pytest.fixture(scope="module")
def trained():
    return train(LEARNER.start([WEEK]), noisy(truth(672)))


def test_with_no_data_the_forecast_is_the_prior():
    prediction = LEARNER.forecast(LEARNER.start([WEEK, UNKNOWN]), MONDAY + 100 * 3600, 200)
    assert_allclose(prediction.mean, [truth(200, 100), np.zeros(200)])
    assert (prediction.spread[0] > 0.5).all() and np.isfinite(prediction.spread).all()


def test_a_wrong_level_is_corrected_in_hours_and_a_wrong_shape_in_days():
    assert (
        relative_error(train(LEARNER.start([WEEK * 1.5]), noisy(truth(8))), 8, truth(24, 8)) < 0.1
    )
    flat = LEARNER.start([np.full(168, 10.0)])
    assert relative_error(flat, 96, truth(24, 96)) > 0.3
    assert relative_error(train(flat, noisy(truth(96))), 96, truth(24, 96)) < 0.1


def test_the_week_is_learned_with_no_prior_through_gaps_and_an_early_spike():
    values = noisy(truth(840))
    values[np.random.default_rng(1).random(840) < 0.2] = np.nan
    values[5], values[300:400] = 1e6, np.nan
    assert relative_error(train(LEARNER.start([UNKNOWN]), values), 840, truth(168)) < NOISE


@pytest.mark.parametrize("outliers", [[1e6], [0, 0, 0], [np.inf, -1e300]])
def test_outliers_barely_move_the_forecast(trained, outliers):
    assert (
        relative_error(train(trained, outliers, 672), 672 + len(outliers), truth(24, len(outliers)))
        < 0.03
    )


def test_a_lasting_shift_is_followed_within_hours(trained):
    shifted = train(trained, noisy(1.4 * truth(8)), 672)
    assert relative_error(shifted, 680, 1.4 * truth(24, 8)) < 0.08


def test_a_new_shape_is_followed_within_days(trained):
    later = np.roll(WEEK.reshape(7, 24), 6, axis=1).ravel()
    assert relative_error(train(trained, noisy(later[:96]), 672), 768, later[96:120]) < 0.12


def test_a_long_gap_keeps_the_shape_and_widens_the_spread(trained):
    later = 672 + 30 * 168
    assert relative_error(trained, later, WEEK) < 0.03
    soon, late = (LEARNER.forecast(trained, MONDAY + h * 3600, 24).spread for h in (672, later))
    assert (late > 1.3 * soon).all()
    assert (
        relative_error(train(trained, 1.2 * truth(6), later), later + 6, 1.2 * truth(24, 6)) < 0.06
    )


def test_the_spread_and_the_correlation_describe_the_errors():
    shocks = np.random.default_rng(2).standard_normal((8, 1200)) * 0.3
    for hour in range(1, 1200):
        shocks[:4, hour] += 0.8 * shocks[:4, hour - 1]
    values = truth(1200) + shocks
    learned, scores = train(LEARNER.start([WEEK] * 8), values[:, :500]), []
    for hour in range(500, 1170, 10):
        prediction = LEARNER.forecast(learned, MONDAY + hour * 3600, 24)
        scores.append((prediction.mean - values[:, hour : hour + 24]) / prediction.spread)
        learned = train(learned, values[:, hour : hour + 10], hour)
    assert np.std(scores) == pytest.approx(1, abs=0.1)
    assert prediction.correlation == pytest.approx([0.8] * 4 + [0] * 4, abs=0.15)
    growth = prediction.spread[:4, 12:].mean() / prediction.spread[:4, 0].mean()
    assert growth > 1.3


def test_series_are_independent_and_free_of_units():
    values = noisy(truth(300))
    together = train(LEARNER.start([WEEK, WEEK / 1e6, UNKNOWN]), [values, values / 1e6, -values])
    alone = train(LEARNER.start([WEEK]), values)
    both, one = (LEARNER.forecast(state, MONDAY + 300 * 3600, 48) for state in (together, alone))
    assert_allclose(both.mean[:2] * [[1], [1e6]], [one.mean[0]] * 2, rtol=1e-6)
    assert_allclose(both.spread[:2] * [[1], [1e6]], [one.spread[0]] * 2, rtol=1e-6)
    assert (both.mean[2] < 0).all()


def test_awkward_series_stay_finite_and_not_negative():
    random = np.random.default_rng(3)
    values = [
        np.zeros(400),
        np.where(np.arange(400) > 200, 5.0, 0.0),
        np.where(random.random(400) < 0.1, 50.0, 0.0),
        10.0 ** random.uniform(-20, 20, 400),
        np.full(400, np.nan),
    ]
    learned = train(LEARNER.start([UNKNOWN] * 5), values)
    prediction = LEARNER.forecast(learned, MONDAY + 400 * 3600, 168)
    for table in (prediction.mean, prediction.spread):
        assert np.isfinite(table).all() and (table >= 0).all()
    assert prediction.mean[:2].mean(axis=1) == pytest.approx([0, 5], abs=0.25)


@pytest.mark.parametrize("name", ["Europe/Rome", "Australia/Adelaide"])
def test_the_shape_follows_the_wall_clock_through_a_clock_change(name):
    zone = ZoneInfo(name)
    learner, start = Learner(zone, None), datetime(2024, 3, 25, tzinfo=zone).timestamp()
    local = [datetime.fromtimestamp(start + hour * 3600, zone) for hour in range(400)]
    values = np.array([WEEK[at.weekday() * 24 + at.hour] for at in local])
    learned = train(learner.start([WEEK]), values[:100], learner=learner, start=start)
    assert local[100].utcoffset() != local[-1].utcoffset()
    assert_allclose(learner.forecast(learned, start + 100 * 3600, 300).mean[0], values[100:], 0.01)


@pytest.mark.parametrize(
    ("country", "day", "is_holiday"),
    [("IT", date(2024, 4, 25), True), ("DE", date(2024, 4, 25), False),
     ("IT-MI", date(2023, 12, 7), True), ("IT", date(2023, 12, 7), False)],
)  # fmt: skip
def test_a_holiday_is_like_a_sunday(country, day, is_holiday):
    learner = Learner(UTC, country)
    midnight = datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp()
    mean = learner.forecast(learner.start([WEEK]), midnight, 24).mean[0]
    assert_allclose(mean, WEEK[-24:] if is_holiday else WEEK[:24], rtol=0.05)


def test_an_unknown_country_is_refused_with_a_remedy():
    assert check_country(" us-ca") == "US-CA"
    with pytest.raises(ValueError, match="two-letter code"):
        Learner(UTC, "Atlantis")
    with pytest.raises(ValueError, match=r"one of .*CA"):
        check_country("US-XX")


def test_arguments_are_not_changed_and_a_past_hour_is_ignored(trained):
    before, values = trained.to_bytes(), np.array([np.inf])
    after = train(LEARNER.update(trained, MONDAY + 672 * 3600, values), [12.0], 673)
    assert trained.to_bytes() == before != after.to_bytes() and values[0] == np.inf
    assert len(after.to_bytes()) == len(LEARNER.start([WEEK]).to_bytes())
    assert train(trained, [99.0], 671).to_bytes() == before


def test_learning_goes_on_unchanged_after_a_restart(trained):
    restored = Learned.from_bytes(trained.to_bytes())
    one, other = (train(state, noisy(truth(30)), 672) for state in (trained, restored))
    assert_array_equal(*(LEARNER.forecast(s, MONDAY + 702 * 3600, 48).mean for s in (one, other)))


def test_damaged_bytes_are_refused(trained):
    data = trained.to_bytes()
    flipped = data[:999] + bytes([data[999] ^ 1]) + data[1000:]
    for damaged in (b"", data[:20], data[:-8], data + b"\0", flipped):
        with pytest.raises(ValueError, match="learned demands"):
            Learned.from_bytes(damaged)
    with pytest.raises(ValueError, match="format 9"):
        Learned.from_bytes(data[:16] + b"\x09" + data[17:])
