"""A synthetic timetable whose day, under a balancer, never ends exactly as it began."""

import json

from flows.cli import main

TRIPS = """vehicle,site,departure,arrival,energy_kwh,power_kw,circuit,battery_kwh
Cv0,C,13:39,23:06,4.2,7.4,c0,65.0
Cv0,C,02:22,06:20,24.6,7.4,,65.0
Cv1,C,22:43,02:41,25.7,3.7,c0,70.0
Cv1,C,03:02,07:49,17.9,11.0,,70.0
Cv1,C,13:04,17:16,4.7,7.4,,70.0
Cv2,C,23:35,02:30,14.8,11.0,c0,41.0
Cv3,C,10:52,17:24,24.1,7.4,c0,49.0
"""
COMMAND = (
    "audit trips.csv --trips --slot 10min --circuits circuits.csv --battery 30kWh --battery-power 3kW "
    "--control earliest-departure --min-power 4140W --direct --json"
)


def test_the_balancer_needs_no_more_than_a_limit_at_which_it_serves_all(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trips.csv").write_text(TRIPS)
    (tmp_path / "circuits.csv").write_text("circuit,parent,limit_kw\nc0,,7.9\n")

    def site_at(watts):
        assert main([*COMMAND.split(), "--limit", f"{watts}W"]) == 0
        return json.loads(capsys.readouterr().out)["sites"][0]

    site = site_at(5400)
    need = round(site["control_limit_kw"] * 1000)
    assert site["control_short_kwh"] == 0
    assert 5000 < need <= 5400
    assert site_at(need)["control_short_kwh"] == 0 < site_at(need - 1)["control_short_kwh"]
