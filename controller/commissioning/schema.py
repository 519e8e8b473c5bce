"""The JSON Schema of a cell file, for editors.

Keys, ranges and descriptions come from the tables that check the file. Those leave their nested values untyped, to find
every mistake in one pass, so the shapes of those are added here. What takes a look across the file, such as unknown
machines, duplicate ids and overlaps, is beyond a schema.
"""

from typing import Any

from controller.cellfile import limits, tables
from controller.shop.cell import EXIT, OUTSIDE

Schema = dict[str, Any]

_SERIAL_KEYS = ("baud", "parity", "stop_bits")
_MODBUS_ADDRESS = r"^\s*(holding|input|coil|discrete)\s*:\s*[0-9]+\s*$"
_NODE_ADDRESS = r"^\s*(ns=[0-9]+;|nsu=.+;)?[isgb]=.+"


def cell_schema() -> Schema:
    name = {"minLength": 1, "maxLength": limits.NAME_LENGTH}
    unreserved = {**name, "not": {"enum": [EXIT, OUTSIDE]}}
    signals = {"anyOf": [_ref("signal"), _list_of("signal")]}
    document = _table(
        tables.Document,
        cell=_table(tables.CellTable),
        machines={"propertyNames": unreserved, "additionalProperties": _ref("machine")},
        recipes={"propertyNames": unreserved, "additionalProperties": _ref("recipe")},
        devices={"propertyNames": name, "additionalProperties": _ref("device")},
    )
    recipe = _table(tables.RecipeTable, visit=_list_of("route"), route=_ref("route"))
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",  # The newest that TOML editors agree on.
        "title": "Cellgate cell file",
        **document,
        "definitions": {
            "machine": _table(tables.MachineTable, occupancy=signals, ready=signals),
            "recipe": {**recipe, "oneOf": [{"required": ["visit"]}, {"required": ["route"]}]},
            "route": {"anyOf": [{"type": "string"}, _list_of("route"), _group()]},
            "signal": _table(tables.SignalTable, at=_address(_MODBUS_ADDRESS, _NODE_ADDRESS)),
            "device": _device(),
        },
    }


def _group() -> Schema:
    return {
        "type": "object",
        "properties": {
            "one_of": {**_list_of("route"), "description": "Exactly one of these."},
            "any_order": {**_list_of("route"), "description": "All of these, each finished before the next starts."},
        },
        "additionalProperties": False,
        "minProperties": 1,
        "maxProperties": 1,
    }


def _device() -> Schema:
    address = _address(_MODBUS_ADDRESS, _NODE_ADDRESS)
    device = _table(
        tables.DeviceTable,
        url={"pattern": r"^(modbus|modbus\+rtu|opc\.tcp)://"},
        channels={"items": _table(tables.ChannelTable, request=address, answer=address)},
        security={"anyOf": [{"const": "none"}, _table(tables.SecurityTable)]},
    )
    device["allOf"] = [
        _for_urls("^modbus:", _MODBUS_ADDRESS, forbidden=("security", *_SERIAL_KEYS)),
        _for_urls(r"^modbus\+rtu:", _MODBUS_ADDRESS, forbidden=("security",)),
        _for_urls(r"^opc\.tcp:", _NODE_ADDRESS, forbidden=("unit", *_SERIAL_KEYS), required=["security"]),
    ]
    return device


def _for_urls(url: str, address: str, forbidden: tuple[str, ...], **more: object) -> Schema:
    channel = {"properties": dict.fromkeys(tables.ChannelTable.model_fields, _address(address))}
    return {
        "if": {"properties": {"url": {"pattern": url}}, "required": ["url"]},
        "then": {"properties": {"channels": {"items": channel}, **dict.fromkeys(forbidden, False)}, **more},
    }


def _table(model: type[tables.Table], **shapes: Schema) -> Schema:
    schema = model.model_json_schema()
    del schema["title"]
    schema["properties"] = {key: _plain(value) | shapes.get(key, {}) for key, value in schema["properties"].items()}
    return schema


def _plain(field: Schema) -> Schema:
    """TOML has no null: an optional key is left out."""
    [kind] = [choice for choice in field.get("anyOf", [{}]) if choice.get("type") != "null"]
    return {key: value for key, value in (field | kind).items() if key not in ("title", "anyOf") and value is not None}


def _address(*patterns: str) -> Schema:
    return {"type": "string", "pattern": "|".join(patterns)}


def _list_of(name: str) -> Schema:
    return {"type": "array", "items": _ref(name), "minItems": 1}


def _ref(name: str) -> Schema:
    """Wrapped, because draft 7 ignores a description beside a reference."""
    return {"allOf": [{"$ref": f"#/definitions/{name}"}]}
