"""The words of a header, in French or English, as the ideas that they stand for.

"MT_RENTE_ANN", "Rente annuelle (€)" and "Pension p.a." share no spelling, and all say: annuity, yearly.
"""

import re
from dataclasses import dataclass
from functools import cache, lru_cache

from mortlib.reading.text import plain

# Plurals, feminines, beginnings of four letters and forms without vowels follow from these.
_WORDS = {
    # Whose
    "holder": "assure rentier credirentier titulaire adherent affilie allocataire personne client pensionne principal "
    "holder annuitant pensioner insured member life person individual customer participant payee retiree primary "
    "policyholder main annt ass adh pers tit mbr 1 x",
    "spouse": "conjoint epoux epouse reversataire corentier reversionnaire survivant spouse partner survivor widow "
    "dependant dependent contingent joint secondary coannuitant jnt surv cjt conj cj sp 2 y",
    "beneficiary": "beneficiaire beneficiary benef ben",
    # Events
    "birth": "naissance ne nee birth born dob ddn nais nai dn dnais dnaiss",
    "generation": "generation cohorte cohort millesime",
    "death": "deces decede mort death dead died deceased dod ddc dc dcs dcd dec",
    "entry": "entree entry ent",
    "start": "debut demarrage start started begin deb",
    "effect": "effet effective commencement commenced commence inception issue eff",
    "joining": "adhesion souscription affiliation joined joining",
    "settlement": "liquidation liquide jouissance settlement vesting annuitisation annuitization liq jou",
    "retirement": "retraite retirement retired",
    "end": "fin sortie cloture extinction cessation radiation resiliation annulation end exit closing termination "
    "ceased sort",
    "event": "evenement mouvement event evt mvt",
    "report": "declaration connaissance notification report reported notified",
    "recorded": "enregistrement saisie recorded",
    "extract": "extraction inventaire arrete extract valuation inv",
    "observation": "observation portefeuille portfolio obs",
    # Money
    "amount": "montant amount mt mnt amt",
    "annuity": "rente pension annuite prestation allocation annuity benefit income annty rent rte",
    "instalment": "arrerage echeance instalment installment periodique periodic modal arr ech",
    "payment": "paiement versement reglement payment payout pay pmt pymt",
    "points": "points pts",
    "coefficient": "coefficient coef coeff",
    "reserve": "provision mathematique comptable comptabilise reserve booked liability statutory pm prov",
    "gross": "brut gross",
    "net": "net nette",
    "initial": "initial origine original",
    "current": "actuel courant revalorise servi current",
    "total": "total totaux acquis",
    "cents": "centimes cents cts pence",
    "thousands": "milliers thousands keur keuros 000 1000",
    "unit": "eur euro usd gbp chf cad",
    "currency": "devise monnaie currency ccy",
    "other_money": "capital prime cotisation majoration supplement complement bonus salaire rappel cumul valeur "
    "premium salary lump value",
    "deduction": "csg crds impot taxe prelevement retenue tax withholding",
    # Terms
    "rate": "taux pourcentage quotite proportion rate percent percentage ratio share fraction pct pc tx rt",
    "reversion": "reversion reversibilite reversible reversionary continuation revers rvs rev",
    "technical": "technique actuariel tarif tarification technical pricing assumed tech tec",
    "interest": "interet actualisation escompte interest discount int",
    "loading": "frais chargement loading fee expense charge chgt",
    "management": "gestion management admin gest",
    "frequency": "frequence periodicite fractionnement rythme frequency periodicity freq frac fract perio",
    "interval": "intervalle interval",
    "timing": "terme echu echoir avance timing arrears advance",
    "guarantee": "garanti certain guarantee guaranteed gtee gar",
    "duration": "duree differe temporaire periode duration term deferred deferral temporary period",
    "indexation": "revalorisation indexation palier escalation increase cola revalo",
    "option": "option",
    "phase": "phase",
    # Periods
    "yearly": "annuel annuelle annualise annual annually annum annualised annualized yearly ann annl pa",
    "half-yearly": "semestriel semestrielle semestre semiannual sem",
    "quarterly": "trimestriel trimestrielle trimestre quarter quarterly trim qtr",
    "monthly": "mensuel mensuelle mensualite monthly mens pcm",
    "weekly": "hebdomadaire semaine week weekly fortnightly",
    "year": "an annee year yr aa aaaa yyyy",
    "month": "mois month mm",
    "day": "jour day jj dd",
    "date": "date dt dte dat",
    "first": "premier premiere first 1er 1ere 1st",
    "last": "dernier derniere last changement change",
    # Labels
    "sex": "sexe genre sex gender",
    "title": "civilite titre title salutation civ",
    "name": "nom patronyme name surname",
    "forename": "prenom full forename",
    "id": "id identifiant matricule identifier",
    "number": "numero reference cle number key num no n nr ref",
    "count": "nombre count nb nbr nbre",
    "file": "dossier file",
    "nir": "nir nss secu",
    "contract": "contrat police contract policy pol ctr",
    "order": "ordre rang order",
    "role": "role qualite tete",
    "type": "type nature mode categorie basis typ",
    "code": "code libelle label cd lib cod",
    "flag": "top indicateur flag indicator is ind",
    "reason": "motif cause raison reason",
    "status": "statut etat situation status",
    "product": "produit product prod",
    "scheme": "regime scheme plan",
    "simulated": "simulated",
    "age": "age",
    "address": "adresse postal cp ville commune departement pays region telephone tel email mail iban bic banque "
    "agence gestionnaire lieu familial matrimonial ligne address postcode zip city country phone bank branch marital "
    "canton province langue language apporteur courtier broker agent profession occupation fumeur smoker",
}
_LINKS = set("de du d des l la le les en sur au a par et e s of for the per at on in as and from".split())  # noqa: SIM905
_PHRASES = {
    r"date ?in$": "date entry",
    r"date ?out$": "date exit",
    r"term ?date": "end date",
    r"p a": "yearly",
    r"half year(ly)?|semi annual(ly)?": "semestre",
    r"(tete|life|t) 1|(1 ?ere|premiere|1 ?st|first) (tete|life)": "holder",
    r"(tete|life|t) 2|(2 ?(e|eme|nd|nde)?|deuxieme|seconde?) (tete|life|annuitant)|co (rentier|annuitant)": "spouse",
    r"(joint|contingent|secondary) (life|annuitant)": "spouse",
    r"1 (ere?|st)": "first",
    r"(de )?securite sociale|(n|no|num) (ss|insee)|social security": "nir",
    r"k (eur|euros?|usd|gbp|chf)": "thousands",
    r"(prise|mise) (d |en )effet": "effet",
    r"(entree|mise) en (jouissance|service|paiement)|depart (en |a la |de la )?(retraite|rente)": "liquidation",
    r"en (cours|service|vigueur)|in payment": "current",
    r"montant (du |par )?terme$|par periode$|per period$": "arrerage",
    r"(nature|type) (du |de )?droits?": "role",
    r"(?<!date )(rente|montant|pension|annuity|arrerages?)( \w+)? (a la|a l|at) (liquidation|effet|retirement|inception"
    r"|commencement)": r"\1\2 initial",
    r"(garanti\w*|guarantee\w*|certain\w*)( period)? (jusqu (au?|en)|until|to|expiry|expiration)": r"\1 end",
    r"(echeance|expiration) (de la |de |des )?((annuites |periode )?garanti\w*)": r"end \3",
    r"civil title": "title",
    r"post ?code|sort ?code|(nombre|nb|number) (d |of )?(enfants|children)": "address",
    r"post": "after",  # as in "post 97 pension", and no postal matter
    r"as (at|of) date": "extract date",
    r"(jj|dd) ?mm ?(aaaa|yyyy|aa|yy)|mm ?dd ?yy(yy)?|(aaaa|ssaa|yyyy) ?mm( ?(jj|dd))?": "date",
    r"[hm] f|f [hm]": "sex",
    r"o n|oui non|y n|yes no": "",
}
_SYMBOLS = {
    r"(?i)[(\[]\s*(1\s*=\s*[hm]\w*\W+2\s*=\s*f\w*|[012]/[012])\s*[)\]]": " ",
    r"[(\[][^)\]]*=[^)\]]*[)\]]": " legend ",  # of codes that may not be the usual ones
    r"(?<!\d)(\d\d?[-/._ ]?\d\d[-/._ ]?)?(19|20)\d\d(-?\d\d-?\d\d)?(?!\d)|31[-/._ ]?12([-/._]?\d\d)?": " ",
    r"[€£$]": " eur ",
    r"%": " pct ",
    r"#": " number ",
    r"(?<=[a-zé])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[^\W\d])(?=\d)|(?<=\d)(?=[^\W\d])": " ",
}
_IDEA_OF = {word: idea for idea, words in _WORDS.items() for word in words.split()}
_LONGEST_GLUED = 30


