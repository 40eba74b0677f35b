"""What the cells around a table's numbers say: ages, kinds of column, years, units and durations."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from symbolic import limits
from symbolic.reading.numerals import numeral


@lru_cache(maxsize=1 << 14)
def words(text: str) -> tuple[str, ...]:
    """The words and numbers of a text, in lower case and without accents."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text[:400])
    plain = "".join(
        character
        for character in unicodedata.normalize("NFKD", spaced.casefold())
        if not unicodedata.combining(character)
    )
    return tuple(re.findall(r"[^\W\d_]+|\d+", plain.replace("ł", "l").replace("ı", "i")))


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(words(text))


_AGE = vocabulary(
    "age ages alter věk edad edades età idade idades leeftijd wiek ålder ikä kor vârsta yaş "
    "возраст вік ηλικία 年齢 年龄"
)
_BESIDE_AGE = vocabulary(
    "x y issue attained exact entry select selection at in of single completed vollendetes start"
)
_YEAR = vocabulary("year years yr period time jahr rok année año anno ano jaar år vuosi év год calendar")
_SEX = vocabulary("sex gender geschlecht pohlaví pohlavie sexe sexo sesso geslacht płeć kön køn пол")
_DURATION = vocabulary("duration durations dur dauer")
SEXES = {
    "male": vocabulary(
        "male males men man männlich männer maenner maennlich muži muž hommes homme masculin hombres varones "
        "maschi uomini homens masculino mannen mężczyźni män mænd menn miehet férfi erkek "
        "мужчины άνδρες 男 男性"
    ),
    "female": vocabulary(
        "female females women woman weiblich frauen ženy žena femmes femme féminin mujeres femmine donne "
        "mulheres feminino vrouwen kobiety kvinnor kvinder kvinner naiset kadın женщины γυναίκες 女 女性"
    ),
    "unisex": vocabulary("unisex both ensemble ambos"),
}
_MISSING = {"", ".", "..", "...", "…", "-", "–", "—", ":", "x", "na", "n/a", "n.a.", "nan", "null", "none"}
VOCABULARY = _AGE.union(_YEAR, _SEX, *SEXES.values())

_EXPECTANCY = r"expectan|erwartung|esperan|expectativa|speranza|verwachting|lifexp|delka zivota|nadeje doziti"
_ERRORS = r"standard error|\bse\b|\bci\b|margin|variance|\b(lower|upper)\b"
# The first that matches decides. "doubtful" is a name that is used for both q and m.
_KINDS = {
    "other": rf"{_EXPECTANCY}|{_ERRORS}|person years|years lived|pylived|exposure|improvement|trend"
    r"|force of|hazard|^mu\b|^μ",
    "m": r"central (death|mortality|rate)|(taux|tasa|taxa|tasso) central|\basdr\b",
    "p": r"(prob|pravdepod|prawdopod).*(surviv|survie|doziti|preziti|przezycia)|surviv.* prob|uberlebenswahr"
    r"|probsurv",
    "doubtful": r"death ?rates?|specific mortality|sterberate|sterbeziffer"
    r"|taux de mortalite|tasa de mortalidad",
    "q": r"prob.*(dying|death|deces|muerte|mort|morir)|(death|mortality) prob|sterbewahr|quotient|sterftekans"
    r"|pravdepodobnost umrt|zgonu|dodsrisk|mortality|вероятность (смерти|умереть)|死亡率",
    "l": r"surviv|number (of )?(lives|living|alive)|^(lives|alive|living)$|uberlebende|dozivajic"
    r"|sopravviventi|supervivientes|sobreviventes",
}
_NOT_RATES = r"\b(deaths|dying|population|gestorbene|deces|count|weight|id|index)\b"
_SYMBOL = re.compile(
    r"(?<![^\W\d_])n?([qplmdetancsr])[ _(\[{]*[xy](?![^\W\d_]{2}|[^\W\d_mfw])", re.IGNORECASE
)
_AGE_CELL = re.compile(
    r"(?P<before>[^\d]{0,12}?)(?P<age>\d{1,3})(?:\s*(?:[-–—−,;]|to|bis(?: unter)?|a|à|až)\s*(?P<to>\d{1,3}))?"
    r"(?P<after>\D{0,30}|\D{0,30}\(?\d[)\]])",
    re.IGNORECASE,
)
_OPEN = (
    r"[+>≥]|over|more|older|above|plus|mehr|[aä]lter$|v[ií]ce|m[aá]i?s"
    r"|oltre|pi[uù]|meer|ouder|wi[eę]cej|[äe]ldre|старше|以上|_ge"
)
_UNDER = r"<(?!=)|under|less than|below|unter|moins de|menos de|_lt"
_YEARS = re.compile(r"(?<![\d.])(1[6-9]\d\d|2[01]\d\d)(?:\s*(?:[-–/_]|to)\s*(\d{4}|\d\d))?(?!\d|\.\d)")


class Age(NamedTuple):
    """A whole age. `is_open` marks one such as 110+, and `to` the end of a range such as 5-9."""

    years: int
    is_open: bool = False
    to: int | None = None


