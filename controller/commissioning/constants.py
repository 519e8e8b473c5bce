"""A cell's numbers as named constants in Structured Text."""

from collections.abc import Iterable, Iterator, Mapping

from adapters.handshake.blocks import CHOOSE_ID, EXIT_ID, OUTSIDE_ID, Operation, Reason
from controller.cellfile import CellFile
from controller.commissioning.identifiers import identifiers
from controller.wording import printable

Constant = tuple[str, int, str]
"""Its identifier, its value, and the name behind it where that is not plain to see."""


def constants_text(file: CellFile) -> str:
    places = {"OUTSIDE": OUTSIDE_ID, "YOU_CHOOSE": CHOOSE_ID, "EXIT": EXIT_ID}
    reasons = [(f"CG_REASON_{reason.name}", reason.value, "") for reason in Reason if reason]
    groups: dict[str, Iterable[Constant]] = {
        "Machines": _named("CG_MACHINE", file.machine_ids),
        "Recipes": _named("CG_RECIPE", file.recipe_ids),
        "Other places": [(f"CG_{name}", number, "") for name, number in places.items()],
        "Operations": [(f"CG_{operation.name}", operation.value, "") for operation in Operation if operation],
        "Reasons for a denial: ask again later": [row for row in reasons if row[1] < Reason.BAD_REQUEST],
        "Reasons for an error: the question is wrong": [row for row in reasons if row[1] >= Reason.BAD_REQUEST],
    }
    body = "\n\n".join("\n".join([f"    (* {title} *)", *map(_line, rows)]) for title, rows in groups.items())
    return (
        f"(* The numbers of the cell {_quoted(file.cell.name)}.\n"
        "   Do not edit: change the cell file, then run cellgate plc again. *)\n\n"
        f"VAR_GLOBAL CONSTANT\n{body}\nEND_VAR\n"
    )


def _named(prefix: str, ids: Mapping[str, int]) -> Iterator[Constant]:
    for name, identifier in sorted(identifiers(prefix, ids).items(), key=lambda pair: ids[pair[0]]):
        is_plain = name.isascii() and identifier == f"{prefix}_{name.upper()}"
        yield identifier, ids[name], "" if is_plain else name


def _line(constant: Constant) -> str:
    identifier, value, name = constant
    return f"    {identifier} : INT := {value};" + (f"  (* {_quoted(name)} *)" if name else "")


def _quoted(name: str) -> str:
    """A name that can neither end its comment, nor open a nested one or a pragma."""
    text = printable(name).replace("{", "(").replace("}", ")")
    for mark in ("(*", "*)", "/*", "*/"):
        text = text.replace(mark, " ".join(mark))
    return f'"{text}"'
