"""The state directory: one SQLite database, through SQLAlchemy, and a lock that allows it one writer."""
