"""Turns the names in a cell file into identifiers that every PLC takes.

Where two names come out alike, neither keeps the plain form and both end in their id. So a new machine never takes over
the identifier of an old one: a program that used the plain form stops compiling instead.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping

LONGEST = 40
"""The limit of Logix, which is the tightest."""

_NO_DECOMPOSITION = str.maketrans({"Æ": "AE", "Œ": "OE", "Ø": "O", "Ł": "L", "Đ": "D", "Ð": "D", "Þ": "TH"})
_ENDS_IN_ID = re.compile(r"_ID[0-9]+$")


def identifiers(prefix: str, ids: Mapping[str, int]) -> dict[str, str]:
    """A distinct identifier for each name. The ids must be distinct."""
    plain = {name: "_".join([prefix, *_words(name)]) for name in ids}
    uses = Counter(plain.values())
    for name, spelling in plain.items():
        if uses[spelling] > 1 or spelling == prefix or len(spelling) > LONGEST or _ENDS_IN_ID.search(spelling):
            suffix = f"_ID{ids[name]}"
            plain[name] = spelling[: LONGEST - len(suffix)].rstrip("_") + suffix
    return plain


def _words(name: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", name).upper().translate(_NO_DECOMPOSITION)
    return re.findall("[A-Z0-9]+", "".join(char for char in letters if not unicodedata.combining(char)))
