"""The registry of everything an archive may hold, to which each analysis adds its results and its stage."""

from typing import NamedTuple

from pipeline.attributes import SITE_OVERRIDES
from pipeline.units import ENERGY

FORMAT = 3

UTC = "UTC seconds"


class Variable(NamedTuple):
    dims: tuple[str, ...]  # "..." stands for dimensions that depend on the run
    dtype: str  # "int" is the narrowest signed type that holds the values; "label" is int64 or text
    unit: str
    meaning: str


def over(dim: str, **variables: tuple[str, str, str]) -> dict[str, Variable]:
    return {name: Variable((dim,), *rest) for name, rest in variables.items()}


ROOT = over(
    "instance",
    instance=("label", "", "The site's name, the instance's id, or its number in a sweep"),
    point=("int64", "", "The grid point, counted in the C order of the `risk` group's parameters (sweeps)"),
    sample=("int64", "", "The sample's number (sweeps)"),
    site=("int64", "", "The row of `input/sites` (sweeps over a log)"),
)

_SERIES = {
    **over("site", curve_of_site=("int", "", "The curve that the site uses")),
    **over("curve", count=("int", "", "The curve's number of intervals")),
    **over("interval", start=("int64", UTC, "The interval's start"), end=("int64", UTC, "Its end")),
}
_ENERGY_SERIES = {**_SERIES, **over("interval", value=("int", "J", "The energy in the interval"))}
_OVERRIDES = {
    each.stored_name: ("int", each.quantity.stored_unit, f"Its own `{name}`, if any site has one; else -1")
    for name, each in SITE_OVERRIDES.items()
}
LABELS = ("id", "charger", "vehicle", "circuit")
_CIRCUITS = over(
    "circuit",
    name=("text", "", "The circuit's name"),
    parent=("int", "", "Its parent, counted within the site; -1 for the connection"),
    limit=("int", "W", "Its limit"),
)


def _risk(unit: str, meaning: str, *dims: str) -> Variable:
    return Variable(("...", *dims), "float64", unit, meaning)


_RISK = {
    "probability": _risk("", "The share of samples with a gap"),
    "probability_low": _risk("", "The lower end of its 95% Wilson interval"),
    "probability_high": _risk("", "The upper end"),
    "mean_gap": _risk(ENERGY, "The mean gap"),
    "mean_gap_se": _risk(ENERGY, "Its standard error"),
    "mean_unservable": _risk(ENERGY, "The mean unservable energy, which no gap includes"),
    "gap_quantile": _risk(ENERGY, "The least gap that the stated share of samples does not exceed", "level"),
    "gap_quantile_low": _risk(ENERGY, "The lower end of its 95% interval, from order statistics", "level"),
    "gap_quantile_high": _risk(ENERGY, "The upper end; NaN where the samples are too few", "level"),
    "cvar": _risk(ENERGY, "The mean gap of the samples beyond that quantile", "level"),
    "cvar_se": _risk(ENERGY, "Its standard error", "level"),
}

_RISK |= {
    f"control_{name}": variable._replace(meaning=f"As `{name}`, for what the balancer leaves short (logs)")
    for name, variable in _RISK.items()
    if name != "mean_unservable"
}
_RISK["mean_bill"] = _risk("currency", "The mean of `bill` (logs with a tariff)")

