"""The units of motion sensors and power meters, as headers and formats spell them."""

import re
import unicodedata
from functools import lru_cache

# Matched against the whole of a spelling, in lower case and without spaces. NFKC has made "²" a 2 and "µ" a "μ".
_SPELLINGS = {
    "T": r"t|teslas?",
    "mT": r"mt|milliteslas?",
    "µT": r"[uμ]t|micro-?t(eslas?)?",
    "nT": r"nt|nanoteslas?",
    "G": r"ga|gauss",
    "mG": r"mga|m(illi)?gauss",
    "m/s²": r"m(/|per)?s(ec)?(\^|\*\*)?2|m/s/s|mss|m[·*.]?s\^?[-−]2|mps2",
    "g": r"g|gs|g'?s|g-?force",
    "mg": r"mg|milli-?g",
    "rad/s": r"rad(ian)?s?(/|per|p)?s(ec(ond)?)?|rad[·*.]?s\^?[-−]1",
    "°/s": r"(°|o|deg(ree)?s?)(/|per)s(ec(ond)?)?|deg(ree)?s?p?s(ec)?|dps",
    "m°/s": r"mdps|mdeg/s",
    "rpm": r"rpm",
    "W": r"w|watts?",
    "kW": r"kw|kilowatts?",
}
_POWER = re.compile(r"(?i)(^|[\s_.:/-]|active|(?<![a-z])a)(power|watts?|leistung)(_\d+)?$")
"""The names under which plugs report their watts."""
_BRACKETED = re.compile(r"[(\[](.*?)[)\]]")
_MOST_WORDS = 3
"""The longest unit that ends a bare name, as in "gyro_x_deg_per_s"."""


def spelt(unit: str) -> str:
    """The one spelling of a unit, or "" if it is not known: "uT" and "microtesla" give "µT"."""
    plain = unicodedata.normalize("NFKC", unit).replace(" ", "")
    if plain in ("G", "mG"):  # only their case tells gauss from gravity
        return plain
    return next((name for name, pattern in _SPELLINGS.items() if re.fullmatch(pattern, plain.lower())), "")


@lru_cache(maxsize=1024)
def unit_of(column_name: str) -> str:
    """The unit in a name such as "Gyroscope X (deg/s)" or "mag_x_uT", or "" if it gives none that is known."""
    if bracketed := _BRACKETED.findall(column_name):
        return next(filter(None, map(spelt, bracketed)), "")
    if _POWER.search(column_name.strip()):
        return "W"
    words = re.split(r"[\s_,:]+", column_name.strip())[1:]
    endings = ("".join(words[-count:]) for count in range(min(_MOST_WORDS, len(words)), 0, -1))
    # Outside brackets, "t" is more often a time or a temperature, and "w" a quaternion's part.
    unlikely = ("", "T") if "power" in column_name.lower() else ("", "T", "W")
    return next((unit for unit in map(spelt, endings) if unit not in unlikely), "")
