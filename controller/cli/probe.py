"""The command that looks at a cell's devices without writing to them."""

import typer

commands = typer.Typer()
