"""The usual names of columns. A field's patterns come best first, and match a whole `Header.name`."""

import functools
import re
import unicodedata

from pipeline.reading.files.headers import parse_header

_TIME_WORDS = (
    "date|time|stamp|ts|dt|and|day|datum|zeit|uhrzeit|tid|tijd|punkt|stip|dato|heure|fecha|hora|data|ora"
    "|시각|시간|일시|일자|时间|日期|日時|時刻"
)
_WHEN = f"({_TIME_WORDS})*"
_AROUND = (
    f"({_TIME_WORDS}|session|transaction|event|sessie|transactie|cdr|parking|okt|ladeokt|ladevorgangs?|"
    "sesion|car|vehicle|ev|cable|actual)*"
)
_CHARGE = "((battery)?charg(e|ing)|recharge|lade|laad|ladd|ladung|carga|충전|充电|充電)(session|event)?"
_START = (
    "(start(ed|s)?|begin(n|ning)?|from|debut|demarrage|inicio|inizio|anfang|von|fra|van|startet|gestart|"
    "시작|开始|開始)"
)
_END = (
    "(end(ed|s|e)?|stop(ped|p)?|finish(ed)?|to|until|fin|fine|bis|til|tot|slutt?|eind(e)?|avsluttet|beendet|"
    "종료|结束|終了)"
)
_LABEL = (
    "(id|name|code|no|nr|num|number|ref|reference|key|uid|uuid|label|identifier|navn|naam|namn|nom|"
    "명|名称|编号)?"
)
_PLACE = (
    "(site|location|garage|depot|facility|carpark|parkinglot|hub|installation|standort|locatie|lokasjon|"
    "anlegg|sted|plats|anlaggning|lieu|sitio|ubicacion|sito)"
)
_STATION = "((charg(e|ing)|lade|laad)?(station|stasjon|estacion)|충전소|充电站|电站)"
_CHARGER = (
    "(charger|charg(e|ing)(point|box|device)|cp|evse|wallbox|ladepunkt|ladesaule|laadpaal|laadpunt|lader|"
    "ladeboks|laddare|borne|pdc|pointcharge|cargador|충전기|充电桩)"
)
_ENERGY = (
    "(energy|energi[ea]?|consum(ption|ed|o)?|consommation|verbrauch|verbruik|forbru(k|g|kning)|"
    "충전량|充电电?量|电量|充電量)"
)
_DELIVERED = (
    "(total|session|charg(e|ed|ing)|delivered|consumed|used|supplied|dispensed|transferred|provided|added|"
    "drawn|el|amount|volume|usage|lade|geladene?|menge|totale?|delivree|consommee|ladet|geleverde?|"
    "quantity|value)*"
)
_POWER = "(power|leistung|vermogen|effekt|puissance|puiss|potencia|potenza)"
_RATED = (
    "(max(imum|imale?)?|maks|peak|rated|rating|nominale?|charg(e|er|ing)|connector|evse|port|station|lade|"
    "output|electric)*"
)
_CURRENT = "(current|amperage|strom(starke)?|stroom|courant|intensite|corriente)"
_FUSE = "(fuse|breaker|(haupt|ab)?sicherung|(hoved)?sikring|(huvud)?sakring|(hoofd)?zekering|disjoncteur)"
_BATTERY = "(site|stationary)?(batter(y|ie|i)(storage|speicher)?|(energy)?storage|b?ess|speicher)"
_LENGTH = "(duration|time|dauer|duur|duree|varighet|varighed|duracion|length|zeit|tijd|tid)"
_METER = "(meter|zahler|zaehler|maler|compteur)(stand|value|reading)?"
_PLUGGED = "(plug(ged)?(in)?|connect(ed|ion)?|dwell|stay|occup(ied|ancy)|stand|steck|anschluss)"
_DISTANCE_UNIT = "(kms?|mi|miles?|m|(kilo)?met(er|re)s?)"


