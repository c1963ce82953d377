"""The headers and codes that policy systems use, in French and English."""

import re
from functools import lru_cache

from mortlib.reading.text import plain

REQUIRED = ("sex", "birth_date", "start_date")

# Spellings are compared without case, accents, spaces or linking words, and with abbreviations spelt out.
# Where a file has two headers for one field, one after the slash yields to one before it.
_HEADERS = {
    "id": "id, identifiant, person id, life id, member id, insured id, individual id, id assure, id personne, "
    "id rentier, identifiant assure, num assure, num personne, num rentier, num adherent, num client, matricule, "
    "id client, client id, customer id, annuitant id / num dossier, dossier, id dossier, file num, identifier",
    "contract": "contract, contrat, contract id, contract num, num contrat, id contrat, policy, policy id, "
    "policy num, pol num, police, num police",
    "order": "order, ordre, num ordre, order num, rang, rang rente",
    "role": "role, qualite, tete, type rente, nature rente, annuity type, type beneficiaire",
    "name": "name, full name, nom, nom prenom, surname, last name",
    "title": "title, civilite, titre, civil title, salutation",
    "sex": "sex, sexe, gender, genre, code sexe, cd sexe, sexe assure, sexe rentier",
    "birth_date": "birth date, date birth, dob, born, birth, date naissance, naissance, ddn, ne le, nee le, "
    "ne e le, date naissance assure, date naissance rentier",
    "start_date": "start date, date start, start, date in, entry date, date entry, entry, date entree, entree, "
    "date debut, debut, date debut observation / date effet, date effet rente, date debut rente, issue date, "
    "effective date, commencement date, inception date, date adhesion, date souscription",
    "settlement_date": "settlement date, date liquidation, liquidation, retirement date, date retraite",
    "end_date": "end date, date end, end, date out, exit date, date exit, exit, date sortie, sortie, date fin, "
    "fin, date fin rente, date fin observation, closing date, date cloture, termination date, term date",
    "end_reason": "end reason, exit reason, reason, reason exit, closing reason, termination reason, "
    "motif sortie, motif, motif fin, motif cloture, cause sortie, code sortie, code motif, cause, "
    "exit cause, cause exit / status, statut, etat, situation",
    "death_date": "death date, date death, dod, date deces, date dc, decede le, ddc, date deces assure",
    # Either a date or a yes/no flag: the content decides.
    "death": "death, deces, dead, died, deceased, decede, dc, event, is dead, death flag, top deces, "
    "indicateur deces, flag deces",
    "report_date": "report date, reported date, notification date, death report date, date declaration, "
    "date declaration deces, date enregistrement deces, date connaissance, date connaissance deces",
    "extract_date": "extract date, extraction date, extract year, date extraction, annee extraction, "
    "date inventaire, annee inventaire, date arrete",
    "amount": "amount, annual amount, yearly amount, annuity, annuity amount, annual annuity, annual pension, "
    "pension, montant, montant annuel, montant rente, montant rente annuelle, montant annuel rente, "
    "rente annuelle, rente, arrerage annuel, arrerages annuels, arrerage, arrerages / points, nombre points, nb points",
    "coefficient": "coefficient, coef, coefficient points",
    "frequency": "frequency, payment frequency, periodicite, fractionnement, frequence",
    "timing": "timing, payment timing, terme, terme paiement, type terme",
    "reversion_rate": "reversion rate, reversion, taux reversion, survivor rate, spouse rate",
    "spouse_sex": "spouse sex, spouse gender, sexe conjoint, sexe reversataire, sexe beneficiaire",
    "spouse_birth_date": "spouse birth date, spouse date birth, spouse dob, date naissance conjoint, "
    "naissance conjoint, date naissance reversataire, date naissance beneficiaire",
    "spouse_death_date": "spouse death date, spouse date death, date deces conjoint, deces conjoint, "
    "date deces reversataire, date deces beneficiaire",
    "reversion_end_date": "reversion end date, date fin reversion, date annulation reversion",
    "first_payment_date": "first payment date, date first payment, date premier paiement, "
    "date premier versement, date premier arrerage, date 1er paiement",
    "technical_rate": "technical rate, taux technique, interest rate",
    "loading": "loading, fee rate, frais, frais gestion, taux frais, frais arrerages, chargement, taux chargement",
    "product": "product, produit, product code, code produit, libelle produit",
    "scheme": "scheme, regime",
    "simulated": "simulated",
}
FIELDS = tuple(field for field in _HEADERS if field != "death")

