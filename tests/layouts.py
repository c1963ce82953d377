"""One invented book of French life annuities, and twenty ways a policy system or a colleague might export it.

Every layout holds the whole book, so all twenty should give the same reserve. Payments are in arrears and the
spouse is of the other sex. A model wrote them without seeing the words that mortlib knows.
"""

from pathlib import Path

import numpy as np
import pandas as pd

EXTRACTED = pd.Timestamp("2022-01-14")
YEAR_END = pd.Timestamp("2021-12-31")
FR, ISO = "%d/%m/%Y", "%Y-%m-%d"
SURNAMES = [f"NOM-É{letter}" for letter in "ABCDEFGHIJKL"]
FIRST_NAMES = {sex: [f"Prénom {sex}{letter}" for letter in "abcde"] for sex in "MF"}
POST_CODES = ["75015", "69003", "33000", "06100", "44300", "59800", "01000", "31400", "67000"]
PERIOD_FR = {1: "Annuelle", 2: "Semestrielle", 4: "Trimestrielle", 12: "Mensuelle"}
PERIOD_EN = {1: "Annual", 2: "Half-yearly", 4: "Quarterly", 12: "Monthly"}
LETTER_FR = {1: "A", 2: "S", 4: "T", 12: "M"}


def book(n=300, seed=2022):
    """Return the annuitants as extracted in January 2022; `amount` is in euros a year."""
    rng = np.random.default_rng(seed)
    sex = rng.choice(["M", "F"], n, p=[0.56, 0.44])
    start = pd.Series(pd.date_range("1995-01-01", "2021-12-01", freq="MS")).sample(n, replace=True, random_state=rng)
    start = start.sort_values(ignore_index=True)
    birth = start - _years(rng.triangular(58.1, 62, 69.9, n))
    # Gompertz lifetimes, given survival to 2010 or to the start if later.
    entry = start.clip(lower=pd.Timestamp("2010-01-01"))
    age, mode = (entry - birth).dt.days / 365.25, np.where(sex == "M", 87.5, 92)
    death = entry + _years(0.01 + 10 * np.log1p(rng.exponential(size=n) * np.exp((mode - age) / 10)))
    reversion = rng.choice([0, 0.6, 1], n, p=[0.6, 0.28, 0.12])
    spouse = birth + _years(rng.normal(np.where(sex == "M", 2.5, -2.5), 3))
    vintage = np.digitize(start.dt.year + rng.integers(-2, 3, n), [2004, 2011, 2017])
    return pd.DataFrame(
        {
            "id": [f"R{k}" for k in 100000 + rng.integers(1, 40, n).cumsum()],
            "sex": sex,
            "birth": birth,
            "start": start,
            "death": death.where(death <= YEAR_END),
            "amount": np.round(rng.lognormal(np.log(4000), 0.7, n) / 0.12) * 12 / 100,
            "frequency": rng.choice([1, 2, 4, 12], n, p=[0.06, 0.06, 0.5, 0.38]),
            "reversion_rate": reversion,
            "spouse_birth": spouse.where(reversion > 0),
            "technical_rate": np.array([0.025, 0.015, 0.01, 0])[vintage],
        }
    )


def _years(x):
    return pd.to_timedelta(np.round(np.asarray(x) * 365.25).astype(int), unit="D")


