"""A config with a schedule, and logs for it to find."""

import os
from datetime import UTC, datetime, timedelta

CONFIG = """
logs = ["exports/*.csv"]
limit = "7kW"
workers = 1

[schedule]
cron = "{cron}"
period = "2d"
history = "history"
catch_up = {catch_up}
port = 0
"""


def export(folder, name, **energies):
    """A log of one two-hour session at each site, yesterday. At 7 kW, a site is short above 14 kWh."""
    noon = datetime.now(UTC).replace(hour=12, minute=0, second=0, microsecond=0) - timedelta(days=1)
    stay = f"{noon.isoformat()},{(noon + timedelta(hours=2)).isoformat()}"
    rows = [f"{site},{stay},{energy},11" for site, energy in energies.items()]
    rows.append("Old,2020-01-01T00:00:00+00:00,2020-01-01T01:00:00+00:00,11,11")
    (folder / "draft").write_text("\n".join(["site,arrival,departure,energy_kwh,power_kw", *rows]) + "\n")
    (folder / "exports").mkdir(exist_ok=True)
    os.utime(folder / "draft", (0, 0))  # a run waits for a file that is new
    (folder / "draft").replace(folder / "exports" / name)
