"""The codes that policy systems use, in French and English, and what each means."""

import re
from collections.abc import Mapping
from functools import cache, lru_cache

import numpy as np
import pandas as pd

from mortlib.doubts import recipe
from mortlib.errors import InputError
from mortlib.reading.columns import Column, quotable
from mortlib.reading.text import plain

# A few faulty cells are dirty rows; more mean that the column is not understood.
MAX_UNREADABLE = 0.02
_LINKS = {"de", "du", "d", "des", "l", "la", "of", "for", "the", "en", "sur"}
_MOST_CODES = 5000
_ADVICE = {
    "end_reason": "Map a code for members not yet retired to contributor, under portfolio.codes.role.",
    "role": "A reversible annuity is a holder's, and its reversion is valued only if a column gives the rate.",
}

_CODES = {
    "sex": {
        "M": "m, h, male, homme, hommes, masculin, man, men, 1",
        "F": "f, female, femme, femmes, feminin, woman, women, w, 2",
    },
    "title": {"M": "m, mr, monsieur, mister, sir", "F": "mme, madame, mlle, melle, mademoiselle, mrs, ms, miss"},
    "end_reason": {
        "death": "death, dead, died, deceased, deces, decede, decedee, decede e, dc, dcd, mort, deces assure, "
        "deces rentier, deces titulaire, holder death, holder s death",
        "in_force": "in force, inforce, active, alive, living, actif, en cours, en vie, vivant, vivante, "
        "en service, en vigueur, present, in payment, open, en paiement, ouvert, ouverte, en cours de service",
        "transfer": "transfer, transferred, transferred out, transferee, transfer out, transfert, transfere, "
        "transfert sortant, resiliation, resiliation entreprise, resilie, company termination, termination, terminated",
        "surrender": "surrender, surrendered, rachat, rachete, rachetee, rachat total, lapse, lapsed, commutation, "
        "commuted, lump sum, sortie en capital, withdrawal",
        "other": "other, autre, autres, censored, censure, fin observation, end observation",
        "option_change": "option change, change option, changement option, remarriage, remariage",
        "void": "void, sans effet, annulation, annule, annulee, cancelled, entry error, erreur saisie, erreur, "
        "missing evidence, absence justificatif, justificatif manquant, defaut justificatif",
        "temporary": "temporary, temporary annuity, temporaire, rente temporaire, theoretical end, "
        "fin theorique, terme, echeance, expiry, expired, end schooling, fin etudes, fin scolarite",
    },
    "death": {"death": "1, true, vrai, yes, y, oui, o, x", "": "0, false, faux, no, n, non"},
    "role": {
        "holder": "holder, pensioner, annuitant, titulaire, rentier, principal, principale, assure, retraite, "
        "viagere, rente viagere, life, droit direct, droit propre, retired, retraitee, rentiere, member, "
        "restitution, decumulation, allocataire, direct, directe, immediate, liquide, liquidee, 1",
        "contributor": "contributor, deferred, cotisant, cotisante, actif, differe, differee, en constitution, "
        "constitution, en cours de constitution, reduit, reduite, paid up, epargne, accumulation, "
        "non liquide, non liquidee",
        "reversion": "reversion, reversataire, rente reversion, survivor, spouse, widow, widower, conjoint, "
        "conjoint survivant, veuf, veuve, droit derive, 2",
        "temporary": "temporary, temporaire, education, rente education, orphelin, orpheline, rente orphelin, "
        "orphan, child, enfant",
    },
    "frequency": {
        "1": "1, a, y, annual, annually, yearly, annuel, annuelle, an, ann, annee, year",
        "2": "2, s, half yearly, semi annual, semi annually, semestriel, semestrielle, semestre, sem",
        "4": "4, t, q, quarterly, trimestriel, trimestrielle, trimestre, trim, tri, quarter",
        "12": "12, m, monthly, mensuel, mensuelle, mois, mens, men, month",
    },
    "timing": {
        "advance": "advance, in advance, due, avance, echoir, a echoir, terme a echoir, terme avance, "
        "a terme a echoir, adv, ta",
        "arrears": "arrears, in arrears, echu, terme echu, a terme echu, arrear, arr, te",
    },
}
# Words that may stand beside a code and leave its meaning alone: "clôturée décès", "trimestriel à terme échu".
_BESIDE = {
    "end_reason": "rente|annuity|contrat|policy|cloture[es]*|clos|close|closed|eteinte?|extinction|fin|sortie|par|pour|"
    "suite|a|au|on|by|due to",
    "role": "simple|(non )?reversible|immediate|single|joint|annuity",
    "frequency": "paiement|payable|paid|a|terme|echu|echoir|avance|in|arrears?|advance",
    "timing": "paiement|payable|paid|(mensuel|trimestriel|semestriel|annuel)(le)?|(half |semi )?(yearly|annual(ly)?)|"
    "monthly|quarterly",
}
# These statuses say that payments have begun, where "en cours" may be said of a contract still being paid into.
IN_PAYMENT = r"^(en (cours de )?(service|paiement)|in payment)$"


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """The form in which two spellings of a header or a code are equal."""
    words = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)).split()
    return "".join([word for word in words if word not in _LINKS] or words)


