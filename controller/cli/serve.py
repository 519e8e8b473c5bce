"""Commands that run a cell: run, demo, simulate and unit."""

import typer

commands = typer.Typer()
