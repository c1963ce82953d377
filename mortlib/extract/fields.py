"""The fields of an extract, and the ideas by which a header names each."""

from dataclasses import dataclass
from typing import Literal

from mortlib.messages import N_


@dataclass(frozen=True)
class Field:
    """A field of an extract. Its `kind` says how its cells are read; an "other" one has a reader of its own."""

    kind: Literal["text", "code", "date", "money", "rate", "other"]
    label: str = ""  # what the memo calls it, unless `memo/columns.py` gives it a heading
    ceiling: float = 1.0  # of a rate: above it, a bare number can only be a percentage
    may_never_come: bool = False  # of a date: a file may then write a placeholder for "none"
    set_by_contract: bool = False  # of a date: it may then lie at any age, which settles the century of a short year
    meaning: str = ""  # its entry in the manual


FIELDS = {
    "id": Field(
        "text", N_("Person's identifier"), meaning="It identifies the person. Without it, each row counts as a life."
    ),
    "nir": Field(
        "other",
        N_("Social security number"),
        meaning="The French social security number. It stands in for `id` as `person 1`, `person 2` and so on, and "
        "is never printed; nor is an identifier built on it.",
    ),
    "contract": Field(
        "text", N_("Contract"), meaning="The number of the contract. It ties a survivor's row to the holder's."
    ),
    "order": Field("other", meaning="The rank of the annuity within its contract."),
    "role": Field(
        "code",
        N_("Role"),
        meaning="Whether the row is a holder's, a survivor's, a temporary annuity, or a member's who is still at work.",
    ),
    "name": Field("text", N_("Name"), meaning="It helps to find people who appear twice."),
    "title": Field("code", N_("Civil title"), meaning="A title such as `Mme`, which checks the sex."),
    "sex": Field("code", meaning="Required. It may come from `title`, from `nir` or from the name of the sheet."),
    "birth_date": Field("date", N_("Date of birth"), meaning="Required."),
    "start_date": Field(
        "date",
        N_("Start date"),
        meaning="Required. The day from which a death would be on file. For a block taken over from another "
        "insurer, it is the day of the transfer.",
    ),
    "settlement_date": Field(
        "date",
        N_("Settlement date"),
        meaning="The day on which the annuity was settled. If that is after the start, exposure and payments begin "
        "then, and the payments a period later if they are in arrears. If other rows have this date, a "
        "blank means that the person has not yet retired.",
    ),
    "end_date": Field(
        "date",
        N_("End date"),
        may_never_come=True,
        meaning="The day on which the annuity ended. With `end_reason`, it can stand for `death_date`.",
    ),
    "end_reason": Field(
        "code",
        N_("End reason"),
        meaning="Why it ended, or its status. A yes/no column of death will do. A code that is not recognised stops "
        "the run, since it might mean death.",
    ),
    "status_date": Field(
        "date",
        N_("Date of the status"),
        meaning="The date of the status in `end_reason`. It is an end date only if that status is an exit.",
    ),
    "death_date": Field(
        "date",
        N_("Date of death"),
        may_never_come=True,
        meaning="A study needs it, or else `end_date` with `end_reason`.",
    ),
    "report_date": Field(
        "date", N_("Report date"), may_never_come=True, meaning="The day on which a death was recorded."
    ),
    "extract_date": Field(
        "date", N_("Date of the extract"), meaning="It tells to which of several extracts a row belongs."
    ),
    "amount": Field("money", meaning="The annuity, or the number of points. Without it, every annuity is 1."),
    "coefficient": Field(
        "other",
        N_("Coefficient"),
        meaning="A factor on the points. On any other amount, such as a share of coinsurance, it applies only if "
        "`portfolio.columns` names it.",
    ),
    "frequency": Field(
        "code",
        N_("Payment frequency"),
        meaning="The payments of a year, by default one. Under a header such as `périodicité (mois)` or `payment "
        "interval`, a number counts the months between them.",
    ),
    "timing": Field(
        "code", N_("Payment timing"), meaning="When in its period an instalment is paid, by default in arrears."
    ),
    "reversion_rate": Field(
        "rate",
        N_("Reversion rate"),
        ceiling=1.0,
        meaning="The share of the annuity that goes to the spouse. For a yes or a no, "
        "`portfolio.defaults.reversion_rate` is the rate of a yes.",
    ),
    "spouse_sex": Field("code", N_("Spouse's sex"), meaning="By default, the other sex."),
    "spouse_birth_date": Field(
        "date", N_("Spouse's date of birth"), meaning="By default, it follows from `valuation.spouse_age_gap`."
    ),
    "spouse_death_date": Field(
        "date",
        N_("Spouse's date of death"),
        may_never_come=True,
        meaning="A spouse who has died by the valuation date gets no reversion.",
    ),
    "reversion_end_date": Field(
        "date",
        N_("End of the reversion"),
        may_never_come=True,
        set_by_contract=True,
        meaning="A reversion that has ended by the valuation date is not valued.",
    ),
    "first_payment_date": Field(
        "date",
        N_("First payment date"),
        meaning="The day of the first payment, past or to come. It sets the [days of the later "
        "ones](formats.md#days-of-payment).",
    ),
    "guaranteed_years": Field(
        "other",
        N_("Length of the guarantee"),
        meaning="The whole length of the [guaranteed payments](formats.md#guaranteed-payments). It is in years, "
        "unless its header or `portfolio.units` says otherwise.",
    ),
    "guarantee_end_date": Field(
        "date",
        N_("End of the guarantee"),
        may_never_come=True,
        set_by_contract=True,
        meaning="Their last day. If a row has both, this date wins.",
    ),
    "technical_rate": Field(
        "rate",
        N_("Technical rate"),
        ceiling=0.1,
        meaning="The rate at which the row is discounted, by default `valuation.rate`.",
    ),
    "loading": Field(
        "rate", N_("Loading"), ceiling=0.15, meaning="What is added to the payments for expenses, by default nothing."
    ),
    "indexation": Field(
        "rate",
        ceiling=0.1,
        meaning="The [yearly rise](formats.md#indexation) that is promised to that annuity. Past revaluations look "
        "the same, so a column is read as this only if `portfolio.columns` names it, or if its header is "
        "exactly `indexation`.",
    ),
    "booked_reserve": Field(
        "money",
        N_("Booked reserve"),
        meaning="The insurer's own provision for the row, to [reconcile "
        "with](extract.md#reconcile-with-the-booked-reserve).",
    ),
    "product": Field(
        "text", meaning="The analyses are split by it. If there are more than eight, the rarest are pooled."
    ),
    "scheme": Field("text", meaning="They are split by it in the same way."),
    "simulated": Field(
        "other",
        N_("Mark of simulated data"),
        meaning="A yes on any row labels the file as artificial throughout the memo.",
    ),
}
GROUPED_FIELDS = ("age", "year", "generation", "deaths", "exposure", "deaths_amount", "exposure_amount")