def meanings(field: str) -> list[str]:
    return list(_CODES[field])


@cache
def _usual(kind: str) -> dict[str, str]:
    """The meaning of each usual code, by `key`."""
    usual = {
        form: meaning
        for meaning, listing in _CODES[kind].items()
        for code in listing.split(",")
        for form in (key(code), plain(code).replace(" ", ""))
    }
    if kind == "end_reason":  # a status may be "retraité" or "cotisant"
        return {code: "in_force" for code in _usual("role") if not code.isdigit()} | usual
    return _usual("end_reason") | usual if kind == "death" else usual


def sex_named_in(name: str) -> str | None:
    """The one sex that the name of a file or a sheet gives. A lone letter is not enough."""
    sexes = {meaning_of(word, "sex") for word in plain(name).split() if len(word) > 2} - {None}
    return sexes.pop() if len(sexes) == 1 else None


def meaning_of(text: str, kind: str) -> str | None:
    """The meaning of a usual code, or else None. `kind` is a field, or "death" for a yes or no."""
    meaning = _usual(kind).get(key(re.sub(r"\.0+$|^0(?=\d+$)", "", text)))
    if meaning is None and kind in _BESIDE:
        rest = re.sub(rf"\b(?:{_BESIDE[kind]})\b", " ", plain(text)).strip()
        return _usual(kind).get(key(rest)) if len(rest) > 2 else None
    return meaning


def decode(
    column: Column, name: str, kind: str, own: Mapping[str, str]
) -> tuple[pd.Categorical, list[tuple[str, str, str, int]]]:
    """The meaning of each row's code, and the codes met. `own` holds the user's codes."""
    own = {key(code): meaning for code, meaning in own.items() if key(code)}
    texts = column.texts[:_MOST_CODES].to_pylist()
    found = [(own.get(key(re.sub(r"\.0+$", "", text))) or meaning_of(text, kind)) if text else "" for text in texts]
    found += [None] * (len(column.texts) - len(found))
    counts = np.bincount(column.codes, minlength=len(found))
    unknown = np.array([meaning is None for meaning in found]) & column.filled
    # A stray sex sets its row aside, and a title such as Dr says nothing. Any other code must be known.
    allowance = {"title": 1.0, "spouse_sex": MAX_UNREADABLE, "sex": MAX_UNREADABLE}.get(name, 0.0)
    choices = meanings("end_reason" if kind == "death" else kind)
    if counts[unknown].sum() > allowance * len(column.codes):
        strange = [f"'{quotable(text)}'" for text in column.texts.filter(unknown)[:12].to_pylist()]
        advice = _ADVICE.get(name, "")
        if name == "end_reason" and kind == "death":
            advice = f"If each row is a movement and not an annuity, map nothing: {recipe('A log of movements')}."
        raise InputError(
            f"{column.cite(unknown[column.codes])} is not a known code for {name}"
            f"{', and it might mean death' if name == 'end_reason' else ''}. Codes not recognised: "
            f"{', '.join(strange)}. Map each to one of {', '.join(choices)} with "
            f"portfolio.codes.{name.removeprefix('spouse_')}: {{{strange[0]}: MEANING}}. If the column holds "
            "something else, list it under "
            f"portfolio.ignore. {advice}".strip()
        )
    numbers = np.array([choices.index(meaning) if meaning else -1 for meaning in found], np.int8)
    met = [(name, text, meaning, int(n)) for text, meaning, n in zip(texts, found, counts) if meaning and n]
    return pd.Categorical.from_codes(numbers[column.codes], choices), sorted(met)
