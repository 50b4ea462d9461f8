"""A tariff's file, whichever form it has."""

import json
import os
import re
from pathlib import Path

from pipeline.model.tariff import Tariff
from pipeline.reading.files.source import Origin, slash_advice, to_utf8
from pipeline.reading.remarks import Remarks
from pipeline.reading.tariffs.own_form import own_tariff
from pipeline.reading.tariffs.urdb import urdb_tariff
from pipeline.reading.tariffs.urdb_record import Record

_MOST_BYTES = 20 * 2**20


def _text_of(origin: Origin) -> str:
    try:
        if os.path.getsize(origin.name) > _MOST_BYTES:
            raise origin.error("it is too large for one tariff. Save the record of your tariff alone.")
        data = Path(origin.name).read_bytes()
    except (OSError, ValueError) as error:
        if not isinstance(error, OSError) and "\0" not in origin.name:
            raise
        reason = getattr(error, "strerror", None) or error
        raise origin.error(f"{reason}. Check the path of the tariff.{slash_advice(origin.name)}") from None
    return to_utf8(origin, data).decode()


def _json_of(origin: Origin, text: str) -> object:
    def without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
        table = dict(pairs)
        for key, value in pairs:
            if value is not table[key] and value != table[key]:
                raise origin.error(f"{key[:80]!r} is given twice, with different values. Keep one.")
        return table

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except (json.JSONDecodeError, RecursionError) as error:
        raise origin.error(
            f"it is not valid JSON ({error}). Download the record again, and save it as it is."
        ) from None


def read_tariff(path: str, remarks: Remarks) -> Tariff:
    origin = Origin(path, prefix=None, remarks=remarks)
    text = _text_of(origin)
    if path.lower().endswith(".json") or re.match(r"\s*(\{|\[\s*\{)", text):
        return urdb_tariff(Record.unwrapped(origin, _json_of(origin, text)))
    return own_tariff(origin)
