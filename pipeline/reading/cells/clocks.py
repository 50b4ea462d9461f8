"""Times as text, taken apart into a date, a time of day and an offset."""

from datetime import datetime

import polars as pl

from pipeline.reading.cells import zones
from pipeline.units import DAY
from pipeline.zone_rules import zone_info

_RESPELLINGS = (
    (r"[\u00a0\u202f\u2009]", " "),
    (r"([ap])\. ?m\.?", "${1}m"),
    (r" ?(?:오전|上午|午前) ?([0-9:]+)$", " $1 am"),
    (r" ?(?:오후|下午|午後) ?([0-9:]+)$", " $1 pm"),
    (r"\(((?:utc|gmt)[-+][0-9:]+)\)$|à ", "$1"),
    (r"([0-9]{4}|gmt|utc) *\(.*\)$|\[[a-z_/]+\]$", "$1"),  # a zone's name after its offset
    (r"( [-+][0-9]{4}) [a-z]{3,5}$", "$1"),
    (r"^([0-9]{1,2}(?:[a-z]{3}|[/.][0-9]{1,2}[/.])[0-9]{4}):?([0-9]{2}:[0-9]{2})", "$1 $2"),
    (r"( [0-9]{1,2})\.([0-9]{2})\.([0-9]{2}(?:\.[0-9]+)? ?[ap]m)", "$1:$2:$3"),
    (r"^([0-9]{8}):([0-9]{2})([0-9]{2})$", "$1 $2:${3}z"),  # irradiance databases write UTC so
    (r"^([0-9]{8})[t _-]?([0-9]{2})([0-9]{2})([0-9]{2})", "$1 $2:$3:$4"),
    (r"^([0-9]{8})[t _-]?([0-9]{2})([0-9]{2})", "$1 $2:$3"),
    (r"([0-9]{2}[ t,]+|kl\.? )([0-9]{1,2})[.h]([0-9]{2})\.([0-9]{2})$", "$1$2:$3:$4"),
    (r"([0-9]{2}[ t,]+|kl\.? )([0-9]{1,2})[.h]([0-9]{2})$", "$1$2:$3"),
    (r"( [0-9]{1,2}) ?([ap]m)$", "$1:00 $2"),
)
_PARTS = (
    r"^(?P<date>|.*?[ t,_-])(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})"
    r"(?::(?P<second>[0-9]{2}(?:[.,][0-9]+)?))?"
    r" *(?P<half>[ap]m\b)?(?: *uhr)? *(?P<zone>\(?[a-z]{1,5}\b\)?)?"
    r" *(?P<offset>[-+][0-9]{1,2}(?::?[0-9]{2})?)?"
    r"z?(?P<tail>,? [0-9]{4}|,? [0-9]{1,4}[-/. ]+[0-9a-z]+[-/. ]+[0-9]{2,4})?$"
)
_HOURS_EAST = {
    **dict.fromkeys(("z", "ut", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("bst", "cet", "mez", "west"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    "eest": 3,
    "edt": -4,
    "est": -5,
    "cdt": -5,
    "cst": -6,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
    "akdt": -8,
    "akst": -9,
    "hst": -10,
    "jst": 9,
    "awst": 8,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
}


def zone_labels(zone: str) -> dict[str, int]:
    """The offsets in seconds of a zone's own abbreviations, such as CET and CEST."""
    moments = [datetime(2024, month, 1, tzinfo=zone_info(zone)) for month in (1, 7)]
    return {str(when.tzname()).lower(): zones.offset_at(int(when.timestamp()), zone) for when in moments}


def label_offsets(zone: str | None) -> dict[str, int]:
    return {name: hours * 3600 for name, hours in _HOURS_EAST.items()} | (zone_labels(zone) if zone else {})


def _split(text: pl.Series, zone: str | None) -> pl.DataFrame:
    cell = pl.col("text")
    spelling = cell.str.to_lowercase()
    if zone and "/" in zone:
        spelling = spelling.str.strip_suffix(f" {zone.lower()}")
    for pattern, replacement in _RESPELLINGS:
        spelling = spelling.str.replace_all(pattern, replacement)
    hour, minute, half = pl.col("hour").cast(pl.Int64), pl.col("minute").cast(pl.Int64), pl.col("half")
    second = pl.col("second").str.replace(",", ".").cast(pl.Float64).fill_null(0)
    twelve = half.is_not_null() & (hour <= 12)
    clock = pl.when(twelve).then(hour % 12 + 12 * (half == "pm")).otherwise(hour) * 3600 + minute * 60
    clock += (second + 0.5).floor().cast(pl.Int64)
    digits = pl.col("offset").str.replace_all("[-+:]", "")
    east = digits.cast(pl.Int64)
    east = (
        pl.when(digits.str.len_bytes() > 2).then(east // 100 * 3600 + east % 100 * 60).otherwise(east * 3600)
    )
    label = (
        pl.col("zone")
        .str.strip_chars("()")
        .replace_strict(label_offsets(zone), default=None, return_dtype=pl.Int64)
    )
    offset = pl.coalesce(pl.when(pl.col("offset").str.starts_with("-")).then(-east).otherwise(east), label)
    sound = (
        (clock <= DAY)
        & (minute < 60)
        & (second < 61)
        & (offset.abs() <= 15 * 3600).fill_null(pl.col("zone").is_null())
    )
    date = pl.when(hour.is_null() & ~cell.str.contains(":")).then(cell)
    return (
        text.to_frame("text")
        .lazy()
        .select(spelling)
        .with_columns(parts=cell.str.extract_groups(_PARTS))
        .unnest("parts")
        .select(
            date=date.when(sound)
            .then(pl.col("date") + pl.col("tail").fill_null(""))
            .str.strip_chars(" t,_-"),
            clock=clock,
            offset=offset,
        )
        .collect()
    )


def split_times(text: pl.Series, zone: str | None) -> pl.DataFrame:
    """Each time's date as text, its clock in seconds, and its offset. What is unreadable has no date."""
    # Without their dates most times are alike, which leaves few for the slow patterns.
    day, rest = text.str.splitn(" ", 2).struct.unnest()
    plain = day.str.contains("^[0-9]+[-/.][0-9]+[-/.][0-9]+,?$") & rest.str.contains("^[0-9]{1,2}:")
    keys = rest.zip_with(plain.fill_null(False), text)
    distinct = keys.unique()
    parts = _split(distinct, zone).with_columns(key=distinct)
    rows = keys.to_frame("key").join(parts, on="key", how="left", maintain_order="left")
    date = pl.when(plain & (pl.col("date") == "")).then(day).otherwise("date")
    return rows.select(date.alias("date"), "clock", "offset")
