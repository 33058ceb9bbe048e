"""One replica's hold on the database, with its caches."""

from sqlalchemy import Connection

from walras.store.database import Database
from walras.store.lookups import Lookups
from walras.store.model import Model, Models
from walras.store.pools import PoolRow
from walras.store.retention import Retention, purge_pool
from walras.store.states import States, StoredState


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