def _moment(core: str) -> str:
    return f"{_AROUND}{core}{_AROUND}"


def _labelled(core: str) -> str:
    return f"{_LABEL}{core}{_LABEL}"


_NAMES = {
    "site": (
        _labelled(f"(cdr|charg(e|ing|er)|lade|{_STATION})?{_PLACE}"),
        _labelled(
            f"({_STATION}|(cdr)?{_PLACE}?(street)?(address|adresse|adres)(line)?1?({_STATION})?|building|lot)"
        ),
    ),
    "arrival": (
        _moment(
            f"({_START}?(arriv(al|e|ed|ee)|plug(ged)?in|connect(ed|ion)?|checkin|ankunft|ankomst|aankomst|"
            f"eingesteckt|tilkoblet|llegada){_START}?|(park(ing)?|plug){_START}|plugged|timein)"
        ),
        _moment(_START),
        _moment(f"({_CHARGE}{_WHEN}{_START}|{_START}{_WHEN}{_CHARGE})"),
    ),
    "departure": (
        _moment(
            f"({_END}?(depart(ure|ed)?|plug(ged)?out|unplug(ged)?|disconnect(ed|ion)?|checkout|abfahrt|"
            f"avreise|vertrek|ausgesteckt|frakoblet|salida){_END}?|(connect(ion)?|park(ing)?|"
            f"plug(in)?){_END}|timeout)"
        ),
        _moment(_END),
        _moment(f"({_CHARGE}{_WHEN}{_END}|{_END}{_WHEN}{_CHARGE})"),
    ),
    "duration": (
        f"(total)?({_LENGTH}?{_PLUGGED}{_LENGTH}*)",
        f"(total|session|transaction)+{_LENGTH}+|{_LENGTH}(totale?|session|gesamt)",
        f"(total|session)?(parking|parked){_LENGTH}+",
        "duration|dauer|duur|duree|varighet|varighed|duracion",
    ),
    "charging duration": (f"(total|active)?({_CHARGE}{_LENGTH}+|{_LENGTH}{_CHARGE})",),
    "energy": (f"{_DELIVERED}{_ENERGY}{_DELIVERED}",),
    "created": (_moment("(created|erstellt)"),),
    "meter start": (f"{_METER}{_START}|{_START}s?({_METER}|value|reading)",),
    "meter stop": (f"{_METER}{_END}|{_END}({_METER}|value|reading)",),
    "bare energy": (_DELIVERED,),
    "power": (f"{_RATED}({_POWER}|pmax|maxp){_RATED}",),
    "bare power": (f"{_RATED}(rate|speed|p)?",),
    "charger": (_labelled(_CHARGER), _labelled(_STATION), _labelled("(device|serial|space|unit(?=.))")),
    "connector": (
        _labelled("(connector|port|plug|socket|outlet|anschluss|connecteur(borne)?|prisecourant)"),
    ),
    "id": (
        f"(charg(e|ing)|plugin)?(session|transaction|event|cdr|sdr|sessie|ladevorgang)({_LABEL}|pk)"
        "|id(session|transaction)",
        "id|uuid|uid|chargeid",
    ),
    "day": (
        "date|day|datum|dato|fecha|data|jour|(session|transaction|delivery|settlement|reading)(date|day)",
    ),
    "zone": (f"({_START}|{_END})?(time)?(zone|tz)(name)?|zeitzone|tidssone",),
    "limit": (
        "(site|grid|connection|import|supply|contract(ed)?|max|power)*(limit|capacity|cap|grenze|"
        "grense)(power)?",
        "(grid|contract(ed)?)(connection|power)*|connection",
    ),
    "control": ("(load)?(control|balancer|balancing)(rule)?|rule",),
    "min_power": (f"minimum(charg(e|ing))?({_POWER}|{_CURRENT})?a?|({_POWER}|{_CURRENT})minimuma?",),
    "battery": (f"(usable)?{_BATTERY}(usable)?(energy)?(capacity|size|kapazitat)?",),
    "battery_power": (f"(max)?{_BATTERY}(max(imum)?|rated)?({_POWER}|inverter|rating)(limit|rating)?",),
    "circuit": (
        _labelled("(circuit|stromkreis|circuito)"),
        _labelled("((sub)?panel|feeder|(distribution|switch)board|(unter)?verteiler|groep|kurs)"),
    ),
    "parent": (f"(parent|upstream|(fed|supplied)(from|by))(circuit|panel)?{_LABEL}",),
    "own limit": ("(circuit|panel|charger|shared|total)+(power)?(limit|capacity|rating)a?|rating",),
    "vehicle": (
        "(vehicle|bus|truck|lorry|fahrzeug|voertuig|vehicule|kjoretoy)(id|name|no|nr|num|number)?"
        "|(car|van|ev|fleet)(no|nr|number)|(car|van|ev)id",
        "(vehicle)?((licen[cs]e|number|registration)?plate(no|number)?|vin)|vehiclereg(istration)?|kennzeichen"
        "|kenteken",
    ),
    "trip vehicle": (_labelled("(car|van|taxi|ev|coach|tractor)"), _labelled("(block|umlauf)")),
    "trip departure": (f"{_WHEN}(dep|pullout|leaves?|departs|avgang){_WHEN}",),
    "trip arrival": (f"{_WHEN}(arr|pullin|returns?|arrives){_WHEN}",),
    "service day": ("(service|operating|trip|shift|week)?(date|day)(week|type)?|datum|dato|fecha|jour",),
    "distance": (
        "(trip|route|total|driven)?(distance|dist|mileage|(fahr)?strecke|entfernung|afstand|distanse|"
        f"distancia)(driven|travell?ed)?{_DISTANCE_UNIT}*",
        f"(trip|route|total)?(length)?{_DISTANCE_UNIT}+(driven|travell?ed)?",
    ),
    "vehicle battery": ("(vehicle|usable)*(battery|batterie|akku)(usable|capacity|size|energy|kapazitat)*",),
    "power in other units": (f"{_RATED}(apparent)?({_POWER}|{_CURRENT}(limit)?)?{_RATED}",),
    "limit in other units": (
        f"(site|grid|mains?|import|supply|contract(ed)?|max|power|{_CURRENT})*"
        f"(limit|capacity|cap|connection|{_FUSE})+(size|rating|{_CURRENT})?",
    ),
    "current": (f"(?!.*{_POWER})(.*{_FUSE}.*|.*{_CURRENT}(limit|rating|max|l?[123])?)",),
    "name": (_LABEL[:-1],),
    "start": (f"{_WHEN}(interval|period|delivery|valid|slot|mtu)?{_WHEN}{_START}(interval|period)?{_WHEN}",),
    "end": (
        f"{_WHEN}(interval|period|delivery|valid|slot|mtu)?{_WHEN}({_END}|ending)(interval|period)?{_WHEN}",
    ),
}
_NAMING = ("site", "charger", "connector", "id", "vehicle")  # a column with a unit holds no names
# A nested field of one of these says nothing of the session.
_OTHER_THINGS = re.compile(
    "user|driver|customer|vehicle|car$|tariff|price|cost|token|owner|operator|meta|battery"
)
_NOT_A_PLACE = re.compile(
    "type|kind|country|city|state|post|zip|lat|lon|coord|owner|host|zone|power|limit|count|web"
)
_NOT_DELIVERED = re.compile(
    "price|cost|fee|tarif|rate|per|meter|capacit|request|soc|saving|start|stop|end|batter|remain|target|"
    "need|loss|lifetime|cumul|solar|green|peak|export|discharg|eur|usd|gbp|nok|preis|pris|prijs|prix|"
    "za(e)?hler|max|limit|co2|^(car|ev|vehicle)$|size"
)
_QUANTITY = unicodedata.normalize("NFKD", f"{_ENERGY}|{_POWER}|total|charged|delivered")
_HEADER_WORDS = re.compile(
    f"{_START}|{_END}|{_PLACE}|{_ENERGY}|{_POWER}|{_CHARGER}|{_WHEN}|arrival|departure|duration|station|id|"
    "instance|deadline|rate|pattern|slot|supply|load|limit|price|value|year|month|hours?|minute|mtu|tz|zone"
)


