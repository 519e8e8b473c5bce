"""The offline questions: audit, safe, reachable and export."""

import typer

commands = typer.Typer()
