"""A folder with exports and a schedule, whose real flow is fired in this process. All logs are synthetic."""

import json
import os
from argparse import Namespace
from datetime import UTC, datetime

from flows import alerts, scheduled
from pipeline.archive.history import History
from tests.pipeline.old_runs import command

CONFIG = """
logs = ["exports/*.csv"]
limit = "7kW"
tz = "UTC"
direct = true
{settings}

[schedule]
cron = "0 6 * * *"
history = "{history}"
{schedule}
"""
HEADER = "site,arrival,departure,energy_kwh,power_kw"


def stay(day, energy, site="A", hours=(12, 14)):
    """At 7 kW, two hours give 14 kWh."""
    return f"{site},2025-09-{day:02}T{hours[0]:02}:00Z,2025-09-{day:02}T{hours[1]:02}:00Z,{energy},11"


def morning_after(day):
    return datetime(2025, 9, day + 1, 6, tzinfo=UTC)


class Depot:
    def __init__(self, folder, monkeypatch):
        self.folder, self.monkeypatch, self.sent = folder, monkeypatch, []
        self.history = History(str(folder / "history"))
        (folder / "exports").mkdir()
        self.configure()
        deliver = alerts.deliver

        def watched(periods, history):
            deliver(periods, history)
            for period in periods:
                self.sent += [(name.removeprefix("adequacy."), period["payload"]) for name in period["names"]]

        monkeypatch.setattr(alerts, "deliver", watched)

    def configure(self, settings="", schedule='period = "1d"'):
        text = CONFIG.format(settings=settings, schedule=schedule, history=self.history.location)
        (self.folder / "audit.toml").write_text(text)

    def export(self, name, *rows, header=HEADER):
        (self.folder / "exports" / name).write_text("\n".join([header, *rows, ""]))
        os.utime(self.folder / "exports" / name, (0, 0))  # a run waits for a file that is new

    def fire(self, day, state="COMPLETED"):
        """Run the firing that audits a day. Returns its events, each with the day that it is about."""
        self.sent = []
        self.monkeypatch.setattr(scheduled, "flow_run", Namespace(scheduled_start_time=morning_after(day)))
        self.state = scheduled.scheduled_audit(str(self.folder / "audit.toml"), return_state=True)
        assert self.state.type.value == state, self.state.message
        return [(name, datetime.fromisoformat(payload["firing"]).day - 1) for name, payload in self.sent]

    def once(self, *flags, until, status=0):
        """Run `serve --once` after the firing that audits the day `until`. Returns all that it printed."""
        self.sent, end = [], f"2025-09-{until + 2:02}"
        return "".join(command("serve", "audit.toml", "--once", "--until", end, *flags, status=status))

    def trend(self):
        answer = json.loads(command("query", self.history.location, "--trend", "--json")[0])
        holes = [(int(hole["period_start"][8:10]), hole["reason"]) for hole in answer["holes"]]
        return [(int(row["period_start"][8:10]), row["gap_kwh"]) for row in answer["rows"]], holes
