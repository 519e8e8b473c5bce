"""Commands that write files for an engineer: init, schema and plc."""

import typer

commands = typer.Typer()
