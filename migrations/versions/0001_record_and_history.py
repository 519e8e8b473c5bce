"""The record of jobs and permits, and the history."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "jobs",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("recipe", sa.Text, nullable=False),
        sa.Column("visited", sa.Text, nullable=False),
        sa.Column("ticket", sa.Integer),
        sa.Column("target", sa.Text),
        sa.Column("channel", sa.Text),
        sa.Column("changed_at", sa.Float, nullable=False),
    )
    op.create_table(
        "tickets",
        sa.Column("ticket", sa.Integer, primary_key=True),
        sa.Column("job", sa.Integer, nullable=False),
        sa.Column("outcome", sa.Text, nullable=False),
    )
    op.create_table(
        "epochs", sa.Column("channel", sa.Text, primary_key=True), sa.Column("epoch", sa.Integer, nullable=False)
    )
    op.create_table(
        "closures", sa.Column("machine", sa.Text, primary_key=True), sa.Column("why", sa.Text, nullable=False)
    )
    op.create_table(
        "disputes", sa.Column("job", sa.Integer, primary_key=True), sa.Column("why", sa.Text, nullable=False)
    )
    op.create_table("facts", sa.Column("name", sa.Text, primary_key=True), sa.Column("value", sa.Text, nullable=False))
    op.create_table(
        "history",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("time", sa.Float, nullable=False),
        sa.Column("event", sa.Text, nullable=False),
        sa.Column("job", sa.Integer),
        sa.Column("recipe", sa.Text),
        sa.Column("source", sa.Text),
        sa.Column("target", sa.Text),
        sa.Column("ticket", sa.Integer),
        sa.Column("channel", sa.Text),
        sa.Column("user", sa.Text),
        sa.Column("reason", sa.Text),
    )
