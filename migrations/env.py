"""Run by `walras.store.migrate`, inside the transaction that it has begun.

To change the schema, edit `walras.store.schema` and add the next numbered file to versions/. When
`batch_alter_table` copies pools, inbox or audit, give it `table_kwargs={"sqlite_autoincrement": True}`.
"""

from alembic import context

from walras.store.schema import metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    render_as_batch=True,
    transactional_ddl=True,
)
context.run_migrations()
