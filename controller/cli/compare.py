"""The command that simulates a cell under several policies."""

import typer

commands = typer.Typer()
