"""In words, how far `verify` vouches for each part of an archive."""

from collections import Counter

from pipeline.archive.contents import Contents
from pipeline.model.sites import LOSSY

_NOT_CHECKED = {
    "audit": "how the files were read into the stored sessions and series",
    "solve": "how the files were read into the stored instances",
    "sweep": "that the stored instances are those that the input, the grid and the seed define",
}


def scope_of(archive: Contents, counts: Counter[str]) -> dict[str, list[str]]:
    """Only what this archive has. `counts` are those of the entries and statistics that were checked."""
    recipe, has, is_audit = archive.recipe, archive.variables, archive.kind == "audit"
    engines = {chunk.engine for chunk in archive.chunks}
    proved, recomputed = counts["section_entries_proved"], counts["section_entries_recomputed"]
    entries, sampled = counts["tensor_entries"], counts["tensor_entries_sampled"]
    losses = " (to within 0.01 kWh where a battery has losses)" * (LOSSY in engines)
    buys, has_base_load = engines != {LOSSY}, "base_peak" in has and has["base_peak"].any()
    claims: dict[str, dict[str, object]] = {
        "proved": {
            "the slots, against the stored sessions and series": is_audit,
            f"every gap, by a schedule and a bound that meet{losses}": True,
            f"every least limit{' and least battery' * ('min_battery' in has)}{losses}": is_audit,
            "that no purchase is larger than it must be": buys,
            "that each balancer's schedule is feasible and leaves the stated shortfall": recipe.control,
            f"all {proved:,} section entries{' of plain sites' * bool(recomputed)}": proved,
            f"all {counts['statistics']:,} statistics, from the gaps": counts["statistics"],
        },
        "recomputed": {
            f"all {entries:,} entries of whole tensors": entries,
            f"all {recomputed:,} section entries of sites with circuits, a battery or trips": recomputed,
            "the slots' levels": proved or recomputed,
            "the balancers' replays" + " and limits" * is_audit: recipe.control,
            "the other results of each instance": True,
        },
        "sampled": {f"{sampled:,} of {entries:,} entries of whole tensors, against the definition": entries},
        "not_checked": {
            _NOT_CHECKED[archive.kind]: True,
            "that a purchase is the flattest or the cheapest": buys,
            "that no schedule is cheaper": recipe.cheapest,
            "that the base load is no higher while no vehicle is there": has_base_load,
            "notes, warnings and doubts": True,
        },
    }
    return {kind: [text for text, applies in each.items() if applies] for kind, each in claims.items()}