@lru_cache(maxsize=1 << 14)
def age_in(cell: str) -> Age | None:
    """The age in a cell such as 40, 110+, 5-9 or Y_LT1; None if it holds none."""
    if (number := numeral(cell)) is not None:
        value = number.under(".")
        whole = number.per == 1 and 0 <= value <= limits.TABLE_AGE and value == int(value)
        return Age(int(value)) if whole and not number.is_ambiguous else None
    if not (match := _AGE_CELL.fullmatch(cell)) or int(match["age"]) > limits.TABLE_AGE:
        return None
    before, after = match["before"].casefold(), match["after"].casefold()
    if re.search(_UNDER, before):
        return Age(0, to=int(match["age"]) - 1)
    if not set(words(before)) <= _AGE | {"y", "ge", "x", "aged"} or re.search(r"month|week|day|^\.|%", after):
        return None
    return Age(
        int(match["age"]), bool(re.search(_OPEN, before + after)), int(match["to"]) if match["to"] else None
    )


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


@lru_cache(maxsize=1 << 14)
def names_age(cell: str) -> bool:
    """Whether a heading is that of a column of ages."""
    said = words(cell)
    if not said or len(said) > 6 or any(word.isdigit() for word in said):
        return False
    if said in (("x",), ("y",), ("row", "column")) or said[0] in _AGE:
        return kind_in([cell]) is None
    return bool(_AGE & set(said)) and set(said) <= _AGE | _BESIDE_AGE | _YEAR


def names_key(label: Sequence[str]) -> str | None:
    """Whether a column holds the "year", the "sex" or the "duration" of each row."""
    for said in map(words, label):
        if said and (set(said) <= _DURATION | {"t", "k"} or said == ("policy", "year")):
            return "duration"
        if said and set(said) <= _YEAR and said != ("years",):
            return "year"
        if said and said[0] in _SEX and len(said) <= 2:
            return "sex"
    return None


def symbol_in(text: str) -> str | None:
    """The letter of a life table function in a heading such as qx, l(x) or 1000 q_men, in its own case."""
    if numeral(text):  # 3E+00 is no expectation of life
        return None
    if match := _SYMBOL.search(unicodedata.normalize("NFKC", text)):
        return match[1]
    said = [word for word in words(text) if not word.isdigit()]
    if "q" in said or said in (["qm"], ["qf"]):
        return "q"
    if said and said[0] in "lpme" and len(said[0]) == 1 and len(said) <= 3:
        return next((letter for letter in text if letter.lower() == said[0]), said[0])
    return None


def kind_in(label: Sequence[str]) -> str | None:
    """What a column holds: "q", "p", "l", "m", "doubtful" or "other"; in capitals where its symbol is."""
    phrase = " ".join(word for part in label for word in words(part))
    named = next((kind for kind, pattern in _KINDS.items() if re.search(pattern, phrase)), None)
    if named == "other" and len(label) > 1:  # A title above may mention more than this column holds.
        named = kind_in(label[-1:]) or named
    for part in reversed(label):
        if letter := symbol_in(part):
            qualified = re.search(_KINDS["other"], " ".join(words(part)))
            return "other" if letter.lower() not in "qplm" or qualified else letter.replace("Q", "q")
    return named or ("other" if re.search(_NOT_RATES, phrase) else None)


def names_expectancy(headings: Sequence[str]) -> bool:
    """Whether a column holds life expectancies, and not their errors."""
    phrase = " ".join(word for heading in headings[-3:] for word in words(heading))
    letters = {(symbol_in(heading) or "").lower() for heading in headings} - {""}
    is_named = letters == {"e"} or (not letters and re.search(_EXPECTANCY, phrase) is not None)
    return is_named and not re.search(_ERRORS, phrase)


def years_in(text: str) -> tuple[str, ...]:
    """The calendar years and periods in a text, as 2021 or 2022-2024."""
    spans = ((first, last and first[: 4 - len(last)] + last) for first, last in _YEARS.findall(text[:400]))
    return tuple(dict.fromkeys(f"{first}-{last}" if last > first else first for first, last in spans))


def unit_in(text: str) -> int | None:
    """How many lives a rate is stated for, if the text says so. "2.3 percent interest" does not."""
    plain = re.sub(r"(?<=\d)[,. '\u00a0\u202f](?=000)", "", text[:400].replace("³", "^3").replace("⁵", "^5"))
    plain = plain.casefold().replace("_", " ")
    if re.search(r"(?<![^\W\d_x])‰(?![^\W\d_])|p(er|ro|our|or) ?mil(le)?\b|per thousand|0/00", plain):
        return 1000
    power = r"(10{2,6}(?!\d)|10\^[2-6])"
    if match := re.search(
        rf"(?:\b(?:per|pour|pro|por|je|na|in|x)|[×*/]) ?{power}|^\W*{power} ?[*×·x]? ?[qm]", plain
    ):
        number = match[1] or match[2]
        return 10 ** int(number[-1]) if "^" in number else int(number)
    return 100 if re.search(r"(?<![\d ])\s*(%|per ?cent\b|prozent|\bpct\b)", f"({plain}") else None


def duration_in(text: str) -> int | str | None:
    """The years since selection that a heading stands for, or "ultimate"."""
    if numeral(text):
        return age.years if (age := age_in(text)) else None
    plain = re.sub(r"[\s_{}()]", "", text.casefold().replace("−", "-").replace("–", "-"))
    if match := re.search(r"\[x(?:-\d+)?\](?:\+(\d{1,3}))?$", plain):
        return int(match[1] or 0)
    if re.search(r"ult(imate|\.)?$|^ultimate|^[ql]x\+\d+$|^[a-z]*\d+(\+|andover)$", plain):
        return "ultimate"
    match = re.fullmatch(r"(?:durations?|dur\.?|d|(?:policy)?year|select|sel)?(\d{1,3})", plain)
    return int(match[1]) if match else None
