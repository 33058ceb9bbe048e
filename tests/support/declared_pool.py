"""A live pool whose equilibrium is known by hand."""

from tests.support.trading import TradingPool


def declared_pool(server, **settings):
    """After one epoch, in whose market `a` trades its 16 cpu and 64 GiB for 24 cpu and 32 GiB."""
    pool = TradingPool(server, tenants=(), **settings)
    for name, theta in (("a", {"cpu": 3, "memory": 1}), ("b", {"cpu": 1, "memory": 3})):
        pool.call("PUT", f"/tenants/{name}", {"utility": {"family": "cobb_douglas", "theta": theta}})
    pool.run()
    return pool