_LINKS = {"de", "du", "d", "des", "l", "la", "of", "for", "the", "en", "sur", "eur", "euro", "euros"}
_SHORT = {
    "dt": "date", "dte": "date", "dat": "date", "nais": "naissance", "naiss": "naissance", "tx": "taux",
    "mt": "montant", "mnt": "montant", "n": "num", "no": "num", "numero": "num", "number": "num",
    "cjt": "conjoint", "conj": "conjoint", "deb": "debut", "rev": "reversion", "tech": "technique",
    "liq": "liquidation", "ent": "entree", "sort": "sortie", "dec": "deces", "eff": "effet",
}  # fmt: skip

_CODES = {
    "sex": {
        "M": "m, h, male, homme, hommes, masculin, man, men, 1",
        "F": "f, female, femme, femmes, feminin, woman, women, w, 2",
    },
    "title": {"M": "m, mr, monsieur, sir", "F": "mme, madame, mlle, melle, mademoiselle, mrs, ms, miss"},
    "end_reason": {
        "death": "death, dead, died, deceased, deces, decede, decedee, decede e, dc, dcd, mort, deces assure, "
        "deces rentier, deces titulaire, holder death, holder s death",
        "in_force": "in force, inforce, active, alive, living, actif, en cours, en vie, vivant, vivante, "
        "en service, en vigueur, present, in payment, open",
        "transfer": "transfer, transferred, transfer out, transfert, transfere, transfert sortant, resiliation, "
        "resiliation entreprise, resilie, company termination, termination, terminated",
        "surrender": "surrender, surrendered, rachat, rachete, rachat total, lapse, lapsed, commutation, "
        "lump sum, sortie en capital, withdrawal",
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
        "viagere, rente viagere, life, droit direct, 1",
        "contributor": "contributor, deferred, cotisant, actif",
        "reversion": "reversion, reversataire, rente reversion, survivor, spouse, widow, conjoint, droit derive, 2",
        "temporary": "temporary, temporaire, education, rente education, orphelin, orphan, child, enfant",
    },
    "frequency": {
        "1": "1, a, y, annual, annually, yearly, annuel, annuelle",
        "2": "2, s, half yearly, semi annual, semestriel, semestrielle",
        "4": "4, t, q, quarterly, trimestriel, trimestrielle",
        "12": "12, m, monthly, mensuel, mensuelle",
    },
    "timing": {
        "advance": "advance, in advance, due, avance, echoir, a echoir, terme a echoir, terme avance",
        "arrears": "arrears, in arrears, echu, terme echu, a terme echu",
    },
}


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """The form in which two spellings of a header or a code are equal."""
    words = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)).split()
    if len(words) > 1:
        words = [_SHORT.get(word, word) for word in words if word not in _LINKS] or words
    return "".join(words)


def _spellings(listing: str) -> set[str]:
    return {form for text in listing.split(",") for form in (key(text), plain(text).replace(" ", ""))}


_FIELD_OF = {
    spelling: (field, rank)
    for field, listings in _HEADERS.items()
    for rank, listing in enumerate(listings.split("/"))
    for spelling in _spellings(listing)
} | {"dateofbirth": ("birth_date", 0), "dateofdeath": ("death_date", 0)}


def field_of(header: str) -> tuple[str, int] | None:
    """The field that a header stands for and its rank, lowest first. A unit in brackets is ignored."""
    unit = r"(?i)[(\[]\s*(€|%|(en )?eur\w*|[hmf12]/[hmf12]|[jdmya/ -]{6,})\s*[)\]]"
    return _FIELD_OF.get(key(re.sub(unit, " ", header[:200])))


def meanings(field: str) -> list[str]:
    return list(_CODES[field])


def codes(field: str) -> dict[str, str]:
    """The meaning of each usual code of a field, by `key`."""
    return {code: meaning for meaning, listing in _CODES[field].items() for code in _spellings(listing)}
