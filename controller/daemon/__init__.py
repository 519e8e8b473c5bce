"""Poll, decide, commit, answer. `service` puts the parts together, and `docs/architecture.md` draws them."""
