"""Commands for operators: status, history, corrections and backup."""

import typer

commands = typer.Typer()
