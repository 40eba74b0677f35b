"""The sex that a heading, a title or a code names."""

import re
from collections.abc import Iterable, Mapping

from symbolic.reading.tables.words import SEXES, vocabulary, words

_TOTAL = vocabulary("total all persons combined insgesamt celkem totale totaal ogółem")
USUAL_INITIALS = {"m": "male", "f": "female", "w": "female", "z": "female", "u": "unisex", "t": "unisex"}
# Men's initial, then women's: hombre or homem and mujer or mulher, homme and femme, mężczyzna or man and
# kobieta or kvinna, mies and nainen, uomo and donna, erkek and kadın.
_PAIRS = ("hm", "hf", "mk", "mn", "ud", "ek")
_IBERIAN = vocabulary("edad edades idade idades sexo año")
_DUTCH = vocabulary("leeftijd geslacht jaar")


def initial_in(text: str) -> str:
    """The single letter that a short heading or a code ends with, as in "M", "q_h" or "qxf"."""
    letters = [word for word in words(text) if not word.isdigit()]
    if not letters or len(letters) > 3 or (letters[-1] == "t" and len(letters) > 1):
        return ""
    joined = re.fullmatch(r"[qlm]x?([mfwh])", letters[-1])
    return joined[1] if joined else letters[-1] if len(letters[-1]) == 1 else ""


def initials_among(codes: Iterable[str], headings: Iterable[str]) -> dict[str, str]:
    """The sex that each initial stands for. M is a man beside F and a woman beside H, so all are weighed.

    `headings` show the language, where the initials leave a doubt.
    """
    letters, language = set(map(initial_in, codes)), {word for heading in headings for word in words(heading)}
    pairs = [pair for pair in _PAIRS if set(pair) <= letters]
    if letters & set("fwz") and "m" in letters:
        return USUAL_INITIALS
    if {"m", "v"} <= letters:  # man and vrouw, or varón and mujer
        pairs = ["mv"] if language & _DUTCH else ["vm"] if language & _IBERIAN else []
        if not pairs:
            return {}
    # High, medium and low are no sexes.
    if len(pairs) == 1 and not (pairs == ["hm"] and any(words(code) == ("l",) for code in codes)):
        return {"t": "unisex", pairs[0][0]: "male", pairs[0][1]: "female"}
    is_in_doubt = bool(pairs or language & _IBERIAN)
    return {letter: sex for letter, sex in USUAL_INITIALS.items() if letter != "m" or not is_in_doubt}


def sex_in(text: str, heading: bool = True, initials: Mapping[str, str] = USUAL_INITIALS) -> str | None:
    """The one sex that a text names. A heading can also give its initial, or say "total"."""
    said = [word for word in words(text) if not word.isdigit()]
    named = {sex for sex, known in SEXES.items() if known & set(said)}
    if "both" in said and len(said) > 2 and "sexes" not in said:
        named.discard("unisex")
    if named or not said:
        return named.pop() if len(named) == 1 else None
    if _TOTAL & set(said if heading and len(said) <= 3 else said[-1:]):
        return "unisex"
    return initials.get(initial_in(text)) if heading else None
