"""Finds the folders that ship with Cellgate, in an installed wheel or in a checkout."""

from pathlib import Path
from typing import Literal


def shipped(folder: Literal["config", "migrations", "systemd"]) -> Path:
    package = Path(__file__).parent
    installed = package / "_shipped" / folder
    return installed if installed.is_dir() else package.parent / folder
