from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from walras.errors import InputError
from walras.simulation.traffic.series import read_traffic

START = datetime(2026, 2, 1, 22, tzinfo=UTC)
TIMES = [START + timedelta(minutes=5 * k) for k in range(48)]
NAMES = [(0, "api"), (1, "web")]
LOAD = np.array([[1200.0 + 100 * (k % 7), 3.5 + k % 3] for k in range(48)])


@pytest.fixture
def read(tmp_path):
    def written(lines, **options):
        (tmp_path / "traffic.csv").write_text("\n".join(lines) + "\n")
        return read_traffic(tmp_path / "traffic.csv", **options)

    return written


def wide(header="Time,api,web", time=datetime.isoformat, cell=str):
    return [header, *(f"{time(t)},{cell(a)},{cell(b)}" for t, (a, b) in zip(TIMES, LOAD, strict=True))]


def formatted(rate):
    return f"{rate / 1000:.2f}K req/s" if rate >= 1000 else f"{rate} req/s"


SPELLINGS = {
    "Grafana": wide('"Time","api","web"', lambda t: t.strftime("%Y-%m-%d %H:%M:%S")),
    "Grafana for Excel": ["sep=,", *wide()],
    "Grafana's units": wide(cell=formatted),
    "milliseconds": wide(time=lambda t: int(t.timestamp() * 1000)),
    "seconds": wide("timestamp,api,web", datetime.timestamp),
    "minutes": wide("minute,api,web", lambda t: (t - START).seconds // 60),
    "day first": wide(time=lambda t: t.strftime("%d/%m/%Y %H:%M")),
    "month first": wide(time=lambda t: t.strftime("%m/%d/%Y %I:%M:%S %p")),
    "spreadsheet days": wide(time=lambda t: f"{t.timestamp() / 86400 + 25569:.8f}"),
    "date and time": wide("date,time,api,web", lambda t: t.strftime("%Y-%m-%d,%H:%M")),
    "newest first": wide()[:1] + wide()[:0:-1],
    "series as rows": ["Series;Time;Value"]
    + [
        f"{name};{t.isoformat()};{LOAD[k, i]}"
        for i, name in enumerate(["api", "web"])
        for k, t in enumerate(TIMES)
    ],
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_table_reads_the_same_however_it_was_exported(read, spelling):
    traffic = read(SPELLINGS[spelling])
    assert (traffic.names, traffic.epoch_seconds, traffic.notes) == (("api", "web"), 300, ())
    assert traffic.load == pytest.approx(LOAD)


def test_rows_are_averaged_over_an_epoch_and_the_last_epochs_are_kept(read):
    assert read(wide(), epoch_seconds=600).load == pytest.approx((LOAD[::2] + LOAD[1::2]) / 2)
    assert read(wide(), epochs=30).load == pytest.approx(LOAD[-30:])


def test_short_gaps_are_bridged_long_ones_are_idle_and_outages_are_skipped(read):
    lines = wide()
    for k, nothing in zip(range(20, 35), ["", "NaN", "undefined"] * 5, strict=True):
        lines[k + 1] = f"{TIMES[k].isoformat()},{LOAD[k, 0]},{nothing}"
    del lines[4]
    traffic = read([*lines, f"{(TIMES[-1] + timedelta(hours=5)).isoformat()},7,8"])
    expected = np.vstack([LOAD, [7, 8]])
    expected[3], expected[20:35, 1] = (LOAD[2] + LOAD[4]) / 2, 0
    assert traffic.load == pytest.approx(expected)
    assert "nothing for 59 epochs" in traffic.notes[0]
    assert traffic.notes[1].endswith("count as no traffic: api, web.")


def test_a_service_without_traffic_is_named_and_left_out(read):
    traffic = read(["Time,api,web,old,remarks", *(f"{line},0,checked" for line in wide()[1:])])
    assert traffic.names == ("api", "web")
    assert traffic.notes == ("Left out, since they have no traffic: old, remarks.",)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (wide("when,api,web"), "a column named time"),
        (wide()[:10], "gives 9 epochs of 300 s"),
        ([*wide(), "yesterday,1,2"], "line 50: time is 'yesterday'"),
        ([*wide(), "2026-02-02T02:00Z,-1,2"], "line 50: api is '-1': a load is not negative"),
        ([*wide(), "2026-02-02T02:00Z,busy,2"], "line 50: api is 'busy'"),
        ([*wide(cell=formatted), "2026-02-02T02:00Z,5 req/m,2 req/s"], "in another unit"),
        ([line.rpartition(",")[0] for line in wide()], "two services or more"),
        (
            ["Time,api,web,total"] + [f"{line},{k}" for k, line in enumerate(wide()[1:])],
            "like a counter",
        ),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(lines)
