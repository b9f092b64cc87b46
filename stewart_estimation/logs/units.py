"""The units that a recording may use, and their factors to SI."""

import math
import re
import unicodedata
from functools import lru_cache

from stewart_estimation.system.encoding import WINDOWS_FALLBACK

_DEGREE = math.pi / 180
_LENGTHS = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("cm", "centimeters", "centimetres"), 1e-2),
    **dict.fromkeys(("mm", "millimeters", "millimetres"), 1e-3),
    "um": 1e-6,
    "micron": 1e-6,
    "microns": 1e-6,
    "nm": 1e-9,
    "in": 0.0254,
    "inch": 0.0254,
    "inches": 0.0254,
    "ft": 0.3048,
}
_ANGLES = {
    "rad": 1.0,
    "radians": 1.0,
    "mrad": 1e-3,
    "urad": 1e-6,
    "arcsec": _DEGREE / 3600,
    **dict.fromkeys(("rev", "revs", "turns"), 2 * math.pi),
    **dict.fromkeys(("deg", "degree", "degrees"), _DEGREE),
}
# The first of each kind is the SI unit.
_FACTORS: dict[str, dict[str, float]] = {
    "time": {
        **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
        **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
        **dict.fromkeys(("us", "usec", "micros", "microseconds"), 1e-6),
        **dict.fromkeys(("ns", "nsec", "nsecs", "nanosec", "nanoseconds"), 1e-9),
        "min": 60.0,
        "h": 3600.0,
        "day": 86400.0,
    },
    "length": _LENGTHS,
    "angle": _ANGLES,
    "speed": {f"{name}/s": factor for name, factor in _LENGTHS.items()},
    "acceleration": {
        **{f"{name}/s2": factor for name, factor in _LENGTHS.items()},
        "g": 9.80665,
        "mg": 9.80665e-3,
        "mps2": 1.0,
    },
    "rate": {
        **{f"{name}/s": factor for name, factor in _ANGLES.items()},
        "dps": _DEGREE,
        "mdps": _DEGREE / 1e3,
        "deg/h": _DEGREE / 3600,
        "rpm": math.pi / 30,
    },
    "number": {"1": 1.0, "-": 1.0},
}
EXAMPLES = {
    "time": "s, ms, us or ns",
    "length": "m, mm, um or in",
    "angle": "rad, deg or rev",
    "speed": "m/s or mm/s",
    "acceleration": "m/s2, g or mg",
    "rate": "rad/s or deg/s",
    "number": "none",
}


# Files from DOS and from Japanese, Chinese or Korean Windows are decoded with the wrong code page.
# This maps what their unit signs then look like back to the signs.
_SIGNS = {"cp932": "°μ", "gbk": "°μ", "cp949": "°μ²", "cp950": "°μ", "cp850": "°µ²"}
_MISREAD = {
    sign.encode(page).decode("utf-8", WINDOWS_FALLBACK): sign
    for page, signs in _SIGNS.items()
    for sign in signs
}


@lru_cache(maxsize=1024)
def factor(unit: str, kind: str) -> float | None:
    """The factor from this unit to SI; None if it is not a unit of that kind."""
    for misread, sign in _MISREAD.items():
        unit = unit.replace(misread, sign)
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).casefold().strip()
    text = text.replace("μ", "u").replace("°", "deg").replace("−", "-").replace("^", "")
    text = re.sub(
        r"[ *·_/]+(?:per[ _])?s(?:ec(?:ond)?)?\b(?:\*\*)?", "/s", text.replace("s2", "s 2")
    )
    text = text.replace(" ", "").replace("/s/s", "/s2").replace("/s-1", "/s").replace("/s-2", "/s2")
    return _FACTORS[kind].get(text)


def is_unit(text: str) -> bool:
    return any(factor(text, kind) for kind in _FACTORS if kind != "number")
