"""Warnings of the options of reading that had nothing to act on."""

from pipeline.config.inputs import LogOptions
from pipeline.reading.remarks import Remarks
from pipeline.text import flag_of

_WHY = {
    "voltage": "no value is in amperes",
    "network": "no value is in amperes, at a site with no network of its own",
    "phases": "no value is in amperes without its number of phases",
    "power_factor": "no value is in kVA",
    "log_tz": "every time in the log has its own offset, or no date",
    "sheet": "no log is a workbook or JSON",
    "duration_unit": "no column of durations is read",
    "power_unit": "no column of the log is read as the power",
}


def unused_options(options: LogOptions, remarks: Remarks) -> list[str]:
    used = options.used_mains | remarks.used_options
    return [
        f"{flag_of(key)} has no effect, since {why}."
        for key, why in _WHY.items()
        if getattr(options, key) is not None and key not in used
    ]
