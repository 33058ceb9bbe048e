import csv
import io

import numpy as np
import pytest

from walras.formats.spreadsheet import csv_text
from walras.insight import phrases
from walras.insight.gains import Gains
from walras.insight.health import LatestEpoch, health_of

NAN = np.nan


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (phrases.amount_of("memory", 44667240448), "41.6 GiB of memory"),
        (phrases.amount_of("memory", 512), "512 bytes of memory"),
        (phrases.amount_of("cpu", 6.3000000001), "6.3 cpu"),
        (phrases.amount_of("cpu", 125514.2), "125,514 cpu"),
        (phrases.amount_of("cpu", 99.99), "100 cpu"),
        (phrases.price_of("memory", 0.001, 2**30), "0.1% per GiB"),
        (phrases.price_of("memory", 0.001, 2**32), "0.1% per 4 GiB"),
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


@pytest.mark.parametrize(
    ("facts", "state", "codes"),
    [
        ({}, "healthy", []),
        ({"silent": 1, "guarded": 1}, "healthy", ["silent", "guarded"]),
        ({"silent": 3}, "attention", ["silent"]),
        ({"warnings": ["cpu: minimums exceed the capacity"]}, "attention", ["warning"]),
        ({"status": "fallback"}, "failing", ["fallback"]),
        ({"age_seconds": 900}, "failing", ["overdue"]),
        ({"tenants": 0}, "waiting", ["no_epoch"]),
    ],
)
def test_health(facts, state, codes):
    calm = {"status": "solved", "age_seconds": 299, "warnings": [], "tenants": 3, "silent": 0, "guarded": 0}
    epoch = LatestEpoch.model_construct(**calm | facts, number=9, pinned=0)
    health = health_of(epoch, epoch_seconds=300, paused=False)
    assert (health.state, [finding.code for finding in health.findings]) == (state, codes)


def test_csv_disarms_formulas_and_leaves_numbers_alone():
    text = csv_text([["=1+1", " @SUM(A1)", "-x", 'a,"b"', -2.5, 68719476736.0, None, True]])
    assert list(csv.reader(io.StringIO(text))) == [
        ["'=1+1", "' @SUM(A1)", "'-x", 'a,"b"', "-2.5", "68719476736", "", "true"]
    ]