GROUPS: dict[str, dict[str, Variable]] = {
    "/": ROOT,
    "input/sites": over(
        "site",
        site=("text", "", "The site's name"),
        zone=("text", "", "Its time zone"),
        limit=("int64", "W", "Its limit"),
        origin=("int64", UTC, "The start of a slot; all others are whole steps from it"),
        sessions=("int64", "", "Its number of rows in `input/sessions`"),
        **_OVERRIDES,
        circuits=("int", "", "Its number of rows in `input/circuits`"),
        repeating=("int", "", "The number of days from `origin` that repeat, if any do"),
        tariff=("int", "", "Its row of `input/tariffs`, or -1"),
    ),
    "input/tariffs": over("tariff", charges=("text", "", "Its charges as they were read, in JSON")),
    "input/period": over(
        "site", start=("int64", UTC, "`from` at the site, if a period is given"), end=("int64", UTC, "`to`")
    ),
    "input/circuits": _CIRCUITS
    | over("circuit", is_charger=("int", "", "1 for the limit that a charger's connectors share")),
    "input/labels": over(
        "session", **{name: ("text", "", f"The session's {name}, if the log has any") for name in LABELS}
    ),
    "input/sessions": over(
        "session",
        arrival=("int64", UTC, "Plug-in; sessions are sorted by site and then arrival"),
        departure=("int64", UTC, "Plug-out"),
        energy=("int", "J", "The energy asked for"),
        power=("int", "W", "The most that the session can draw"),
        file=("int", "", "Its file, as an index into the root attribute `files`"),
        row=("int", "", "Its data row in that file, from 1"),
        stated=("int64", UTC, "The departure that the driver gave, if the log has any"),
        circuit=("int", "", "Its circuit, counted within the site; -1 for the connection"),
        vehicle=("int", "", "Its vehicle, counted within the site (timetables)"),
        battery=("int", "J", "That vehicle's battery; -1 where no energy carries over"),
        on_board=("int", "J", "What it arrives with, in a dated vehicle's first stay"),
        first_run=("int", "J", "In that stay, the energy of the run before it"),
        efficiency=("int", "parts per million", "Of charging, if given; energy is then on the grid's side"),
        one_phase_power=("int", "W", "If it is on one phase, its power before the site's fuse; else 0"),
    ),
    "input/fuses": over(
        "site",
        phases=("int", "", "The phases of a limit that was given in amperes; else 0"),
        ampere_watts=("float64", "W", "One ampere on all of them"),
        volts=("float64", "V", "Across a load on one phase"),
        phase_limit=(
            "int64",
            "W",
            "What the fuse lets a one-phase vehicle draw; 10^11 if it holds none back",
        ),
    ),
    "input/trips": over(
        "timetable",
        own_energy=("int", "", "The number of trips that state their energy"),
        own_consumption=("int", "", "The number of those that state their consumption"),
    ),
    "input/networks": over(
        "site",
        volts=("float64", "V", "Across a load on one phase, if the site has a network of its own; else 0"),
        is_three_wire=("int", "", "1 where that load hangs between two phases"),
    ),
    "input/chargers": over(
        "charger",
        site=("text", "", "A row of the table of chargers: its site, if it names one"),
        charger=("text", "", "The charger"),
        circuit=("text", "", "Its circuit"),
        power=("int", "W", "Its power, or -1"),
        limit=("int", "W", "The limit that its connectors share, or -1"),
    ),
    "input/powers": over(
        "session",
        is_stated=("int", "", "1 where no table of chargers can change the session's power"),
        without_chargers=("int", "W", "Its power if no such table lists its charger, or -1"),
    ),
    "input/set_aside": over(
        "set_aside",
        file=("int", "", "An index into the root attribute `files`"),
        row=("int", "", "The data row, from 1"),
        reason=("int", "", "An index into the root attribute `reasons`"),
        energy=("int", "J", "The row's energy, or 0 if it has none that can be read"),
    ),
    "input/supply": _ENERGY_SERIES,
    "input/base_load": _ENERGY_SERIES,
    "input/prices": {**_SERIES, **over("interval", value=("float64", "currency/kWh", "The price"))},
    "input/draws": over(
        "instance",
        digest=("int", "", "A checksum of what the user's function gave, to notice that it has changed"),
        is_random=("int", "", "1 where the function took a number from its generator"),
    ),
    "plan": over("position", index=("int", "", "The instances' indices at the root, in the chunks' order")),
    "tensors/SHAPE": {
        "instance": ROOT["instance"],
        "tensor": Variable(("instance", "..."), "int", ENERGY, "The structure tensor, over k1, k2, ..."),
    },
    "chunks/N/instances": {
        **over(
            "instance",
            load_count=("int", "", "The instance's number of rows over `load`"),
            slot_count=("int", "", "Its number of rows over `slot`"),
            loads=("int", "", "Its number of loads before pooling, or of stays before splitting"),
            limit=("int", "W", "Its limit (logs)"),
            **_OVERRIDES,
            circuit_count=("int", "", "Its number of rows over `circuit`"),
            base_peak=(
                "int",
                "W",
                "The highest slot average of its base load less its supply series (audits)",
            ),
            base_peak_time=("int64", UTC, "The start of that slot (audits)"),
            bill=("float64", "currency", "As at the root (sweeps with a tariff)"),
            bill_on_arrival=("float64", "currency", "Likewise"),
            bill_lacks=("int", "", "Likewise"),
        ),
        **over(
            "load",
            energy=("int", ENERGY, "The load's servable energy"),
            unservable=("int", ENERGY, "The rest of its energy"),
            arrival=("int", "", "Its first slot, counted within the instance"),
            deadline=("int", "", "The slot after its last"),
            rate=("int", ENERGY, "The most that it can take in a slot"),
            first_cap=("int", ENERGY, "The most that it can take in its first slot (logs)"),
            last_cap=("int", ENERGY, "The most that it can take in its last slot (logs)"),
            lead=("int", "s", "How long after the start of its first slot it arrives (logs)"),
            late=("int", "s", "How long after its stated departure it leaves"),
            circuit=("int", "", "Its circuit, as in `input/sessions`"),
            session=("int", "", "Its stay, counted within the site (timetables)"),
            is_evening=("int", "", "1 for the part before midnight of a stay that is two loads"),
            successor=("int", "", "The load that gets what it has to spare, or -1"),
            carry_cap=("int", ENERGY, "The most that it can hand on"),
            initial=("int", ENERGY, "What it starts with"),
        ),
        **{f"circuit_{name}": variable for name, variable in _CIRCUITS.items()},
        **over("window_slot", mask=("int", "", "For each slot of each window, 0 if a pattern forbids it")),
        **over(
            "slot",
            supply=("int", ENERGY, "The supply"),
            slot_start=("int64", UTC, "The slot's start; with no battery, idle slots are left out (logs)"),
            offset=("int", "J", "The supply series less the base load; -2**61 in a hole (logs)"),
            price=(
                "float64",
                "currency/kWh",
                "The mean price (audits with prices); for a slot instance, of one unit",
            ),
        ),
    },
    "chunks/N/tensors": {
        **over("slot", level=("int", "", "The least limit, in W or extra units, that frees the slot")),
        **over(
            "entry",
            section=("int", ENERGY, "T + 1 entries an instance, over its slots sorted by level"),
            whole=("int", ENERGY, "Whole tensors of rare shapes, each in C order"),
        ),
    },
    "chunks/N/reduce": {
        **over(
            "instance",
            gap=("int", ENERGY, "Minus the least entry"),
            min_limit=("int", "W", "The highest level (logs)"),
            bound=("int", ENERGY, "A gap that no schedule can beat (batteries with losses)"),
            entry=("int", "", "The last flat index at which a whole tensor takes that value"),
        ),
        **over("slot", tail=("int", "", "1 for the slots of a section's bottleneck")),
    },
    "chunks/N/certify": {},
    "risk": _RISK,
    "site_risk": _RISK,
}


def variables_of(path: str) -> dict[str, Variable]:
    """What the group at `path` may hold."""
    steps = path.split("/")
    if steps[0] == "chunks":
        return GROUPS[f"chunks/N/{steps[2].partition('-')[0]}"]
    return GROUPS["tensors/SHAPE" if steps[0] == "tensors" else path or "/"]
