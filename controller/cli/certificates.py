"""The command that makes an OPC UA client certificate."""

import typer

commands = typer.Typer()