@functools.cache
def _patterns(field: str) -> list[re.Pattern[str]]:
    return [re.compile(unicodedata.normalize("NFKD", pattern)) for pattern in _NAMES[field]]  # as headers are


#: What `fit` gives a header that is a field's usual name, and one that only the next best pattern matches.
BEST_FIT, SECOND_FIT = 0, 1
# Added where only a part of the header matches, such as "session.arrival" or "Arrival (local)".
_ONLY_IN_PART = 0.5


def tier(field: str, text: str) -> int | None:
    """Which of a field's patterns a header matches first, from 0."""
    name = parse_header(text).name[:60]
    return next((i for i, pattern in enumerate(_patterns(field)) if pattern.fullmatch(name)), None)


def _is_ratio(text: str) -> bool:
    """Whether a header is of money or of a rate, such as mi/kWh. "Energy/kWh" only states its unit."""
    if re.search(r"[$€£¥]|(?i:wh? ?/ ?(100 ?)?(km|mi))", text):
        return True
    per_unit = re.search(r"(?i)/ ?[kmg]?wh?\b", text)
    return bool(per_unit) and not re.search(_QUANTITY, parse_header(text).name)


def _fit_whole(field: str, text: str) -> float | None:
    header = parse_header(text)
    is_energy = header.unit is not None and header.unit.endswith("h")
    found = tier(field, text)
    if field in _NAMING and header.unit not in (None, "W"):  # "Site W" may be the western one
        return None
    if field in ("energy", "power") and _is_ratio(text):
        return None
    if field == "energy" and found is None and is_energy and not _NOT_DELIVERED.search(header.name):
        return BEST_FIT if tier("bare energy", text) is not None else SECOND_FIT
    if field == "energy" and found is None and is_energy and tier("power", text) is not None:
        return SECOND_FIT
    if field == "energy" and found is None and header.name == "volume":
        return 2
    if field == "power" and is_energy:
        return None
    if field == "power" and found is None and header.unit:
        return tier("bare power", text)
    if field == "site" and found is None and not _NOT_A_PLACE.search(header.name):
        return 2 if any(re.fullmatch(_PLACE, word) for word in header.words) else None
    return found


