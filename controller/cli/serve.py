"""Commands that run a cell: run, demo, simulate and unit."""

import sys
from typing import Annotated

import typer

from controller.cli.output import CellArgument, StateDirOption

commands = typer.Typer()

HttpOption = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT",
        envvar="CELLGATE_HTTP",
        help="Where to serve the live page: HOST:PORT, a port on loopback, or off.",
        show_default="127.0.0.1:8470, or a free port",
    ),
]


@commands.command()
def run(cell: CellArgument, state_dir: StateDirOption, http: HttpOption = None) -> None:
    """Run the daemon: answer the PLCs until stopped."""
    import asyncio

    from controller.cellfile import load_cell

    cell_file = load_cell(cell, wired=True)

    from controller.daemon import logs, service

    with logs.logging_to(sys.stderr, logs.as_sentence if sys.stderr.isatty() else logs.as_json):
        asyncio.run(service.serve_until_signalled(cell_file, cell, state_dir, http))
