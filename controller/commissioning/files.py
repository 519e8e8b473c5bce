"""Writes the commissioning files, and never over anything that a person may have typed."""

from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from adapters import plc
from controller.cellfile import CellFile
from controller.commissioning.constants import constants_text
from controller.commissioning.signals import signals_csv
from controller.errors import InputError

CONSTANTS = "cellgate_constants.st"
SIGNALS = "cellgate_signals.csv"


class PlcFile(NamedTuple):
    path: Path
    holds: str
    was_kept: bool = False
    """It was there already with other text, and was left alone."""


def write_starter(path: Path) -> None:
    if not _create(path, files(__package__).joinpath("starter.toml").read_text(encoding="utf-8")):
        raise InputError(f"{path} exists already, and was left as it is. Give another name, such as line-a.toml.")


def write_plc_files(file: CellFile, folder: Path) -> list[PlcFile]:
    """What comes from the cell file is written afresh. The block and the example may have been adapted, and stay."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / CONSTANTS).write_bytes(constants_text(file).encode())
        (folder / SIGNALS).write_bytes(signals_csv(file).encode())
        return [
            _copy(folder / plc.CHANNEL, "the function block"),
            PlcFile(folder / CONSTANTS, "the numbers of machines, recipes and reasons"),
            _copy(folder / plc.EXAMPLE, "a program that asks, moves and confirms"),
            PlcFile(folder / SIGNALS, "every address that the PLCs must offer"),
        ]
    except FileExistsError:
        raise InputError(f"Cannot write into {folder}: it is a file, not a folder.") from None
    except OSError as error:
        raise InputError(f"Cannot write {error.filename or folder}: {error.strerror}.") from None


def _copy(path: Path, holds: str) -> PlcFile:
    text = plc.source(path.name)
    was_kept = not _create(path, text) and path.read_bytes().splitlines() != text.encode().splitlines()
    return PlcFile(path, holds, was_kept)


def _create(path: Path, text: str) -> bool:
    """False if the path is taken."""
    try:
        with path.open("xb") as new:
            new.write(text.encode())
    except FileExistsError:
        return False
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return True