@dataclass(frozen=True)
class Words:
    ideas: frozenset[str]
    unknown: tuple[str, ...]


@lru_cache(maxsize=8192)
def words_of(header: str) -> Words:
    text = header[:200]
    for symbol, word in _SYMBOLS.items():
        text = re.sub(symbol, word, text)
    text = plain(text)
    for phrase, word in _PHRASES.items():
        text = re.sub(rf"\b(?:{phrase})\b", word, text)
    found = {word: _ideas(word) for word in text.split() if word not in _LINKS}
    ideas = frozenset(idea for some in found.values() for idea in some)
    return Words(ideas, tuple(word for word, some in found.items() if not some))


def _ideas(word: str) -> tuple[str, ...]:
    """The idea of one word, or the ideas of several glued together, as in DTNAISS."""
    if idea := _idea(word):
        return (idea,)
    if word.isalpha() and 3 < len(word) <= _LONGEST_GLUED:
        return _unglue(word, 4) or ()
    return ()


def _idea(word: str) -> str | None:
    if word in _IDEA_OF:
        return _IDEA_OF[word]
    stems = [word.removesuffix(ending) for ending in ("s", "e", "es")]
    return next((_IDEA_OF[stem] for stem in stems if len(stem) > 3 and stem in _IDEA_OF), _abbreviations().get(word))


@cache
def _abbreviations() -> dict[str, str]:
    """Beginnings of words, with and without their vowels, that can stand for one idea only."""
    found: dict[str, set[str]] = {}
    for word, idea in _IDEA_OF.items():
        if word.isdigit():  # 100 is not short for 1000
            continue
        bare = word[0] + re.sub(r"[aeiouy]", "", re.sub(r"(.)\1", r"\1", word[1:]))
        forms = [word[:end] for end in range(4, len(word))] + [bare[:end] for end in range(3, len(bare) + 1)]
        for form in forms:
            found.setdefault(form, set()).add(idea)
    return {form: ideas.pop() for form, ideas in found.items() if len(ideas) == 1}


@lru_cache(maxsize=8192)
def _unglue(word: str, pieces: int) -> tuple[str, ...] | None:
    """The ideas of a word cut into at most so many known `pieces`, or None if it cannot be."""
    if not word or not pieces:
        return None if word else ()
    for end in range(len(word), 1, -1):
        idea = _idea(word[:end])
        if idea or word[:end] in ("de", "du", "le", "of"):
            rest = _unglue(word[end:], pieces - 1)
            if rest is not None:
                return (idea, *rest) if idea else rest
    return None
