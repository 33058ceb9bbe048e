"""Run by `walras.store.migrate`, inside the transaction that it has begun."""

from alembic import context

from walras.store.tables import metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    render_as_batch=True,
    transactional_ddl=True,
)
context.run_migrations()
