"""The ways in which people and programs write a unit."""

import re
import unicodedata

_METRE = r"(?:meter|metre)s?"
_DEGREE = r"(?:deg(?:rees?|s)?\.?|\u00b0|o|\u030a|grad(?:os)?)[ _-]?"
# Matched in lower case. No other case of these symbols is a unit in use here, but for _CASED.
_SPELLINGS = {
    "m": rf"m|{_METRE}",
    "cm": rf"cm|centi[ -]?{_METRE}",
    "mm": rf"mm|milli[ -]?{_METRE}|\u043c\u043c",
    "um": rf"u ?m|mum|mi[ck]rons?|mi[ck]ro[ -]?{_METRE}|\u043c\u043a\u043c|\u5fae\u7c73",
    "nm": rf"nm|nano[ -]?{_METRE}|\u043d\u043c|\u7eb3\u7c73",
    "pm": "pm",
    "angstrom": r"[a\u00e5](?:ng\.?|ngstr(?:o|oe|\u00f6)ms?)?",
    "K": rf"(?:{_DEGREE})?(?:k|\u043a|kelvins?)",
    "degC": rf"(?:{_DEGREE})?(?:c|\u0441|cel[sc]ius|centigrades?)"
    r"|c ?\u00b0|[\u6444\u651d]\u6c0f\u5ea6",
    "degF": rf"(?:{_DEGREE})?(?:f|fah?renheit)|f ?\u00b0",
    "degR": rf"{_DEGREE}ra?|(?:{_DEGREE})?rankine",
    "deg": r"\u00b0|deg|degrees?",
    "eV": r"evs?|electron[ _-]?volts?",
    "meV": r"mev|milli[ -]?electron[ _-]?volts?",
    "keV": "kev",
    "Hz": "hz|hertz",
    "MHz": "mhz",
    "GHz": "ghz",
    "THz": "thz",
    "PHz": "phz",
    "rad/s": r"rad(?:ian)?s?(?: ?/ ?| per )s(?:ec(?:ond)?)?",
    "cm^-1": rf"cm\^-1|(?:1? ?/ ?|(?:per|inverse|inv|reciprocal)[ _]?)(?:cm|centi{_METRE})"
    "|wave ?numbers?",
    "um^-1": r"um\^-1|1/um",
    "nm^-1": r"nm\^-1|1/nm",
    "m^-1": r"m\^-1|1/m",
}
_ANY_SPELLING = re.compile("|".join(f"({pattern})" for pattern in _SPELLINGS.values()))
_CASED = ("MeV", "mHz")


def plain_text(text: str) -> str:
    """`text` with typographic signs (minus, superscripts, no-break space) as typed in ASCII."""
    text = re.sub("[⁺⁻]?[⁰¹²³⁴-⁹]+", r"^\g<0>", text)
    text = unicodedata.normalize("NFKC", text)
    return text.translate({0x2212: "-", 0x2013: "-", 0xB7: "*", 0xD7: "*", 0x22C5: "*"}).strip()


def standard_spelling(unit: str) -> str:
    """`unit` as Pint writes it. Letter case counts only where it tells milli from mega."""
    # A stray A with a circumflex is left where UTF-8 was once read as a code page.
    unit = re.sub(r"\u00c2(?=[\u03bc\u00b0])|\$", "", plain_text(unit))
    unit = re.sub(r"[\u03bc\u039c]|\\mu ?", "u", unit).replace("**", "^")
    unit = re.sub(r"\^[({](-?\d)[)}]", r"^\1", unit)
    unit = re.sub(r"(?<=[a-zA-Z])(?=-?\d)", "^", unit)  # cm-1, W/cm2
    unit = re.sub(r"/ ?\(([\w^]+)(?: | ?\* ?)([\w^]+)\)$", r"/\1/\2", unit)  # W/(m K)
    if unit not in _CASED and (found := _ANY_SPELLING.fullmatch(unit.lower())):
        return list(_SPELLINGS)[(found.lastindex or 0) - 1]
    return re.sub(r"[A-Za-z]{4,}", _word_in_lower_case, unit)


def is_usual_unit(text: str) -> bool:
    """Whether it is one of the units above. Pint also takes many ordinary words for units."""
    return standard_spelling(text) in _SPELLINGS


def _word_in_lower_case(word: re.Match[str]) -> str:
    """Names such as "Terahertz" and "HOURS", but not symbols with a prefix, such as "Trad"."""
    is_name = word[0].isupper() or (word[0].istitle() and not word[0].endswith("rad"))
    return word[0].lower() if is_name else word[0]


def if_garbled(text: str) -> str:
    """For a message about `text` that was not understood: a hint, if its encoding may be why."""
    return "" if text.isascii() else " (if that looks garbled, save the file as UTF-8)"
