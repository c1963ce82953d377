"""The fields of an extract, and the ideas by which a header names each."""

from dataclasses import dataclass

FIELDS = (
    "id", "nir", "contract", "order", "role", "name", "title", "sex", "birth_date", "start_date", "settlement_date",
    "end_date", "end_reason", "status_date", "death_date", "report_date", "extract_date", "amount", "coefficient",
    "frequency", "timing", "reversion_rate", "spouse_sex", "spouse_birth_date", "spouse_death_date",
    "reversion_end_date", "first_payment_date", "guaranteed_years", "guarantee_end_date", "technical_rate", "loading",
    "booked_reserve", "product", "scheme", "simulated",
)  # fmt: skip
GROUPED_FIELDS = ("age", "year", "generation", "deaths", "exposure", "deaths_amount", "exposure_amount")
DATES = tuple(name for name in FIELDS if name.endswith("_date"))
TEXTS = ("id", "contract", "name", "product", "scheme")
CODED = ("sex", "spouse_sex", "title", "end_reason", "role", "frequency", "timing")
# Above these, a bare number can only be a percentage.
RATE_CEILINGS = {"reversion_rate": 1.0, "technical_rate": 0.1, "loading": 0.15}
MONEY = ("amount", "booked_reserve")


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