def fit(field: str, text: str) -> float | None:
    """How well a header names a field: 0 is best, and None is not at all."""
    if (whole := _fit_whole(field, text)) is not None:
        return whole
    parent, _, leaf = text.rpartition(".")
    bare = re.sub(r"\(.*?\)|\[.*?\]", " ", text)
    if parent and re.search(r"\w\.\w", text) and not _OTHER_THINGS.search(parent.lower()):
        part = _fit_whole(field, leaf)
    elif field in ("arrival", "departure", "site") and bare != text:
        part = _fit_whole(field, bare)
    else:
        return None
    return None if part is None else part + _ONLY_IN_PART


def names_plainly(field: str, text: str) -> bool:
    """Whether a header, or the part of it that counts, is the field's usual name."""
    return fit(field, text) in (BEST_FIT, BEST_FIT + _ONLY_IN_PART)


def names_in_other_units(field: str, text: str) -> bool:
    """Whether a header that goes with amperes or kVA names the "limit" or the "power"."""
    return tier(f"{field} in other units", re.sub(r"(?i:[ _/,-]a)$|(?<=[a-z])A$", "", text)) is not None


def is_header_like(text: str) -> bool:
    """Whether a cell has a word that headers have."""
    header = parse_header(text)
    words = (*header.words, header.name[:40])
    return len(words) <= 9 and (
        bool(header.unit) or any(word and _HEADER_WORDS.fullmatch(word) for word in words)
    )
