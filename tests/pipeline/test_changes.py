"""Which changes to the files bear on an audited period. The logs are synthetic."""

import pytest

from pipeline.archive.changes import cleared_sites, has_changed
from pipeline.archive.contents import Contents
from pipeline.config.loading import load_settings
from pipeline.config.runs import AuditConfig
from pipeline.jobs.audit import AuditJob
from tests.pipeline.old_runs import command

PERIOD = ("2025-09-02T00:00:00+00:00", "2025-09-03T00:00:00+00:00")
STAYS = [(2, 8, 10), (2, 12, 20), (2, 16, 5)]  # day, hour and kWh


def config(folder, stays=STAYS, days=(2,), base=1, price=0.31, limit=7):
    rows = [
        f"2025-09-0{day}T{hour:02}:00Z,2025-09-0{day}T{hour + 2}:00Z,{kwh},11" for day, hour, kwh in stays
    ]
    (folder / "log.csv").write_text("\n".join(["arrival,departure,energy_kwh,power_kw", *rows]))
    for name, header, value in (("base", "power_kw", base), ("prices", "price_per_kwh", price)):
        hours = [f"2025-09-0{d}T{h:02}:00Z,{value if d == 2 else 3}" for d in days for h in range(24)]
        (folder / f"{name}.csv").write_text("\n".join([f"time,{header}", *hours]))
    (folder / "audit.toml").write_text(
        f'logs = ["log.csv"]\nbase_load = "base.csv"\nprices = "prices.csv"\nlimit = "{limit}kW"\n'
        f'from = "{PERIOD[0]}"\nto = "{PERIOD[1]}"'
    )
    return str(folder / "audit.toml")


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audited")
    command("audit", config(folder), "--direct", "--out", str(folder / "day.zarr"))
    return Contents(folder / "day.zarr")


@pytest.mark.parametrize(
    ("change", "changed", "aged_out"),
    [
        ({"stays": [(1, 8, 9), *STAYS, (3, 8, 9)], "days": (1, 2, 3)}, False, False),
        ({"base": 2}, True, False),
        ({"price": 0.32}, True, False),
        ({"limit": 8}, True, False),
        ({"stays": [*STAYS[:2], (2, 16, 6)]}, True, False),
        ({"stays": [(2, 9, 10), *STAYS[1:]]}, True, False),
        ({"stays": STAYS[::2]}, True, False),
        ({"stays": STAYS[1:]}, True, True),
        ({"stays": [*STAYS[1:], (2, 20, 5)]}, True, True),  # an export of the last hours has moved on
        ({"stays": [(2, 13, 10), (2, 17, 20)]}, True, False),  # another zone
        (
            {"stays": [(2, 8, -10), *STAYS[1:], *[(1, hour, 1) for hour in range(21)]]},
            True,
            False,
        ),  # set aside
    ],
)
def test_only_what_bears_on_the_period_is_a_change(archive, tmp_path, change, changed, aged_out):
    job = AuditJob(load_settings(AuditConfig, config(tmp_path, **change)))
    assert (has_changed(archive, job, PERIOD), bool(cleared_sites(archive, job))) == (changed, aged_out)
