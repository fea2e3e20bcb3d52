"""The words that planners use for columns, units and kinds of station."""

import re
import unicodedata
from dataclasses import dataclass

from infield.formats.numbers import plain
from infield.formats.text import fault, warn

METRES = {"m": 1.0, "km": 1e3, "cm": 0.01, "mm": 1e-3, "ft": 0.3048, "usft": 1200 / 3937, "nm": 1852.0, "mi": 1609.344}
MEGAWATTS = {"mw": 1.0, "kw": 1e-3, "w": 1e-6, "gw": 1e3}
_UNITS = {
    **{unit: unit for unit in (*METRES, *MEGAWATTS)},
    **dict.fromkeys(("metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("kilometre", "kilometres", "kilometer", "kilometers"), "km"),
    **dict.fromkeys(("deg", "degree", "degrees", "dd", "dms", "ddm"), "deg"),
    "feet": "ft",
    "foot": "ft",
    "ftus": "usft",
    "nmi": "nm",
    "miles": "mi",
}
# Within a role, an earlier word is preferred to a later one.
_HEADINGS = {
    "x": "x, easting, eastings, east, e, rechtswert, ostwert, ost, xcoord, xcoordinate, xpos, utmx, utme",
    "y": "y, northing, northings, north, n, hochwert, nordwert, nord, ycoord, ycoordinate, ypos, utmy, utmn",
    "lon": "lon, longitude, long, lng, langengrad, laengengrad",
    "lat": "lat, latitude, breitengrad",
    "id": "id, name, label, identifier, tag, bezeichnung, code, turbineid, wtgid, ref, turbine, wtg, station, "
    "structure, location, asset, no, nr, number",
    "kind": "type, kind, typ, art, category, class, role",
    "power_mw": "power, rating, capacity, leistung, nennleistung, p",
    "max_feeders": "max feeders, maxfeeders, feeders, bays",
    "max_mw": "max, max power",
    "zone": "zone",
    "crs": "crs, epsg",
    "from": "from, source, start",
    "to": "to, target, end",
    "load": "load",
    "cable": "cable, cable type, cable name",
}
_ROLES = {word: (role, rank) for role, words in _HEADINGS.items() for rank, word in enumerate(words.split(", "))}
_FILLERS = re.compile(
    r"coord\w*|koord\w*|pos|position|point|utm\w*|wgs\d*|etrs\d*|nad\d*|ed50|epsg|\d+[a-z]?|in|decimal|rated|nominal"
    r"|turbine|wtg|wt|station|structure|asset|object|node|location|of|installed|grid|local"
)
_TURBINE = (
    r"(offshore |floating )?(wind ?)?turbines?( generators?)?|wtgs?|wts?|weas?|wkas?|wecs?|owts?|t"
    r"|eoliennes?|windenergieanlage"
)
_SUBSTATION = r"(offshore |onshore )?sub[ -]?stations?|oss|osp|ohvs|ocp|ocs|oscs|esp|umspannwerk|usw|sous station"
_OTHER = r"met ?masts?|masts?|(wave |lidar )?buoys?|f?lidar|accommodation( platform)?"


@dataclass(frozen=True)
class Heading:
    role: str
    rank: int
    unit: str


def words(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID)", " ", plain(text[:200])).replace("°", " deg ")
    bare = "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", re.sub(r"us[ _-]?(survey[ _-]?)?f(ee|oo)?t|ft[ _-]?us", "usft", bare))


def unit_of(text: str) -> str:
    return next((_UNITS[word] for word in words(text) if word in _UNITS), "")


def heading(text: str) -> Heading | None:
    """What a column holds, from a heading such as "Easting UTM 32N [km]"."""
    name = [word for word in words(re.sub(r"[(\[].*", "", text.lstrip("(["))) if word not in _UNITS]
    core = [word for word in name if not _FILLERS.fullmatch(word)]
    if len(core) > 1 and "zone" in core:
        core.remove("zone")
    found = _ROLES.get(" ".join(name)) or _ROLES.get(" ".join(core))
    if not found and len(core) == 2:  # "X Easting", "Latitude N"
        first, second = (_ROLES.get(word, ("", 0)) for word in core)
        found = first if (first[0], second[0]) in (("x", "x"), ("y", "y"), ("lat", "y"), ("lon", "x")) else None
    if not name and unit_of(text) in MEGAWATTS:
        found = _ROLES["power"]
    if found and found[0] == "kind" and {"turbine", "wtg", "wt"} & set(name):
        return None  # "Turbine type" holds a make, not a kind of station.
    return Heading(*found, unit_of(text)) if found else None


def kind_of(text: str) -> str | None:
    """The key "turbines" or "substations", "other" for a structure that needs no cable, or None for an unknown word."""
    name = " ".join(word for word in words(text) if not word.isdecimal())
    for kind, pattern in (("turbines", _TURBINE), ("substations", _SUBSTATION + "|s|ss|sub"), ("other", _OTHER)):
        if re.fullmatch(pattern, name):
            return kind
    return None


def is_substation_id(name: str) -> bool:
    """True of OSS, OSS-2, "Substation North" and HR1_OSP, but not of MOSS1, or of S1 in a row named S."""
    letters = re.sub(r"\d+", " ", " ".join(words(name)))
    return bool(re.search(rf"\b({_SUBSTATION})\b|^(oss|osp)[a-z]$|^(ss|sub) *$", letters))


def station_kind(place: str, word: str, name: str, collection: str) -> str:
    """The kind of a station by the word for its type, or else by its id or the name of its sheet or file."""
    if not word:
        if is_substation_id(name) or (kind_of(collection) == "substations" and len(collection) > 2):
            return "substations"
        kind = "other" if kind_of(name) == "other" else "turbines"
    elif known := kind_of(word):
        kind = known
    elif re.search(r"[A-Za-z].*\d\d|\d ?MW", word):  # V164 or SG 14-222 is the make of a turbine.
        kind = "substations" if is_substation_id(name) or is_substation_id(word) else "turbines"
    else:
        raise fault(place, f"the type {word!r:.40} is unknown: write turbine (or WTG) or substation (or OSS)")
    if kind == "other":
        warn(place, f"is left out, since {word or name!r} is neither a turbine nor a substation")
    return kind
