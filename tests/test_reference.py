import re

import adequacy
from flows.cli import COMMANDS, main
from tools import reference


def test_every_flag_of_the_help_stands_under_its_command(capsys):
    sections = dict(re.findall(r"^## `(\w+)`\n(.*?)(?=^## |\Z)", reference.commands(), re.M | re.S))
    assert tuple(sections) == COMMANDS
    for name, section in sections.items():
        main([name, "--help"])
        flags = set(
            re.findall(r"^  (?:-\w[^,\n]*, )?(--[\w-]+)(?: [A-Z\[{]|  |$)", capsys.readouterr().out, re.M)
        )
        assert flags - {"--help"} <= set(re.findall(r"--[\w-]+", section))
    assert "`--limit POWER`" in sections["audit"] and "%%" not in sections["audit"]
    assert "".join(sections.values()).count("Each series has flags of its own") == 1


def test_the_terminals_width_changes_nothing(monkeypatch):
    before = reference.commands()
    monkeypatch.setenv("COLUMNS", "30")
    assert reference.commands() == before


def test_every_public_name_has_an_entry_and_no_inner_member_does():
    text = reference.api()
    assert sorted(re.findall(r"^### `(\w+)`", text, re.M)) == adequacy.__all__
    assert "risk(*, by_site: bool = False) -> xarray.Dataset" in text
    assert "Archive.has_gap" in text and "Archive.locate" not in text
