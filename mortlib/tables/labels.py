"""What a header, a caption or a file's name says of a table: its sex, quantity, unit, axis and ages."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from math import isnan
from typing import TypeVar

from mortlib.reading.numbers import number
from mortlib.reading.text import plain

T = TypeVar("T")
OLDEST_AGE = 150
YEARS = range(1500, 2300)
# Our own workbook puts the study's title after this caption, and a title may say anything.
DELIVERED_CAPTION = "Survivors by year of birth"

_SEXES = {
    "M": r"m[ae]n|males?|hommes?|masculin\w*|manner|mannlich\w*|mannen|hombres?|varones|homens|maschi\w*|uomini"
    r"|masc|hom|messieurs|^sexe? 1$|tg?h ?\d*|tg ?05 ?[hm]|mlt(per|coh)|(mortalite|deces|[qlm]x)[hm]",
    "F": r"wom[ae]n|females?|femmes?|fem[ei]nin\w*|frauen|weiblich\w*|vrouw(en)?|mujer(es)?|mulheres|femmin\w+|donne"
    r"|kvinnor|fem|dames|^sexe? 2$|tg?f ?\d*|tg ?05 ?f|flt(per|coh)|(mortalite|deces|[qlm]x)f",
}
_INITIALS = {"M": r"\b[mh]\b(?! x\b)|^q[mh]$", "F": r"\bf\b|^(q ?x? ?)?[wv]$|^qf$"}
_MIXED = (
    r"^([qlm] ?x? )?(total|totale|all|both|tous|ensemble|insgesamt|totaal)( [qlm]x| \d+)?$|\dx\d+ total\b"
    r"|\b(both sexes|(deux|tous) sexes|sexes (combined|confondus|reunis)|ambos sexos|blended|blt(per|coh)|unisex\w*)\b"
)
_SYMBOLS = {
    "q": r"1?q ?[xy]\w?|q(?= |$)|q[mhf]",
    "mx": r"m ?xt?|mu( ?x)?|μ ?x?",
    "px": r"1?p ?[xy]|^p$",
    "lx": r"l ?[xy][mhf]?|^l$",
    "dx": r"d ?x",
    "ex": r"^e ?x(?= \w+$|$)",
    "other": r"^[ta] ?x$",
}
_PHRASES = {
    "q": r"quotients?|probabilit\w+ (annuelles? )?(of|de|di) (death|dying|deces|mourir|morte)|death probabilit\w+"
    r"|sterbewahrscheinlichkeit\w*|sterftekans\w*|probabilidad\w* de (muerte|morir|fallec\w+)|probdeath",
    "mx": r"central (death |mortality )?rates?|taux centra\w+|forces? (of|de) mortalit\w+|taux instantanes?|ha[sz]ards?"
    r"|death rates (period|cohort)|deathrate|intensit\w+|tasas? central\w*",
    "px": r"survival (probabilit\w+|rates?)|(probabilit\w+ (annuelles? )?|taux )(of|de|di) (surviv\w+|survie|soprav\w+)"
    r"|uberlebenswahrscheinlichkeit\w*|overlevingskans\w*|probabilidad\w* de supervivencia|probsurv",
    "lx": r"survivors|survivants|survie|number (living|alive|surviving)|uberlebende\w*|supervivientes|sopravviventi",
    "ex": r"expectanc\w+|expectations? of life|esperances?|lebenserwartung|esperanza|speranza|levensverwachting|lifexp",
    "lived": r"years lived|annees vecues|stationary population|population stationnaire",
    "rate": r"(death|crude) rates?|taux (bruts? )?de (mortalite|deces)|(deaths|deces) (per|pour) \d+"
    r"|sterbe(rate|ziffer)n?|tasas? de mortalidad|tass[oi] di mortalita|^rates?$|^taux$",
    "deaths": r"deaths|^death$|(?<!assurance )(?<!cas de )(?<!table )deces[hf]?|sterbefalle|gestorbene|defunciones"
    r"|decessi|^d$|dxt",
    "exposures": r"exposures?|exposed|expositions?|exposicion|person years|personnes annees|^(e|ec|etr|ext)$",
    "sizes": r"population sizes?|^pop(ulation)?$|population au 1er janvier",
    "select": r"select",
    "other": r"(?<!with )(?<!avec )(?<!including )(improvements?|ameliorations?)|^(projection )?scale|lapses?|rachats?"
    r"|remarriage|incidence|(adjustment|selection|reduction) factors|^trend$",
}
_AXES = {
    "generation": r"generations?|cohort[es]*|(years? of|annees? de) (birth|naissance)|birth ?years?|born|yob|nee?s en"
    r"|geburtsjahr\w*|jahrgang|kohorte\w*|geboortejaar|nacimiento|generazion[ei]|anno di nascita|tg[hf] ?\d*|tpg ?\d*"
    r"|[mfb]ltcoh|coh|an(nee)? ?naiss?",
    "year": r"calendar|calendaires?|annees? (civiles?|d observation|de projection)|period|du moment|kalender\w+"
    r"|perioden\w+|[mfb]ltper|life tables \d{4} \d{4}|dans l annee",
}
# In a sentence, these words name the axis only in such phrases: "to follow a cohort" is said of calendar years.
_COHORT = r"(generations?|cohort[es]*)"
_BY_COHORT = (
    rf"(^|\b(by|par|per|de|des|are|sont|birth) ){_COHORT}\b|\b{_COHORT} (\d|(life |mortality |death )?"
    r"(tables?|rates?|probabilit\w+|basis|data|[ql] ?x))|\b(columns?|colonnes?)\b"
)
_IN_PASSING = rf"\b{_COHORT} (effects?|terms?|fictives?|life expectanc\w+)|\beffets? (de )?{_COHORT}"
_YEAR = r"years?|annees?|an|jahr|jaar|ano|anno|time|time period|periode?"
_AGE = r"ages?|alter|edad|eta|leeftijd|idade|alder"
_AGE_BASES = {
    "last": r"last birthday|alb|revolus?|completed",
    "nearest": r"(?<!to the )(?<!from age )nearest|to the nearest (age|birthday|year|integer)|anb"
    r"|plus proche|age arrondi|age actuariel",
    "next": r"ages? (at |au )?(next birthday|prochain anniversaire)|^next birthday",
    "reached": r"age atteint|age reached|millesimes?",
}
_OPEN = r"\+|(et|ou|and|or|und|y|e|en) (plus|\+|over|more|older|above|up|alter|mehr|mas|oltre|piu|ouder)|plus"


def first(read: Callable[[str], T | None], labels: Iterable[str]) -> T | None:
    """The first answer that `read` gives among these labels, other than None."""
    return next((found for found in map(read, labels) if found is not None), None)


@lru_cache(4096)
def words(label: str) -> str:
    """Plain words, split where a name runs them together: "ReferenceMale", "lx1900"."""
    return plain(re.sub(r"(?<=[a-zé])(?=[A-Z])|(?<=[a-zA-Z])(?=\d{4})", " ", label[:500]))


def _earliest(patterns: Mapping[str, str], text: str) -> str | None:
    """The name of the pattern that matches earliest in the text."""
    found = {name: re.search(rf"\b({pattern})\b", text) for name, pattern in patterns.items()}
    starts = {name: match.start() for name, match in found.items() if match}
    return min(starts, key=starts.__getitem__, default=None)


@lru_cache(4096)
def sex_of(label: str) -> str | None:
    """One of "M" and "F", "mixed" for the sexes together, or "each" for a label that names both."""
    text = words(label)
    if re.search(_MIXED, text):
        return "mixed"
    found = [sex for sex, pattern in _SEXES.items() if re.search(rf"\b({pattern})\b", text)]
    if not found and len(text.split()) <= 4:  # in a sentence, a lone letter is something else
        found = [sex for sex, pattern in _INITIALS.items() if re.search(pattern, text)]
    return "each" if len(found) > 1 else next(iter(found), None)


@lru_cache(4096)
def quantity_of(label: str) -> str | None:
    """The quantity that a label names, such as "q", "mx" or "lx". A symbol outweighs words.

    "Lx" is kept apart: it is person-years to a demographer, and survivors to many French actuaries.
    """
    if re.search(r"(?i)[ql]_?\{?\[\s*(x|\d+)|^[ql]\W{0,2}x\s*\+\s*\d|^(dur(ation|[ée]e)?s?|anciennet[ée])\b", label):
        return "select"
    if re.match(r"1 ?[-−] ?q", label):
        return "px"
    text = words(label)
    if re.fullmatch(r"([2-9]|monthly|quarterly) ?q ?x?|(q ?x?|quotients?) (monthly|mensuels?)", text):
        return "other"  # over another span than a year
    if re.match(r"([ms] e|margin of error|marge d erreur|standard error)\b", text):
        return "other"
    symbol, phrase = _earliest(_SYMBOLS, text), _earliest(_PHRASES, text)
    if symbol == "lx" and phrase == "lived":
        return phrase
    if symbol == "lx" and phrase != "lx" and re.search(r"(?<![A-Za-z])n?L[ _(]?x", label):
        return "Lx"
    if phrase in ("select", "other") and len(text.split()) <= 3:  # "qx select", "qx improvement"
        return phrase
    return symbol or phrase


@lru_cache(4096)
def unit_of(label: str) -> float | None:
    """What a rate must be divided by."""
    text = words(label)
    if re.search(r"\b(per|pour|por|pro|je) (cent mille|hundred thousand)\b", text):
        return 1e5
    if re.search(r"\b(per|pour|por|pro|je) (dix mille|ten thousand)\b", text):
        return 1e4
    if "‰" in label or re.search(r"\b(per|pour|por|pro|je) ?(mille?|mil|thousand|tausend)\b", text):
        return 1e3
    if exponent := re.search(r"[x×*] ?10 ?\^ ?([2-6])\b", label):
        return 10.0 ** int(exponent[1])
    power = r"(1(?: ?0){2,6})(?!\d| \d{1,3}\b)"
    found = re.search(rf"\b(?:per|pour|por|pro|je|p|x) ?{power}|\b{power} ?[qm] ?x?\b", text)
    found = found or re.search(rf"[/×*] ?{power}", label)
    if found:
        return float((found[1] or found[2]).replace(" ", ""))
    # "80% of the table" is no unit.
    if re.search(r"(?<![\d ]) ?%|^%", label) or re.search(r"\b(per ?cent|pour ?cent|prozent|pct)(ages?)?\b", text):
        return 100.0
    return None


def in_thousands(label: str) -> bool:
    in_words = re.search(r"\b(thousands|milliers|in tausend|en miles|migliaia|in 1 ?000s?)\b", words(label))
    return bool(in_words or re.search(r"\(\s*['’]?000s?\s*\)", label))


@lru_cache(4096)
def axis_of(label: str) -> str | None:
    """One of "year" and "generation", where the label leaves no room for the other."""
    text = re.sub(_IN_PASSING, "", words(label))
    if len(text.split()) > 4 and not re.search(_BY_COHORT, text):
        text = re.sub(rf"\b{_COHORT}\b", "", text)
    found = [axis for axis, pattern in _AXES.items() if re.search(rf"\b({pattern})\b", text)]
    if not found and re.search(r"\b(generationn[ae]l\w*|generationen\w+)\b", text):
        return "generation"
    return found[0] if len(found) == 1 else None


def is_generational(label: str) -> bool:
    """Whether it says "generational", as is said of tables by year of birth and of those projected by calendar year."""
    return "generational" in words(label)


def speaks_of_cohorts(label: str) -> bool:
    return bool(re.search(rf"\b{_COHORT}\b", words(label)))


def speaks_of_years(label: str) -> bool:
    """Whether it says a bare "year". That is mostly a calendar year, but HMD heads years of birth with it too."""
    return bool(
        re.search(rf"^(({_AGE}) )?(year|annees?|jahr|jaar|ano|anno)$|\b(by|par|and|et) ({_YEAR})\b", words(label))
    )


def age_basis_of(label: str) -> str | None:
    """One of "last", "nearest", "next" and "reached" (in the year)."""
    return _earliest(_AGE_BASES, words(label))


def speaks_of_age_shifts(text: str) -> bool:
    shifts = r"d[ée]calages?|age[ _-]?(shifts?|ratings?|set-?backs?)|corrections? d.[âa]ge|altersverschiebung"
    return bool(re.search(rf"(?i)(?<!sans )(?<!without )(?<!no )({shifts})", text))


@lru_cache(4096)
def key_of(header: str) -> str | None:
    """The key that a column holds: "age", "sex", "year" or "generation"."""
    text = words(header)
    if re.fullmatch(rf"[xy]|a[ln]b|(\w+ )?({_AGE})( .*)?", text) and not quantity_of(header):
        return "age"
    if re.fullmatch(r"(code )?(sexe?|gender|genre|geschlecht|sexo|sesso|geslacht)( code)?", text):
        return "sex"
    if re.fullmatch(rf"t|{_YEAR}|calendar year|annee (calendaire|civile|d observation)|kalenderjahr", text):
        return "year"
    if re.fullmatch(rf"gen|(birth |ano de )?({_AXES['generation']})", text) and not re.match(r"t[gp]", text):
        return "generation"
    return None


@lru_cache(4096)
def age_of(cell: str) -> tuple[int, bool] | None:
    """The age in "60", "60 ans" or "60-61", and whether it opens a last group, as "90+" does."""
    value = number(cell)
    if value.is_integer() and not set(cell) & set("%‰"):
        return (int(value), False) if 0 <= value <= OLDEST_AGE else None
    text = plain(cell[:60].replace("+", " plus ").replace("≥", "from ").replace(">=", "from ").replace("<", "under "))
    text = " ".join(re.sub(r"(?<![a-z])(ans?|years?|jahre?|anos?|anni|jaar|age|y(?=\d))(?![a-z])", " ", text).split())
    if re.fullmatch(r"(under|less than|moins d|moins de|unter) (1|un)", text):
        return 0, False
    found = re.fullmatch(rf"(from |ab |over |plus de )?(\d{{1,3}})( ?(?:{_OPEN}))?", text)
    if found and int(found[2]) <= OLDEST_AGE and not cell.startswith("-"):
        return int(found[2]), bool(found[1] or found[3])
    span = re.fullmatch(r"(\d{1,3}) ?[-–] ?(\d{1,3})", cell)
    if span and int(span[1]) + 1 == int(span[2]) <= OLDEST_AGE:
        return int(span[1]), False
    return None


@lru_cache(4096)
def year_of(cell: str) -> int | None:
    """The one year in "2018", "2018 (p)" or "lx1900"."""
    value = number(cell)
    if not isnan(value) and not re.fullmatch(r"\d{4}\.[1-9]", cell):  # R and pandas number a repeated header so
        return int(value) if value.is_integer() and int(value) in YEARS else None
    years = [int(found) for found in re.findall(r"(?<!\d)\d{4}(?!\d)", cell) if int(found) in YEARS]
    return years[0] if len(years) == 1 and not re.search(r"\d{4}[-–/]\d\d(?![-/\d])", cell) else None