def _rich(b):
    """Add the derived and the irrelevant columns that the layouts draw on."""
    rng, n = np.random.default_rng(1), len(b)
    b = b.assign(
        dead=b.death.notna(),
        joint=b.reversion_rate > 0,
        instalment=(b.amount / b.frequency).round(2),
        rev_pct=(b.reversion_rate * 100).round().astype(int),
        tech_pct=(b.technical_rate * 100).round(2),
    )
    b["spouse_sex"] = b.sex.map({"M": "F", "F": "M"}).where(b.joint)
    b["status_date"] = b.death.fillna(b.start)
    b["surname"], b["forename"] = rng.choice(SURNAMES, n), [str(rng.choice(FIRST_NAMES[s])) for s in b.sex]
    b["post"], b["manager"] = rng.choice(POST_CODES, n), rng.choice(["Équipe A", "Équipe B", "Équipe C"], n)
    b["plan"] = rng.choice(["Madelin", "Article 83", "Retraite individuelle"], n)
    # Instalments fall due at the end of calendar periods.
    end = b.death.fillna(YEAR_END) + pd.Timedelta(days=1)
    paid = pd.Series(
        [
            pd.Timestamp(d.year, d.month - (d.month - 1) % (12 // f), 1) - pd.Timedelta(days=1)
            for d, f in zip(end, b.frequency)
        ],
        index=b.index,
    )
    b["last_paid"] = paid.where(paid > b.start)
    stems = [
        f"{1 if s == 'M' else 2}{d:%y%m}{p[:2]}{rng.integers(1, 300):03}{rng.integers(1, 999):03}"
        for s, d, p in zip(b.sex, b.birth, b.post)
    ]
    b["nir"] = [f"{s}{97 - int(s) % 97:02}" for s in stems]
    return b


def _flag(mask, yes, no):
    return mask.map({True: yes, False: no})


def _sex(s, male, female):
    return s.map({"M": male, "F": female})


def _cents(s):
    return (s * 100).round().astype(int)


def _ymd(s):
    return (s.dt.year * 10000 + s.dt.month * 100 + s.dt.day).fillna(0).astype(int)


def _french(s, form):
    return s.map(lambda x: form.format(x).replace(",", " ").replace(".", ","))


def _csv(path, columns, above="", below="", encoding="utf-8", end="\n", **options):
    text = above + pd.DataFrame(columns).to_csv(index=False, lineterminator="\n", **options) + below
    path.write_bytes(text.replace("\n", end).encode(encoding))
    return path


def _csv_fr(path, columns, **options):
    defaults = {"sep": ";", "decimal": ",", "encoding": "cp1252", "end": "\r\n", "date_format": FR}
    return _csv(path, columns, **(defaults | options))


def _xlsx(path, columns, sheet, above=(), groups=(), total=None, formats=None, dates="dd/mm/yyyy", notes=()):
    """Write a sheet: `groups` are (label, width) merged over the headers, and `total` names a column to sum."""
    frame, top = pd.DataFrame(columns), len(above) + bool(groups)
    with pd.ExcelWriter(path, engine="xlsxwriter", date_format=dates, datetime_format=dates) as writer:
        if notes:
            writer.book.add_worksheet("Lisez-moi").write_column(0, 0, notes)
        frame.to_excel(writer, sheet_name=sheet, startrow=top, index=False)
        page, left = writer.sheets[sheet], 0
        page.write_column(0, 0, above)
        for label, width in groups:
            page.merge_range(top - 1, left, top - 1, left + width - 1, label, writer.book.add_format({"bold": True}))
            left += width
        for k, name in enumerate(frame):
            page.set_column(k, k, 20, writer.book.add_format({"num_format": (formats or {}).get(name, "General")}))
        if total:
            page.write(top + len(frame) + 2, 0, "Total")
            page.write(top + len(frame) + 2, frame.columns.get_loc(total), round(frame[total].sum(), 2))
    return path


def _parquet(path, columns):
    pd.DataFrame(columns).to_parquet(path, index=False)
    return path


def gestion(b, folder):
    """A French back office: long headers, semicolons, decimal commas, cp1252."""
    return _csv_fr(
        folder / "gestion.csv",
        {
            "Numéro de contrat": b.id,
            "Nom": b.surname,
            "Prénom": b.forename,
            "Sexe": _sex(b.sex, "H", "F"),
            "Date de naissance": b.birth,
            "Date d'effet de la rente": b.start,
            "Date de décès": b.death,
            "Montant annuel brut de la rente": b.amount,
            "Périodicité": b.frequency.map(PERIOD_FR),
            "Terme": "Échu",
            "Taux de réversion (%)": b.rev_pct,
            "Date de naissance du conjoint": b.spouse_birth,
            "Taux technique (%)": b.tech_pct,
            "Code postal": b.post,
        },
    )


def warehouse_fr(b, folder):
    """A French data warehouse: prefixed upper snake case, in Parquet."""
    return _parquet(
        folder / "warehouse_fr.parquet",
        {
            "DT_ARRETE": YEAR_END,
            "ID_CNT": b.id,
            "LB_PRODUIT": b.plan,
            "CD_SEXE_ASS": _sex(b.sex, 1, 2),
            "DT_NAIS_ASS": b.birth,
            "DT_EFF_RTE": b.start,
            "DT_DC_ASS": b.death,
            "MT_RTE_ANN": b.amount,
            "CD_FRACT": b.frequency.map(LETTER_FR),
            "TOP_REVERS": b.joint.astype(int),
            "TX_REVERS": b.reversion_rate,
            "DT_NAIS_CJT": b.spouse_birth,
            "TX_TECH": b.technical_rate,
            "CD_DEVISE": "EUR",
            "DT_CHARGEMENT": EXTRACTED,
        },
    )


def warehouse_en(b, folder):
    """A group data warehouse: English abbreviations, pipes, and a high date for the living."""
    return _csv(
        folder / "warehouse_en.txt",
        {
            "POL_NBR": b.id,
            "SRC_SYS_CD": "FR01",
            "ANNT_GNDR_CD": b.sex,
            "ANNT_BRTH_DT": b.birth,
            "ANNTY_STRT_DT": b.start,
            "ANNT_DTH_DT": b.death.dt.strftime(ISO).fillna("9999-12-31"),
            "ANNL_BNFT_AMT": b.amount,
            "PYMT_FREQ_CD": b.frequency.map({1: "A", 2: "S", 4: "Q", 12: "M"}),
            "SURV_BNFT_PCT": b.rev_pct,
            "JNT_ANNT_BRTH_DT": b.spouse_birth,
            "JNT_ANNT_GNDR_CD": b.spouse_sex,
            "VAL_INT_RT": b.technical_rate,
            "LOAD_TS": "2022-01-14 03:12:45",
        },
        sep="|",
    )


def sas(b, folder):
    """A SAS table: names of at most eight letters, DATE9 dates, a dot for missing."""

    def date9(s):
        return s.dt.strftime("%d%b%Y").str.upper()

    return _csv(
        folder / "sas.csv",
        {
            "NUMPOL": b.id,
            "SEXE": _sex(b.sex, 1, 2),
            "DTNAISS": date9(b.birth),
            "DTEFFET": date9(b.start),
            "DTDECES": date9(b.death),
            "MTRENTAN": b.amount,
            "NBPAIEAN": b.frequency,
            "TXREV": b.reversion_rate,
            "DTNAISCJ": date9(b.spouse_birth),
            "TXTECH": b.technical_rate,
            "CODPOST": b.post,
        },
        na_rep=".",
    )


def api_en(b, folder):
    """A flattened web service: camelCase, timestamps, instalments in cents."""
    return _csv(
        folder / "api_en.csv",
        {
            "policyId": b.id,
            "productName": b.plan,
            "annuitantGender": _sex(b.sex, "MALE", "FEMALE"),
            "annuitantBirthDate": b.birth,
            "commencementDate": b.start,
            "isDeceased": _flag(b.dead, "true", "false"),
            "deceasedAt": b.death,
            "instalmentAmountCents": _cents(b.instalment),
            "currency": "EUR",
            "paymentFrequency": b.frequency.map({1: "YEARLY", 2: "SEMI_ANNUAL", 4: "QUARTERLY", 12: "MONTHLY"}),
            "paymentTiming": "ARREARS",
            "survivorBenefitRatio": b.reversion_rate,
            "partnerBirthDate": b.spouse_birth,
            "technicalInterestRate": b.technical_rate,
        },
        date_format="%Y-%m-%dT%H:%M:%SZ",
    )


def api_fr(b, folder):
    """A French Java application: camelCase, a status and its date, in Parquet."""
    return _parquet(
        folder / "api_fr.parquet",
        {
            "referenceRente": b.id,
            "civiliteCredirentier": _sex(b.sex, "MONSIEUR", "MADAME"),
            "dateNaissanceCredirentier": b.birth.dt.date,
            "dateLiquidation": b.start.dt.date,
            "etatRente": _flag(b.dead, "CLOTUREE_DECES", "EN_SERVICE"),
            "dateEtat": b.status_date.dt.date,
            "montantArrerageBrut": b.instalment,
            "fractionnement": b.frequency.map(PERIOD_FR).str.upper(),
            "reversible": b.joint,
            "pourcentageReversion": b.rev_pct.where(b.joint),
            "dateNaissanceCoRentier": b.spouse_birth.dt.date,
            "tauxInteretTechnique": b.tech_pct,
        },
    )


def merged_fr(b, folder):
    """A French workbook with two header rows, where only the merged cells tell the two lives apart."""
    return _xlsx(
        folder / "merged_fr.xlsx",
        {
            "N°": b.id,
            "Produit": b.plan,
            "Sexe": b.sex,
            "Né(e) le": b.birth,
            "Décédé(e) le": b.death,
            "Effet": b.start,
            "Montant annuel": b.amount,
            "Fractionnement": b.frequency.map(PERIOD_FR),
            "Taux technique": b.technical_rate,
            "Taux": b.reversion_rate,
            "Sexe ": b.spouse_sex,
            "Né(e) le ": b.spouse_birth,
        },
        "Rentes",
        formats={"Taux technique": "0.00%", "Taux": "0%"},
        groups=[("Contrat", 2), ("Rentier", 3), ("Rente", 4), ("Réversion", 3)],
    )


def merged_en(b, folder):
    """A reinsurer's template: a title, two header rows and a total."""
    return _xlsx(
        folder / "merged_en.xlsx",
        {
            "Ref": b.id,
            "Inception": b.start,
            "Gender": b.sex,
            "DOB": b.birth,
            "DOD": b.death,
            "Gender ": b.spouse_sex,
            "DOB ": b.spouse_birth,
            "Continuation %": b.rev_pct,
            "Amount p.a.": b.amount,
            "Payments p.a.": b.frequency,
            "Pricing interest %": b.tech_pct,
        },
        "Seriatim data",
        above=["Longevity quotation - cedant data as at 31 December 2021 (EUR)", ""],
        dates="dd-mmm-yyyy",
        groups=[("Policy", 2), ("First life", 3), ("Second life", 3), ("Benefit", 3)],
        total="Amount p.a.",
    )


def inventory(b, folder):
    """A year-end report: title lines, quarterly amounts whatever the frequency, a total."""
    return _xlsx(
        folder / "inventory.xlsx",
        {
            "N° police": b.id,
            "Titulaire": b.surname + " " + b.forename,
            "Civilité": _sex(b.sex, "M.", "Mme"),
            "Naissance": b.birth,
            "Entrée en jouissance": b.start,
            "Décès": b.death,
            "Rente trimestrielle (€)": (b.amount / 4).round(2),
            "Rythme de versement": b.frequency.map(PERIOD_FR),
            "% réversion": b.rev_pct,
            "Naissance réversataire": b.spouse_birth,
            "Taux tech.": b.technical_rate,
            "Gestionnaire": b.manager,
        },
        "Inventaire",
        total="Rente trimestrielle (€)",
        formats={"Taux tech.": "0.00%"},
        above=["Direction technique Vie", "État des rentes viagères au 31/12/2021", "Édité le 14/01/2022", ""],
    )


def mainframe(b, folder):
    """An AS/400 file: terse names, dates as numbers with 0 for none, zero-padded cents."""
    return _csv_fr(
        folder / "mainframe.csv",
        {
            "CDSOC": "01",
            "NOCTR": b.id,
            "CDSEX": _sex(b.sex, 1, 2),
            "DTNAI": _ymd(b.birth),
            "DTJOU": _ymd(b.start),
            "DTDCS": _ymd(b.death),
            "MTANN_CTS": _cents(b.amount).map("{:011}".format),
            "CDPER": b.frequency.map(LETTER_FR),
            "TXRVS": b.rev_pct.map("{:03}".format),
            "DNCJT": _ymd(b.spouse_birth),
            "TXTEC": _french(b.tech_pct, "{:05.2f}"),
            "DTDPA": _ymd(b.last_paid),
        },
    )


def payroll(b, folder):
    """A payment run: sex only in the NIR, gross and net instalments."""
    levies = (b.instalment * 0.091).round(2)
    return _csv_fr(
        folder / "payroll.csv",
        {
            "Matricule": b.id,
            "NIR": b.nir,
            "Nom d'usage": b.surname,
            "Date naiss.": b.birth,
            "Début rente": b.start,
            "Date décès": b.death,
            "Périodicité paiement": b.frequency.map(PERIOD_FR),
            "Brut par échéance": b.instalment,
            "CSG/CRDS/CASA": levies,
            "Net à payer": b.instalment - levies,
            "Dernier paiement": b.last_paid,
            "Tx réversion": b.rev_pct,
            "Date naiss. conjoint": b.spouse_birth,
            "Tx technique": b.tech_pct,
        },
        float_format="%.2f",
    )


def delegate(b, folder):
    """A third-party administrator: tab-separated, a status and its date, rates as text."""
    return _csv_fr(
        folder / "delegate.tsv",
        {
            "Réf. dossier": b.id,
            "Qualité": _sex(b.sex, "Monsieur", "Madame"),
            "Nom adhérent": b.surname,
            "Date naissance adhérent": b.birth,
            "Date de mise en service": b.start,
            "Situation": _flag(b.dead, "Décédé", "En cours"),
            "Date de situation": b.status_date,
            "Arrérage annuel": _french(b.amount, "{:,.2f} €"),
            "Nb échéances / an": b.frequency,
            "Réversibilité": _french(b.rev_pct, "{} %").where(b.joint, "Non réversible"),
            "Date naissance bénéficiaire réversion": b.spouse_birth,
            "Taux d'intérêt technique": _french(b.tech_pct, "{:.2f} %"),
        },
        sep="\t",
        encoding="utf-8-sig",
    )


def consultant(b, folder):
    """A British consultant's workbook, in the words of a pension scheme."""
    return _xlsx(
        folder / "consultant.xlsx",
        {
            "Member reference": b.id,
            "Title": _sex(b.sex, "Mr", "Mrs"),
            "Surname": b.surname,
            "Date of birth": b.birth,
            "Date pension commenced": b.start,
            "Date of death": b.death,
            "Current pension (€ pa)": b.amount,
            "Paid": b.frequency.map(PERIOD_EN) + " in arrears",
            "Spouse's fraction": b.reversion_rate,
            "Spouse's date of birth": b.spouse_birth,
            "Technical rate": b.technical_rate,
            "Age at 31/12/2021": (2021 - b.birth.dt.year).where(~b.dead),
        },
        "Pensioners",
        formats={"Technical rate": "0.0%", "Current pension (€ pa)": "#,##0.00"},
    )


def american(b, folder):
    """An American administration system: month first, modal payments, a status and its date."""
    return _csv(
        folder / "american.csv",
        {
            "Contract Number": b.id,
            "Plan": b.plan,
            "Annuitant Sex": _sex(b.sex, "Male", "Female"),
            "Annuitant DOB": b.birth,
            "Income Start Date": b.start,
            "Status": _flag(b.dead, "Deceased", "Active"),
            "Status Effective Date": b.status_date,
            "Modal Payment (EUR)": b.instalment.map("{:,.2f}".format),
            "Payment Mode": b.frequency.map(PERIOD_EN | {2: "Semi-Annual"}),
            "Payout Option": _flag(b.joint, "Joint & Survivor", "Life Only"),
            "Survivor %": b.rev_pct.map("{}%".format),
            "Joint Annuitant DOB": b.spouse_birth,
            "Assumed Interest Rate": b.tech_pct.map("{:.2f}%".format),
            "Paid To Date": b.last_paid,
        },
        date_format="%m/%d/%Y",
        end="\r\n",
    )


def model_points(b, folder):
    """Input for a projection model: numbered lives, one policy a line."""
    return _csv(
        folder / "model_points.csv",
        {
            "SPCODE": 1,
            "POL_NUMBER": b.id,
            "SEX_1": b.sex,
            "BIRTH_DATE_1": _ymd(b.birth),
            "ENTRY_DATE": _ymd(b.start),
            "DEATH_DATE_1": _ymd(b.death),
            "ANN_ANNUITY": b.amount,
            "ANNUITY_FREQ": b.frequency,
            "JOINT_LIFE": b.joint.astype(int),
            "REVERSION_PC": b.rev_pct,
            "SEX_2": b.spouse_sex,
            "BIRTH_DATE_2": _ymd(b.spouse_birth),
            "TECH_INT_PC": b.tech_pct,
            "INIT_POLS_IF": (~b.dead).astype(int),
        },
    )


def r_script(b, folder):
    """A colleague's write.csv2 from R: row numbers, dotted names, NA, monthly amounts."""
    return _csv_fr(
        folder / "r_script.csv",
        {
            "": range(1, len(b) + 1),
            "id.rentier": b.id,
            "genre": _sex(b.sex, "homme", "femme"),
            "ddn": b.birth,
            "date.liq": b.start,
            "date.dc": b.death,
            "rente.mensuelle": (b.amount / 12).round(2),
            "fract": b.frequency,
            "tx.rev": b.reversion_rate,
            "ddn.conj": b.spouse_birth,
            "tx.tech": b.technical_rate,
        },
        encoding="utf-8",
        date_format=ISO,
        na_rep="NA",
    )


def report(b, folder):
    """A reporting tool's CSV: title lines, an exit with its reason, a count and a total below."""
    total = f"{b.amount.sum():.2f}".replace(".", ",")
    return _csv_fr(
        folder / "report.csv",
        {
            "N° adhésion": b.id,
            "Libellé produit": b.plan,
            "Sexe assuré": _sex(b.sex, "Masculin", "Féminin"),
            "Date naissance assuré": b.birth,
            "Date de départ de la rente": b.start,
            "Date de sortie": b.death,
            "Motif de sortie": _flag(b.dead, "Décès", ""),
            "Rente annuelle revalorisée": _french(b.amount, "{:,.2f}"),
            "Fréquence de règlement": b.frequency.map({1: "Annuel", 2: "Semestriel", 4: "Trimestriel", 12: "Mensuel"}),
            "Option": _french(b.rev_pct, "Réversion {} %").where(b.joint, "Sans réversion"),
            "Date naissance conjoint": b.spouse_birth,
            "Taux technique garanti": _french(b.tech_pct, "{:.2f}%"),
        },
        above="Liste des rentes servies à terme échu\nActualisé le 14/01/2022 08:41\n\n",
        below=f"\nTotal général;;;;;;;{total};;;;\nNombre de lignes : {len(b)}\n",
    )


def working_copy(b, folder):
    """A colleague's working file: a sheet of notes first, informal headers, a few comments."""
    return _xlsx(
        folder / "working_copy.xlsx",
        {
            "Dossier": b.id,
            "Nom Prénom": b.surname + " " + b.forename,
            "H/F": _sex(b.sex, "H", "F"),
            "DDN": b.birth,
            "Liquidée le": b.start,
            "Vivant ?": _flag(b.dead, "non", "oui"),
            "DCD le": b.death,
            "Rente / an": b.amount,
            "Net / an": (b.amount * 0.909).round(2),
            "Pério.": b.frequency.map({1: "An", 2: "Sem", 4: "Trim", 12: "Mens"}),
            "Rév.": b.reversion_rate.where(b.joint),
            "DDN cjt": b.spouse_birth,
            "TT": b.technical_rate,
            "Commentaire": _flag(b.dead & (b.frequency == 4), "acte reçu", ""),
        },
        "Base",
        formats={"Rév.": "0%", "TT": "0.00%"},
        notes=["Base des rentiers, extraction de janvier 2022", "Montants en euros, terme échu", "TT : taux technique"],
    )


def sql_dump(b, folder):
    """A database query: lower snake case, NULL, months between payments, a rate in basis points."""
    return _csv(
        folder / "sql_dump.tsv",
        {
            "id": range(1, len(b) + 1),
            "contract_ref": b.id,
            "holder_gender": b.sex.str.lower(),
            "holder_born_on": b.birth,
            "effective_from": b.start,
            "holder_died_on": b.death,
            "gross_amount_per_payment": b.instalment,
            "payment_interval_months": 12 // b.frequency,
            "reversion_share": b.reversion_rate,
            "reversionary_born_on": b.spouse_birth,
            "technical_rate_bps": _cents(b.tech_pct),
            "zip_code": b.post,
            "updated_at": EXTRACTED,
        },
        sep="\t",
        na_rep="NULL",
        date_format="%Y-%m-%d %H:%M:%S",
    )


def two_heads(b, folder):
    """A French actuarial package: first and second heads, dotted dates, yearly cents."""
    return _csv_fr(
        folder / "two_heads.csv",
        {
            "IDENTIFIANT": b.id,
            "TYPE RENTE": _flag(b.joint, "VIAGERE REVERSIBLE", "VIAGERE SIMPLE"),
            "SEXE TETE 1": b.sex,
            "NAISSANCE TETE 1": b.birth,
            "DECES TETE 1": b.death,
            "SEXE TETE 2": b.spouse_sex,
            "NAISSANCE TETE 2": b.spouse_birth,
            "DATE JOUISSANCE": b.start,
            "ANNUITE (CENTIMES)": _cents(b.amount),
            "PERIODICITE": b.frequency.map(LETTER_FR),
            "ECHU/AVANCE": "E",
            "COEF REVERSION": b.reversion_rate,
            "TAUX TARIF": b.tech_pct,
        },
        date_format="%d.%m.%Y",
    )


def _layout(write):
    def layout(book, folder):
        Path(folder).mkdir(parents=True, exist_ok=True)
        return write(_rich(book), Path(folder))

    layout.__doc__ = write.__doc__
    return layout


LAYOUTS = {
    write.__name__: _layout(write)
    for write in (
        gestion,
        warehouse_fr,
        warehouse_en,
        sas,
        api_en,
        api_fr,
        merged_fr,
        merged_en,
        inventory,
        mainframe,
        payroll,
        delegate,
        consultant,
        american,
        model_points,
        r_script,
        report,
        working_copy,
        sql_dump,
        two_heads,
    )
}
