"""The paper learner through a running service."""

import pytest

from walras.client import ApiError, Client

POOL = {"resources": {"a": {"capacity": 1}, "b": {"capacity": 1}}, "epoch_seconds": None, "seed": 1}
THETA = {"first": {"a": 0.8, "b": 0.2}, "second": {"a": 0.2, "b": 0.8}}
CES = {"family": "ces", "rho": 0.5}


@pytest.fixture
def client(server):
    with Client(server.url, server.token) as connected:
        yield connected


def report_on(epoch):
    for row in epoch["allocations"]:
        value = sum(THETA[row["tenant"]][name] * amount**0.5 for name, amount in row["amounts"].items()) ** 2
        yield {"tenant": row["tenant"], "epoch": epoch["epoch"], "value": value}


def test_a_pool_opens_and_then_learns_the_equilibrium(client):
    client.put_pool("paper", POOL | {"learner": "paper", "paper": {"sub_phases": 2, "alpha_multiplier": 0}})
    client.put_tenants("paper", [{"name": name, "utility": CES} for name in THETA])

    epochs = []
    for _ in range(7):
        epochs.append(client.run_epoch("paper"))
        client.report_many("paper", report_on(epochs[-1]))

    assert [epoch["status"] for epoch in epochs] == ["warmup"] * 4 + ["solved"] * 3
    assert "starves" in epochs[0]["warnings"][0]
    assert epochs[0]["allocations"][0]["amounts"] == {"a": 1, "b": 0}
    # By symmetry the prices are equal, and CES with rho = 1/2 then spends in proportion to theta squared.
    assert epochs[-1]["allocations"][0]["amounts"] == pytest.approx({"a": 16 / 17, "b": 1 / 17}, abs=1e-4)
    assert client.estimate("paper", "first")["observations"] >= 6


def test_an_undeclared_family_is_refused_in_either_order(client):
    client.put_pool("paper-first", POOL | {"learner": "paper"})
    with pytest.raises(ApiError, match="needs a declared family"):
        client.put_tenants("paper-first", [{"name": "vision"}])

    client.put_pool("paper-last", POOL)
    client.put_tenants("paper-last", [{"name": "vision"}])
    with pytest.raises(ApiError, match="vision is auto"):
        client.put_pool("paper-last", POOL | {"learner": "paper"})
    assert client.pool("paper-last")["learner"] == "safe"


def test_a_bad_setting_is_refused_by_name(client):
    with pytest.raises(ApiError, match="sigma") as refusal:
        client.put_pool("paper-bad", POOL | {"learner": "paper", "paper": {"sigma": -1}})
    assert refusal.value.status == 422
