"""The flags that say what each site has, and how to read its log or timetable."""

from flows.commands.flags import Flag, Group, by_column, by_field, pair, site_group

SITES = site_group(
    "each site",
    "These hold where the log and the table --sites give none. A bare number is in kW or kWh.",
    with_defaults=True,
)
INPUT = Group(
    "input",
    [
        Flag("tz", "ZONE", "time zone of the sites, such as Europe/Oslo"),
        Flag("slot", "LENGTH", "length of a slot (default: 15min)"),
        Flag("from", "DATE", "start of the period, in local time"),
        Flag("to", "DATE", "end of the period, which is excluded"),
        Flag("max_set_aside", "SHARE", "stop if more of the rows are set aside (default: 5%)"),
        Flag("max_stay", "LENGTH", "set aside longer stays (default: 31d)"),
        Flag(
            "columns",
            "FIELD=HEADER",
            "the column for site, arrival, departure, duration, energy, power, charger, connector, id, "
            "vehicle, circuit, stated_departure, or a trip's distance, battery, consumption, count or day; "
            "A+B joins two columns, and FIELD= uses none",
            pair,
            by_field,
            name="--column",
        ),
        Flag("only", "COLUMN=VALUE", "keep only these rows", pair, by_column),
        Flag("merge_sites", "OLD=NEW", "take site OLD as site NEW", pair, by_column),
        Flag("strict", "", "stop if any row is set aside for a fault"),
        Flag(
            "drop_repeats",
            "",
            "count a session once, with its later stop, if it is repeated across files, under one id or on "
            "one connector",
        ),
        Flag(
            "drop_corrupt", "", "set aside rows whose energy is far above what is usual, and cannot be true"
        ),
        Flag("end_at_next_start", "", "end a stay when the next session starts on its connector"),
    ],
)
AMBIGUOUS = Group(
    "when the log leaves it in doubt",
    [
        Flag("date_order", "ORDER", "dmy, mdy, ymd, or swapped to undo swapped days and months"),
        Flag("log_tz", "ZONE", "zone of the log's times, if it is not that of the sites, such as UTC"),
        Flag("decimal", "MARK", "point or comma"),
        Flag("encoding", "NAME", "code page of a file that is not Unicode, such as cp1250"),
        Flag("sheet", "NAME", "sheet of a workbook, or key of the records in JSON"),
        Flag("energy_unit", "UNIT", "Wh, kWh or MWh"),
        Flag("power_unit", "UNIT", "W, kW, MW, A or kVA"),
        Flag("duration_unit", "UNIT", "ms, s, min, h or d; h:mm or mm:ss for lengths such as 45:30"),
        Flag(
            "energy_from",
            "SOURCE",
            "meters, for the stop reading less the start; or next-start, which goes on to the next start "
            "reading where those show no rise",
        ),
    ],
)
TIMETABLES = Group(
    "timetables",
    [
        Flag(
            "trips",
            "",
            "each row is a trip: vehicle, departure, arrival, and energy or distance; with times of day "
            "alone, the day repeats; a GTFS feed needs no flag",
        ),
        Flag("consumption", "RATE", "turns distance into energy: 1.1kWh/km, 1.8kWh/mi, 110kWh/100km"),
        Flag(
            "vehicle_battery",
            "ENERGY",
            "usable battery of the vehicles that state none, such as 400kWh; energy then carries over",
        ),
        Flag("charging_efficiency", "SHARE", "of the grid's energy that reaches a vehicle (default: 100%)"),
        Flag("distance_unit", "UNIT", "km, mi, m or ft, for distances that state none"),
        Flag("charge_at", "PLACE", "a place that has chargers; trips that end elsewhere do not", gather=list),
        Flag("min_stay", "LENGTH", "the shortest pause with a charger (default: 1h for a feed, and else 0)"),
        Flag("deadhead", "DISTANCE,TIME", "of each way to and from the depot, such as 5km,15min"),
        Flag("repeat", "LENGTH", "day, week, or days such as 3d, after which dated trips or a feed repeat"),
        Flag("day", "DATE", "the service day of a feed (default: the one with the most distance)"),
    ],
)
MAINS = Group(
    "amperes and kVA",
    [
        Flag("voltage", "VOLTS", "across one phase's load (default: 230, as in a 400 V three-phase supply)"),
        Flag(
            "network",
            "VOLTS",
            "between two phases, such as 400V, or 230V for a three-wire (IT) supply; a column network of "
            "--sites gives a site its own",
        ),
        Flag("phases", "N", "of a current that states none, such as 32A"),
        Flag("power_factor", "FACTOR", "the kW in one kVA (default: 1)"),
    ],
    "Any power may be given as in 3x63A or 50kVA.",
)
ALL = (SITES, INPUT, AMBIGUOUS, TIMETABLES, MAINS)
