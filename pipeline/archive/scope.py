"""In words, how far `verify` vouches for each part of an archive."""

from collections import Counter

from pipeline.archive.contents import Contents
from pipeline.solvers.choice import solver_numbered
from pipeline.solvers.solver import Ability

_NOT_CHECKED = {
    "audit": "how the files were read into the stored sessions and series",
    "plan": "how the files were read, and that the time ahead will be like the log",
    "solve": "how the files were read into the stored instances",
    "sweep": "that the stored instances are those that the input, the grid and the seed define",
}


def scope_of(archive: Contents, counts: Counter[str]) -> dict[str, list[str]]:
    """Only what this archive has. `counts` are those of the entries and statistics that were checked."""
    recipe, has, is_audit = archive.recipe, archive.variables, archive.recipe.is_audit
    solvers = {solver_numbered(chunk.engine, recipe) for chunk in archive.chunks}
    proved, recomputed = counts["section_entries_proved"], counts["section_entries_recomputed"]
    entries, sampled = counts["tensor_entries"], counts["tensor_entries_sampled"]
    has_losses = any(solver.tolerance for solver in solvers)
    losses = " (to within 0.01 kWh where a battery has losses)" if has_losses else ""
    buys = any(Ability.PURCHASE in solver.abilities for solver in solvers)
    has_base_load = "base_peak" in has and has["base_peak"].any()
    sizes = "limit and least battery" if "min_battery" in has else "limit"
    sections = "section entries of plain sites" if recomputed else "section entries"
    checks_replays = recipe.control and recipe.replays_can_be_repeated
    claims: dict[str, dict[str, object]] = {
        "proved": {
            "the slots, against the stored sessions and series": is_audit,
            f"every gap, by a schedule and a bound that meet{losses}": True,
            f"every least {sizes}{losses}": is_audit,
            "that no purchase is larger than it must be": buys,
            "that each balancer's schedule is feasible and leaves the stated shortfall": checks_replays,
            "what each stored remedy leaves short": recipe.keep_remedies,
            f"all {proved:,} {sections}": proved,
            f"all {counts['statistics']:,} statistics, from the gaps": counts["statistics"],
        },
        "recomputed": {
            f"all {entries:,} entries of whole tensors": entries,
            f"all {recomputed:,} section entries of sites with circuits, a battery or trips": recomputed,
            "the slots' levels": proved or recomputed,
            "the balancers' replays and limits" if is_audit else "the balancers' replays": checks_replays,
            "the bills, from the stored tariffs": recipe.has_tariffs and is_audit,
            "each option of the plan, with a checked replay at its set point": recipe.plan,
            "the other results of each instance": True,
        },
        "sampled": {f"{sampled:,} of {entries:,} entries of whole tensors, against the definition": entries},
        "not_checked": {
            _NOT_CHECKED[archive.kind]: True,
            "that a purchase is the flattest or the cheapest": buys,
            "that a remedy's circuit or battery is the least, and that none is missing": recipe.keep_remedies,
            "that no schedule is cheaper": recipe.cheapest,
            "the bound on the cheapest bill, which the run proved": "bill_bound" in has,
            "that the base load is no higher while no vehicle is there": has_base_load,
            "the balancers' replays of a repeating day, which release 0.2.0 made": recipe.control
            and not checks_replays,
            "the bills of each instance": recipe.has_tariffs and not is_audit,
            "notes, warnings and doubts": True,
        },
    }
    return {kind: [text for text, applies in each.items() if applies] for kind, each in claims.items()}
