"""One record of the Utility Rate Database, under the field names of its present interface."""

import math
import re
from typing import Any, NoReturn

from pipeline.reading.files.source import Origin
from pipeline.reading.remarks import listed, shown

#: The database's bulk download spells some names in another way.
_ENDINGS = {"strux": "structure", "sched": "schedule", "demandunits": "demandunit", "rateunits": "rateunit"}
_SIGNS_OF_A_RECORD = re.compile("(energyrate|demandrate|flatdemand)structure|(fixed|min|annualmin).*charge.*")
_DEEPEST_WRAPPING = 5


def _usual_name(key: str) -> str:
    name = re.sub(r"[\s_]", "", key).lower()
    for ending, usual in _ENDINGS.items():
        if name.endswith(ending) and name != ending:
            return name.removesuffix(ending) + usual
    return name


def _records_in(value: Any, depth: int) -> list[dict[str, Any]]:
    if isinstance(value, dict) and any(_SIGNS_OF_A_RECORD.fullmatch(_usual_name(key)) for key in value):
        return [value]
    if not depth or not isinstance(value, dict | list):
        return []
    items = value.values() if isinstance(value, dict) else value
    return [record for item in items for record in _records_in(item, depth - 1)]


def has_amount(value: Any) -> bool:
    """Whether there is a number other than zero in it."""
    if isinstance(value, dict | list):
        return any(map(has_amount, value.values() if isinstance(value, dict) else value))
    if isinstance(value, str):
        return bool(re.fullmatch(r"\s*-?[0-9.]*[1-9][0-9.]*\s*", value))
    return type(value) in (int, float) and value != 0


class Record:
    """It remembers which fields were asked for, so that none is passed over in silence."""

    def __init__(self, origin: Origin, given: dict[str, Any]) -> None:
        self.origin, self._asked = origin, set[str]()
        self._fields: dict[str, Any] = {}
        for key, value in given.items():
            if value not in (None, "", []) and self._fields.setdefault(_usual_name(key), value) != value:
                self.refuse(f"{shown(key)} is given twice, with different values")

    @classmethod
    def unwrapped(cls, origin: Origin, document: Any) -> "Record":
        """Downloads have the record alone, in a list, or under a key such as `items`."""
        records = _records_in(document, _DEEPEST_WRAPPING)
        if not records:
            raise origin.error(
                "it has no record of the Utility Rate Database with charges, such as energyratestructure. "
                "Download the record as JSON with detail=full, or write the tariff as TOML."
            )
        if len(records) > 1:
            names = listed((each.get("name", each.get("rateName", "?")) for each in records), 3)
            raise origin.error(f"it has {len(records):,} tariffs: {names}. Save one of them alone.")
        return cls(origin, records[0])

    def get(self, name: str) -> Any:
        self._asked.add(name)
        return self._fields.get(name)

    def unasked(self) -> dict[str, Any]:
        return {name: value for name, value in self._fields.items() if name not in self._asked}

    def refuse(self, fault: str) -> NoReturn:
        raise self.origin.error(f"{fault}. Mend the record from the utility's sheet, or write it as TOML.")

    def doubt(self, message: str) -> None:
        self.origin.doubt("tariff-not-modelled", message)

    def as_number(self, value: Any, name: str, otherwise: float = 0.0) -> float:
        if value is None or value == "":
            return otherwise
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            self.refuse(f"{name} is {shown(value)}, which is no number")
        return number

    def number(self, name: str) -> float:
        return self.as_number(self.get(name), name)

    def as_list(self, value: Any, name: str, length: int) -> list[Any]:
        if not isinstance(value, list) or len(value) != length:
            self.refuse(f"{name} has {shown(value)} where a list of {length} belongs")
        return value

    def structure(self, name: str) -> list[list[dict[str, Any]]]:
        """The tiers of each period."""
        periods, found = self.get(name) or [], []
        for period in periods if isinstance(periods, list) else [None]:
            if isinstance(period, dict) and len(period) == 1:  # as in {"energyRateTiers": [...]}
                (period,) = period.values()
            if not isinstance(period, list) or not all(isinstance(tier, dict) for tier in period):
                self.refuse(f"{name} is no list of periods that each have a list of tiers")
            found.append([{_usual_name(key): value for key, value in tier.items()} for tier in period])
        return found
