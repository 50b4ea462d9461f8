"""One site under two names."""

import difflib
import itertools
import re
from collections.abc import Iterator

import numpy as np

from pipeline.model.doubts import Doubt
from pipeline.reading.cells.names import similar_name_key, words_of_name
from pipeline.reading.files.headers import loosely
from pipeline.reading.remarks import argument, listed
from pipeline.reading.sessions.lookups import Lookup
from pipeline.reading.sessions.outlets import Outlets, meet
from pipeline.reading.sessions.rows import Rows
from tensorcore.batch import Flags, Ints, offsets_of

_MOST_NAMES = 4  # a charger's name at more sites is a common one, such as "1"
_SHOWN = 10
_CLASHES = 0.02  # the share of stays that meet on one connector by some fault

Pair = tuple[int, int]


def _are_alike(one: str, other: str) -> bool:
    """One adds words to the other, or shortens or mistypes a word. Numbers and letters tell sites apart."""
    few, many = sorted((set(words_of_name(one)), set(words_of_name(other))), key=len)
    if any(word.isdigit() or len(word) == 1 for word in few ^ many):
        return False
    return all(
        difflib.get_close_matches(word, many - few, 1, 0.8)
        or any(word.startswith(whole) or whole.startswith(word) for whole in many - few)
        for word in few - many
    )


def _spelled_alike(sites: list[str]) -> Iterator[tuple[Pair, bool]]:
    """Pairs of names, and whether they differ only in spelling, or else by an addition such as a town."""
    bare: dict[str, int] = {}
    longer: dict[str, list[int]] = {}
    for site, name in enumerate(sites):
        if (key := similar_name_key(name)) and bare.setdefault(key, site) != site:
            yield (bare[key], site), True
        if addition := re.fullmatch(r"(.+?)(,| \().+", name):
            longer.setdefault(similar_name_key(addition[1]), []).append(site)
    for key, found in longer.items():
        if key in bare and len(found) == 1 and _are_alike(sites[bare[key]], sites[found[0]]):
            yield (min(bare[key], found[0]), max(bare[key], found[0])), False


def _suspects(sites: list[str], outlets: Outlets, kept: Flags) -> dict[Pair, bool]:
    """Pairs of sites that may be one, and whether their names suggest it, or only their chargers."""
    site, charger = outlets.chargers_at_sites(kept)
    chargers_at = np.split(charger, np.searchsorted(site, np.arange(1, len(sites))))
    suspects = {
        (a, b): True
        for (a, b), same in _spelled_alike(sites)
        if same
        or not len(chargers_at[a])
        or not len(chargers_at[b])
        or np.isin(chargers_at[a], chargers_at[b]).any()
    }
    names = np.bincount(charger)[charger]
    places: dict[int, list[int]] = {}
    for at in np.flatnonzero((names > 1) & (names <= _MOST_NAMES)):
        places.setdefault(int(charger[at]), []).append(int(site[at]))
    sharing = {pair for found in places.values() for pair in itertools.combinations(found, 2)}
    for a, b in sharing - suspects.keys():
        shared = np.intersect1d(chargers_at[a], chargers_at[b])
        serials = sum(len(re.findall(r"\d", outlets.chargers[each])) >= 3 for each in shared)
        if _are_alike(sites[a], sites[b]):
            suspects[a, b] = True
        elif serials >= 2 and 2 * serials > min(len(chargers_at[a]), len(chargers_at[b])):
            suspects[a, b] = False
    return suspects


def _clash(rows: Rows, outlets: Outlets, one: Ints, other: Ints) -> bool:
    """Whether one connector is in use under both names at once, which makes it two connectors."""
    if not outlets.has_chargers:
        return False
    few, many = sorted((one, other), key=len)
    own, theirs = (
        outlets.charger[at] * len(outlets.connectors) + outlets.connector[at] for at in (few, many)
    )
    clashes = sum(
        int(meet(rows, few[own == outlet], many[theirs == outlet]).sum())
        for outlet in np.intersect1d(own[outlets.charger[few] > 0], theirs)
    )
    return clashes > _CLASHES * len(few)


def _groups(pairs: list[Pair]) -> list[list[int]]:
    group_of: dict[int, set[int]] = {}
    for a, b in pairs:
        group = group_of.get(a, {a}) | group_of.get(b, {b})
        group_of |= dict.fromkeys(group, group)
    return [sorted(group) for site, group in sorted(group_of.items()) if site == min(group)]


def renamed_sites(rows: Rows, outlets: Outlets, kept: Flags, counts: Ints, table: Lookup) -> list[Doubt]:
    """`counts` has each site's sessions in the period. A name with none there raises no doubt."""
    suspects = _suspects(rows.sites, outlets, kept) if len(rows.sites) > 1 else {}
    suspects = {pair: by_name for pair, by_name in suspects.items() if counts[list(pair)].all()}
    if not suspects:
        return []
    at = np.flatnonzero(kept & np.isin(rows.site, [site for pair in suspects for site in pair]))
    at = at[np.argsort(rows.site[at], kind="stable")]
    offsets = offsets_of(np.bincount(rows.site[at], minlength=len(rows.sites)))
    pairs, sharing = [], False
    for pair, by_name in sorted(suspects.items()):
        one, other = (at[offsets[site] : offsets[site + 1]] for site in pair)
        if not _clash(rows, outlets, one, other) and (by_name or meet(rows, one, other).any()):
            pairs.append(pair)
            sharing |= bool(np.intersect1d(outlets.charger[one], outlets.charger[other]).any())
    if not (groups := _groups(pairs)):
        return []

    def rank(site: int) -> tuple[bool, int, int]:
        return (loosely(rows.sites[site]), "") not in table.limit, -counts[site], len(rows.sites[site])

    names = [[rows.sites[site] for site in sorted(group, key=rank)] for group in groups]
    flags = [f"--merge-sites {argument(f'{old}={new}')}" for new, *olds in names[:_SHOWN] for old in olds]
    more = f"; and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
    firsts = ", ".join(rows.describe(int(at[offsets[site]])) for site in groups[0][:2])
    message = (
        f"{'The same chargers appear under several site names' if sharing else 'Site names are much alike'}, "
        f"and each name has the whole limit to itself: {'; '.join(map(listed, names[:_SHOWN]))}{more} "
        f"(first in {firsts}). To take them as one site, add {' '.join(flags)}."
    )
    first_of_each_name = at[offsets[list(itertools.chain(*groups))]]
    merges = {old: new for new, *olds in names for old in olds}
    return [rows.doubt("renamed-site", message, first_of_each_name, {"merge_sites": merges})]
