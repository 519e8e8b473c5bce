"""Run by Alembic, inside a transaction that `controller.store` has opened: an upgrade happens whole or not at all."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], render_as_batch=True)
context.run_migrations()