def _of_kind(kind: str) -> tuple[str, ...]:
    return tuple(name for name, field in FIELDS.items() if field.kind == kind)


DATES, TEXTS, MONEY = _of_kind("date"), _of_kind("text"), _of_kind("money")
RATE_CEILINGS = {name: FIELDS[name].ceiling for name in _of_kind("rate")}
# A run lists the codes that it met in this order, and then those of any other field.
_LISTED_FIRST = ("sex", "spouse_sex", "title", "end_reason")
CODED = (*_LISTED_FIRST, *(name for name in _of_kind("code") if name not in _LISTED_FIRST))


@dataclass(frozen=True)
class Naming:
    """A header names `field` if it has each of `needs` ("a|b" is either), and no idea outside `needs` and `may`.

    Of two headers for one field, the lower `rank` wins. A `weak` naming counts only if the content agrees.
    """

    field: str
    needs: str
    may: str = ""
    rank: int = 0
    weak: bool = False
    kind: str = ""  # what it says beyond the field

    def fits(self, ideas: frozenset[str]) -> bool:
        needs = [set(need.split("|")) for need in self.needs.split()]
        return all(ideas & need for need in needs) and ideas <= set(self.may.split()).union(*needs)


_WHEN = "date year month day"
_MONEY = "amount unit cents thousands gross total current holder annuity"
_AMOUNT = f"{_MONEY} instalment payment yearly half-yearly quarterly monthly year month last retirement"
_TERM = "code type payment annuity instalment"
_GUARANTEE = "annuity duration year yearly month monthly quarterly count number instalment payment option timing"

