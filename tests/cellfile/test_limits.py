"""Past a limit, a file is refused with that limit named, and the rest of the work is not done."""

import json

import pytest

from controller.cellfile import limits, load_cell, load_state, parse_cell
from controller.errors import InputError

MILL = "machines.mill = {}\n"
CELL = f'{MILL}recipes.part.route = "mill"\n'


def nested(depth):
    return f'{MILL}recipes.part.route = {"[" * depth}"mill"{"]" * depth}'


def steps(count):
    return f"{MILL}recipes.part.route = {json.dumps(['mill'] * count)}"


def named(length):
    return f"{CELL}machines.{'m' * length} = {{}}"


def devices(count):
    return CELL + "".join(f'devices.d{n}.url = "modbus://127.0.0.1"\n' for n in range(count))


def channels(count):
    tables = "".join(f'{{ request = "input:{12 * n}", answer = "holding:{12 * n}" }},' for n in range(count))
    return f'{CELL}devices.plc = {{ url = "modbus://127.0.0.1", channels = [{tables}] }}'


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (nested, limits.ROUTE_NESTING),
        (steps, limits.ROUTE_STEPS),
        (named, limits.NAME_LENGTH),
        (devices, limits.DEVICES),
        (channels, limits.CHANNELS),
    ],
)
def test_the_limit_itself_is_accepted_and_one_more_is_not(text, limit):
    parse_cell(text(limit))
    with pytest.raises(InputError) as caught:
        parse_cell(text(limit + 1))
    [mistake] = caught.value.mistakes
    assert f" {limit:,}" in mistake


@pytest.mark.parametrize(("section", "limit"), [("machines", limits.MACHINES), ("recipes", limits.RECIPES)])
def test_too_many_tables_are_refused_unread(section, limit):
    with pytest.raises(InputError) as caught:
        parse_cell(f"[{section}]\n" + "".join(f"n{n} = 0\n" for n in range(limit + 1)))
    assert f"{section}: {limit + 1:,} entries are over the limit of {limit:,}" in caught.value.mistakes
    assert len(caught.value.mistakes) == 2  # The other section is missing.


@pytest.mark.parametrize(
    "text", [nested(100_000), "a" + ".a" * 100_000 + " = 1", "a = " + "{a = " * 100_000], ids=["lists", "key", "tables"]
)
def test_endless_nesting(text):
    with pytest.raises(InputError, match="nested far too deeply"):
        parse_cell(text)


@pytest.mark.parametrize("number", ["9" * 5000, "0x" + "f" * 5000], ids=["decimal", "hexadecimal"])
def test_an_endless_number_gets_a_short_message(number):
    with pytest.raises(InputError) as caught:
        parse_cell(f"{CELL}cell.max_jobs = {number}")
    assert len(str(caught.value)) < 300


def test_the_list_of_mistakes_ends():
    with pytest.raises(InputError, match="200 mistakes or more") as caught:
        parse_cell(CELL + "".join(f"cell.key{n} = 1\n" for n in range(1000)))
    assert len(caught.value.mistakes) == limits.MISTAKES


def test_a_huge_file_is_not_read(tmp_path):
    with (tmp_path / "cell.toml").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 8 MiB"):
        load_cell(tmp_path / "cell.toml")


@pytest.mark.parametrize(
    ("text", "says"),
    [(json.dumps({"jobs": [0] * (limits.JOBS + 1)}), "limit of 100,000"), ("[" * 200_000, "nested far too deeply")],
    ids=["jobs", "nesting"],
)
def test_state_files_have_limits_too(tmp_path, text, says):
    (tmp_path / "state.json").write_text(text)
    with pytest.raises(InputError, match=says):
        load_state(tmp_path / "state.json", parse_cell(CELL).cell)
