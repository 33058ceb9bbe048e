import numpy as np

from benchmarks.live_replay import replay_live
from walras.client import Client
from walras.simulation.scenario import simulate
from walras.simulation.synthetic import synthetic


def test_what_is_simulated_is_what_is_served(server):
    scenario = synthetic("saturating", seed=4, tenants=5)
    with Client(server.url, server.token) as client:
        served = replay_live(client, "live-replay", scenario, epochs=12, seed=9)
    simulated = simulate(scenario, epochs=12, seed=9)
    assert served.moved.max() > 0
    np.testing.assert_allclose(served.amounts, simulated.amounts, rtol=1e-6)