# In order: a header takes the first naming that its column's content bears out.
NAMINGS = (
    Naming("spouse_birth_date", "birth spouse|reversion", f"{_WHEN} holder annuity"),
    Naming("spouse_death_date", "death spouse|reversion", f"{_WHEN} holder annuity"),
    Naming("spouse_sex", "sex spouse|reversion", "code holder annuity"),
    Naming("reversion_end_date", "end reversion", "date"),
    Naming("birth_date", "birth", f"{_WHEN} holder"),
    Naming("birth_date", "generation", "holder year birth", rank=1, weak=True),
    Naming("report_date", "report", "date death holder"),
    Naming("report_date", "recorded death", "date holder"),
    Naming("death_date", "death date|year|month|day", f"{_WHEN} holder effect"),
    Naming("death_date", "death", "holder", rank=1, weak=True),
    Naming("end_reason", "death", "flag holder code status", rank=2, kind="flag"),
    Naming("end_reason", "event", "code type last", rank=2, kind="flag"),
    Naming("start_date", "entry", f"{_WHEN} holder observation contract scheme", kind="entry"),
    Naming("start_date", "start", f"{_WHEN} observation", kind="start"),
    Naming("start_date", "effect", f"{_WHEN} start", rank=1, kind="effect"),
    Naming("start_date", "effect|start|entry annuity|payment", f"{_WHEN} holder", rank=2, kind="settlement"),
    Naming("start_date", "joining", f"{_WHEN} holder contract scheme effect", rank=3, kind="entry"),
    Naming("start_date", "effect|start contract", _WHEN, rank=3, kind="effect"),
    Naming("settlement_date", "settlement", f"{_WHEN} annuity holder effect start retirement", kind="settlement"),
    Naming("settlement_date", "retirement date", "holder effect start", kind="settlement"),
    Naming("end_date", "end", f"{_WHEN} annuity holder observation contract effect payment"),
    Naming("end_reason", "reason", "end annuity contract code holder"),
    Naming("end_reason", "end code|type", "annuity contract"),
    Naming("end_reason", "end", rank=1, weak=True),
    Naming("end_reason", "status", "annuity holder contract file code current payment end", rank=1),
    Naming("extract_date", "extract", "date year"),
    Naming("extract_date", "status date", rank=1, weak=True, kind="constant"),
    Naming("status_date", "status|event date", "effect last current annuity holder contract"),
    Naming("first_payment_date", "first payment|instalment", "date annuity"),
    Naming("guarantee_end_date", "guarantee end|timing", "date annuity duration payment instalment"),
    Naming("guaranteed_years", "guarantee", _GUARANTEE, weak=True),
    Naming("frequency", "payment|instalment year|yearly", _TERM, rank=1, weak=True),
    Naming("amount", "amount|annuity|instalment", _AMOUNT),
    Naming("amount", "payment|gross|yearly|quarterly|monthly", _AMOUNT, rank=1, weak=True),
    Naming("amount", "points", "count number total annuity holder retirement", rank=2, kind="points"),
    Naming("amount", "net|initial amount|annuity|instalment|payment", _AMOUNT, rank=3, weak=True, kind="lesser"),
    Naming("coefficient", "coefficient", "points"),
    Naming("booked_reserve", "reserve", f"{_MONEY} extract end technical contract year", weak=True),
    Naming("frequency", "frequency", f"{_TERM} timing"),
    Naming("frequency", "frequency month", f"{_TERM} count number", rank=1, kind="months"),
    Naming("frequency", "interval", f"{_TERM} count number month", rank=1, kind="months"),
    Naming("frequency", "count|number payment|instalment|timing", "year yearly", rank=1, weak=True),
    Naming("frequency", "payment|instalment", f"{_TERM} year", rank=1, weak=True),
    Naming("timing", "timing", _TERM),
    Naming("timing", "payment|instalment", _TERM, rank=1, weak=True),
    Naming("reversion_rate", "reversion", "spouse", rank=1),
    Naming("reversion_rate", "reversion|spouse rate", "annuity option"),
    Naming("reversion_rate", "reversion coefficient", "spouse", rank=1, weak=True),
    Naming("technical_rate", "technical|interest rate", "yearly annuity contract extract guarantee"),
    Naming("technical_rate", "technical|interest", rank=1, weak=True),
    Naming("loading", "loading", "rate management instalment annuity payment"),
    Naming("sex", "sex", "code holder"),
    Naming("title", "title", "code holder"),
    Naming("title", "role", "code holder", rank=1, weak=True),
    Naming("nir", "nir", "number holder id"),
    Naming("id", "id|number holder", "code"),
    Naming("id", "id", "number code", rank=1),
    Naming("id", "file", "number id", rank=2),
    Naming("id", "code holder", rank=3, weak=True),
    Naming("id", "number", rank=4, weak=True),
    Naming("contract", "contract", "id number code"),
    Naming("contract", "annuity id|number", rank=1),
    Naming("order", "order", "number annuity"),
    Naming("role", "role", "code holder spouse type"),
    Naming("role", "type annuity|spouse", "code"),
    Naming("role", "type|annuity|status|phase", "code holder spouse", rank=1, weak=True),
    Naming("name", "name", "forename holder last"),
    Naming("product", "product", "code name type"),
    Naming("scheme", "scheme", "code name id number"),
    Naming("simulated", "simulated"),
)
