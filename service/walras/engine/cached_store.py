"""One replica's hold on the database, with its caches."""

from sqlalchemy import Connection

from walras.engine.cache import Cache
from walras.engine.lookups import Lookups
from walras.engine.models import Models
from walras.engine.pool_arrays import Model
from walras.store.database import Database
from walras.store.pools import PoolRow
from walras.store.retention import Retention, purge_pool
from walras.store.states import StoredState, read_stamp, read_state


class States:
    def __init__(self, capacity: int) -> None:
        self._cache: Cache[StoredState] = Cache(capacity)

    def load(self, connection: Connection, pool: PoolRow) -> StoredState:
        """The connection must be in a snapshot."""
        stamp = read_stamp(connection, pool)
        if stamp is None:
            return StoredState()
        stored = self._cache.get(pool.id)
        if stored is None or stored.stamp != stamp:
            stored = read_state(connection, pool)
            self.remember(pool, stored)
        return stored

    def remember(self, pool: PoolRow, stored: StoredState) -> None:
        self._cache.put(pool.id, stored, sum(array.nbytes + 256 for array in stored.state.arrays.values()))

    def forget(self, pool_id: int) -> None:
        self._cache.drop(pool_id)


class Store:
    def __init__(self, database: Database, retention: Retention, cache_bytes: int) -> None:
        self.database = database
        self.retention = retention
        self.read = database.read
        self.write = database.write
        self.states = States(cache_bytes // 2)
        self.lookups = Lookups(cache_bytes // 4)
        self._models = Models(cache_bytes // 8)

    def model(self, connection: Connection, pool: PoolRow) -> Model:
        """Shared with other requests: do not write to its arrays."""
        return self._models.load(connection, pool)

    def state(self, connection: Connection, pool: PoolRow) -> StoredState:
        """Shared with other requests: do not write to its arrays."""
        return self.states.load(connection, pool)

    def purge(self, pool_id: int) -> None:
        self._models.forget(pool_id)
        self.states.forget(pool_id)
        purge_pool(self.database, pool_id)
