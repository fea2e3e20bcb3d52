"""The coordinate system that a title, a heading or a cell names in words."""

import re

# The code of each datum's degrees, and that of its UTM zones less the zone. Those within a metre or two of WGS 84
# count as WGS 84 in degrees.
_DATUMS = {
    r"WGS": (4326, 32600),
    r"ETRS|EUREF": (4326, 25800),
    r"NAD\W?83": (4326, 26900),
    r"ED\W?50|EUROPEAN DATUM": (4230, 23000),
    r"NAD\W?27": (4267, 26700),
    r"OSGB\W?(19)?36": (4277, None),
    r"DHDN|POTSDAM": (4314, None),
    r"TWD\W?67": (3821, None),
    r"TOKYO DATUM": (4301, None),
}


def stated_crs(*texts: str, in_degrees: bool) -> str:
    """From "EPSG:25832" or "ED50 UTM zone 31N". A text that names several systems names none; earlier texts win."""
    texts = tuple(text.upper().replace("_", " ") for text in texts)
    datum = zone = None
    for text in texts:
        codes = set(re.findall(r"EPSG\W{0,2}(\d{4,5})", text))
        if len(codes) == 1 and not (datum and (zone or in_degrees)):
            return f"EPSG:{codes.pop()}"
        datums = [codes for pattern, codes in _DATUMS.items() if re.search(rf"(?<![A-Z])({pattern})", text)]
        zones = set(re.findall(r"UTM\W*(?:ZONE)?\W*(\d\d?)(?!\d) ?(N(?:ORTH)?\b|SOUTH)?", text))
        datum = datum or (datums[0] if len(datums) == 1 else None)
        zone = zone or (zones.pop() if len(zones) == 1 else None)
    if datum and in_degrees:
        return f"EPSG:{datum[0]}"
    if not (datum and datum[1] and zone) or (datum[1] == 32600 and not zone[1]):  # Only WGS 84 has two hemispheres.
        return ""
    return f"EPSG:{datum[1] + int(zone[0]) + (100 if zone[1] == 'SOUTH' else 0)}"
