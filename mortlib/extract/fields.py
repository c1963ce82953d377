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


FIELDS = {
    "id": Field("text", N_("Person's identifier")),
    "nir": Field("other", N_("Social security number")),
    "contract": Field("text", N_("Contract")),
    "order": Field("other"),
    "role": Field("code", N_("Role")),
    "name": Field("text", N_("Name")),
    "title": Field("code", N_("Civil title")),
    "sex": Field("code"),
    "birth_date": Field("date", N_("Date of birth")),
    "start_date": Field("date", N_("Start date")),
    "settlement_date": Field("date", N_("Settlement date")),
    "end_date": Field("date", N_("End date"), may_never_come=True),
    "end_reason": Field("code", N_("End reason")),
    "status_date": Field("date", N_("Date of the status")),
    "death_date": Field("date", N_("Date of death"), may_never_come=True),
    "report_date": Field("date", N_("Report date"), may_never_come=True),
    "extract_date": Field("date", N_("Date of the extract")),
    "amount": Field("money"),
    "coefficient": Field("other", N_("Coefficient")),
    "frequency": Field("code", N_("Payment frequency")),
    "timing": Field("code", N_("Payment timing")),
    "reversion_rate": Field("rate", N_("Reversion rate"), ceiling=1.0),
    "spouse_sex": Field("code", N_("Spouse's sex")),
    "spouse_birth_date": Field("date", N_("Spouse's date of birth")),
    "spouse_death_date": Field("date", N_("Spouse's date of death"), may_never_come=True),
    "reversion_end_date": Field("date", N_("End of the reversion"), may_never_come=True, set_by_contract=True),
    "first_payment_date": Field("date", N_("First payment date")),
    "guaranteed_years": Field("other", N_("Length of the guarantee")),
    "guarantee_end_date": Field("date", N_("End of the guarantee"), may_never_come=True, set_by_contract=True),
    "technical_rate": Field("rate", N_("Technical rate"), ceiling=0.1),
    "loading": Field("rate", N_("Loading"), ceiling=0.15),
    "indexation": Field("rate", ceiling=0.1),
    "booked_reserve": Field("money", N_("Booked reserve")),
    "product": Field("text"),
    "scheme": Field("text"),
    "simulated": Field("other", N_("Mark of simulated data")),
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
