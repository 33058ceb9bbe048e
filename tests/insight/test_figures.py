import csv
import io

import numpy as np
import pytest

from walras.formats.spreadsheet import csv_text
from walras.insight import phrases
from walras.insight.gains import Gains

NAN = np.nan


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (phrases.amount_of("memory", 44667240448), "41.6 GiB of memory"),
        (phrases.amount_of("memory", 512), "512 bytes of memory"),
        (phrases.amount_of("cpu", 6.3000000001), "6.3 cpu"),
        (phrases.amount_of("cpu", 125514.2), "125,514 cpu"),
        (phrases.amount_of("cpu", 99.99), "100 cpu"),
        (phrases.amount_of("a100-memory", 2**31), "2 GiB of a100-memory"),
        (phrases.signed_percent(0.9999), "0%"),
        (phrases.signed_percent(0.9), "-10%"),
    ],
)
def test_phrases(text, expected):
    assert text == expected


def test_a_verdict_needs_the_whole_interval_on_one_side():
    gains = Gains.of(
        measured=np.array([1.2, 0.8, 0.9, NAN, NAN, NAN, NAN]),
        error=np.array([0.05, 0.05, 0.1, NAN, NAN, NAN, NAN]),
        predicted=np.array([1, 1, 1, 1.3, 1.3, 1 - 1e-9, NAN]),
        learning=np.array([True, True, True, True, False, False, True]),
    )
    assert [(gain.verdict, gain.basis) for gain in gains.each()] == [
        ("better", "measured"),
        ("worse", "measured"),
        ("level", "measured"),
        ("unknown", "predicted"),
        ("better", "declared"),
        ("level", "declared"),
        ("unknown", None),
    ]
    assert gains.overall().value == pytest.approx((1.2 * 0.8 * 0.9 * 1.3) ** (1 / 5))


def test_worse_by_chance_is_what_pure_noise_gives():
    n = 20_000
    measured = np.random.default_rng(0).normal(1, 0.03, n)
    overall = Gains.of(measured, np.full(n, 0.03), np.ones(n), np.ones(n, bool)).overall()
    assert overall.verdicts["worse"] == pytest.approx(overall.worse_by_chance, rel=0.1)


def measured_gains(measured, error):
    n = len(measured)
    return Gains.of(np.array(measured, float), np.full(n, error, float), np.ones(n), np.ones(n, bool))


def test_no_interval_passes_a_total_loss():
    gains = measured_gains([0.0, 0.1, -0.2, 0.4, 2.16], [0.05, 0.3, 0.1, 0.3, 5])
    assert [gain.low for gain in gains.each()] == [0] * 5
    assert [gain.verdict for gain in gains.each()][:4] == ["worse"] * 4
    overall = gains.overall()
    assert 0 <= overall.worst <= overall.low < overall.value < overall.high < 1


def test_an_interval_that_tells_nothing_carries_no_figure():
    gains = measured_gains([2.16, 2.16, 1.1], [1.0, 0.4, 0.02])
    vague, wide, _ = gains.each()
    assert (vague.verdict, vague.value, vague.low) == ("unknown", None, pytest.approx(2.16 - 1.6449))
    assert (wide.verdict, wide.value) == ("better", 2.16)
    assert gains.overall().value == pytest.approx((2.16 * 1.1) ** 0.5)


def test_a_prediction_has_an_interval_only_while_observing():
    columns = np.array([NAN]), np.array([0.05]), np.array([1.2]), np.array([True])
    assert Gains.of(*columns).each()[0].verdict == "unknown"
    (gain,) = Gains.of(*columns, observing=True).each()
    assert (gain.verdict, gain.basis, gain.value) == ("better", "predicted", 1.2)
    assert (gain.low, gain.high) == pytest.approx((1.118, 1.282), abs=1e-3)


def test_many_predictions_are_no_surer_than_one():
    columns = np.full(100, NAN), np.full(100, 0.05), np.full(100, 1.2), np.ones(100, bool)
    overall = Gains.of(*columns, observing=True).overall()
    assert (overall.low, overall.high) == pytest.approx((1.118, 1.282), abs=1e-3)


def test_the_pools_interval_holds_the_true_gain_nine_times_in_ten():
    rng, true = np.random.default_rng(0), np.array([0.7, 1.0, 1.1, 1.3, 1.6, 2.0])
    pools = [measured_gains(rng.normal(true, 0.1), 0.1).overall() for _ in range(1000)]
    covered = np.mean([pool.low <= np.exp(np.log(true).mean()) <= pool.high for pool in pools])
    assert covered == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize("tenants", [3, 300])
def test_noise_rarely_counts_as_harm_in_a_pool_of_any_size_and_one_real_loss_does(tenants):
    noise = np.random.default_rng(0).normal(1, 0.05, (500, tenants))
    assert np.mean([measured_gains(row, 0.05).overall().harmed > 0 for row in noise]) < 0.02
    assert measured_gains([0.7, *noise[0, 1:]], 0.05).overall().harmed == 1


def test_csv_disarms_formulas_and_leaves_numbers_alone():
    text = csv_text([["=1+1", " @SUM(A1)", "-x", 'a,"b"', -2.5, 68719476736.0, None, True]])
    assert list(csv.reader(io.StringIO(text))) == [
        ["'=1+1", "' @SUM(A1)", "'-x", 'a,"b"', "-2.5", "68719476736", "", "true"]
    ]
