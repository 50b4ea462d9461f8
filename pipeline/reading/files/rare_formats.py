"""Formats that are known but not read. Each is refused by name, with what to bring in its place."""

import re

from pipeline.reading.files.source import Origin

_A_SERIES = "Ask the utility for a CSV file with a row for each interval: its time, and its kWh or kW"
_A_TABLE = "Export it as CSV, JSON, Parquet or a workbook"
#: How each begins, its name, and the remedy.
_FORMATS = (
    (
        rb'\W*(100\W+NEM1[23]\b|200,[^\n]*\n"?300"?,"?\d{8})',
        "an Australian NEM12 or NEM13 meter file",
        _A_SERIES,
    ),
    (rb"\s*(UNA.{6}\s*)?UNB\+", "an EDIFACT message, such as MSCONS", _A_SERIES),
    (rb"\s*ISA\*", "an EDI X12 message", _A_SERIES),
    (rb"\s*MEPMD0[12]\b", "a CMEP meter file", _A_SERIES),
    (rb"\s*ZH[VD]\|", "a British metering data flow", _A_SERIES),
    (rb"\s*/[A-Za-z]{3}[0-9][^\n]*\s+[0-9]-[0-9]+:[0-9.]+\(", "a smart meter's P1 telegram", _A_SERIES),
    (rb"(?is)\s*<.*naesb\.org/espi", "Green Button XML", _A_SERIES),
    (rb"(?i)\s*<(\?xml|!doctype|html|table|feed)", "XML or a web page", _A_TABLE),
    (rb"%PDF-", "a PDF document", _A_TABLE),
    (rb"SQLite format 3", "an SQLite database", _A_TABLE),
)


def refuse_rare_format(origin: Origin, data: bytes) -> None:
    head = data[:2000]
    for start, name, remedy in _FORMATS:
        if re.match(start, head):
            raise origin.error(f"this is {name}. {remedy}.")
