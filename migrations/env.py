"""Runs on the connection, and inside the transaction, that adapter.store.migrate provides."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
