"""Each choice in words: its subject, what was chosen, and the rule that holds when it is not given."""

from collections.abc import Mapping
from typing import Any

from mortlib.experience.shocks import with_their_weights
from mortlib.memo.labels import sentence, worded
from mortlib.memo.language import _, listing, sig, span
from mortlib.messages import N_
from mortlib.results import Choice

_CLOSURE = (
    N_("Closure"),
    N_(
        "Kannisto's law from 100, or from the last fitted age if later. A start at 105, or "
        "an anchored closure, replaces it if it lowers the deviance of both sexes by more than 4."
    ),
)
_TREND = (N_("Indices of the models of {name}"), N_("The simplest model of the indices, on all the years fitted."))
_BLEND = N_(
    "On the five countries on which it was tuned, it forecast better than a contest between models, and moved less "
    "from year to year."
)
_AVERAGE = N_(
    "A flat, a sloping and a smooth factor count by their Akaike weights, and give way gradually to a credible level "
    "as the deaths get fewer."
)
_BROAD_AGES = (
    N_("Ages fitted"),
    N_(
        "Those at which every reference has rates. An average of methods also leaves out the extreme ages, which hold "
        "1% of the exposure and very few deaths, and stops at 100."
    ),
)
_AVERAGED = ("average", "credibility", "reference")
_RULES = {
    "cleaning.gross_up": (N_("Unreported deaths"), N_("Deaths are taken as recorded, which is prudent for annuities.")),
    "experience.ages": (
        N_("Ages smoothed"),
        N_(
            "The longest run of ages that meets Cochran's criterion with the years pooled; on thin data, the ages "
            "observed."
        ),
    ),
    "smoothing.penalties": (N_("Smoothing penalties"), N_("Selected by restricted maximum likelihood (REML).")),
    "references.model": (
        N_("Model of {name}"),
        N_(
            "The lowest back-test error among the eligible models; within 5% of it, the one with the fewest parameters."
        ),
    ),
    **dict.fromkeys(("references.projection", "references.trend_from", "references.jump_off"), _TREND),
    "references.year_weights": (
        N_("Weight of the years in {name}"),
        N_("A year from 2020 on has none if its deaths are significantly above the trend before it."),
    ),
    "references.long_term_rate": (N_("Long-term improvement of {name}"), ""),
    "references.peers": (N_("Peer countries for {name}"), ""),
    "positioning.amount_terms": (N_("Terms of the effect of amount"), ""),
    "positioning.smoothed": (N_("Penalties of the smoothed rates that are fitted"), ""),
    "positioning.trend_shift": (N_("Yearly improvement added to the references'"), ""),
    "positioning.product_coefficients": (N_("Products with a coefficient of their own"), ""),
    "closure.coherent": (N_("Sexes closed together"), N_("Closed apart, women's rates could pass men's.")),
    "prudence.improvement_stress": (
        N_("Stand-in for trend risk"),
        N_(
            "That quantile of the error that projections made on the yearly improvement, in mortlib's back-test on "
            "five countries of the Human Mortality Database."
        ),
    ),
    "positioning.years": (N_("Years fitted"), N_("The whole window, less any year that has no weight.")),
    "positioning.year_weights": (
        N_("Weight of the portfolio's years"),
        N_("A year from 2020 on loses its weight as the probability that it is a shock goes from 40% to 90%."),
    ),
    "positioning.amounts": (
        N_("Measure"),
        N_("The table reflects amounts whenever they are present and share one date."),
    ),
    "positioning.method": (
        N_("Positioning"),
        N_("Among the eligible candidates within 4 of the lowest AIC, the simplest method."),
    ),
    "positioning.reference": (
        N_("Reference"),
        N_(
            "Those on offer count by how well they fit the deaths. If a method is named, only the one that fits best "
            "counts."
        ),
    ),
    "positioning.reference_weights": (N_("Weights of the references"), ""),
    "credibility.method": (N_("Credibility"), N_("It needs no other portfolio.")),
    **dict.fromkeys(("closure.method", "closure.start"), _CLOSURE),
    "closure.limit": (N_("Limit age"), N_("It is that of TGH05/TGF05.")),
    "closure.along": (N_("Closed along"), N_("It is the more prudent way when mortality improves.")),
    "valuation.date": (N_("Valuation date"), N_("The end of the window.")),
    **dict.fromkeys(
        ("valuation.rate", "valuation.curve", "valuation.points"),
        (
            N_("Discount rate"),
            N_("Each contract keeps its technical rate. Where it has none, the rate is an assumption."),
        ),
    ),
    "valuation.indexation": (N_("Yearly indexation"), N_("No future rise is taken to be guaranteed.")),
    "valuation.payment_dates": (N_("Days of payment"), N_("An assumption, for annuities with no first payment date.")),
    "valuation.pro_rata": (N_("Payment at death"), N_("An assumption: the extract does not say.")),
    "prudence.unisex_share": (
        N_("Mix of the unisex table"),
        N_("Men's share of the amounts in the five years of age that follow, over the last five years observed."),
    ),
    "prudence.quantile": (N_("Quantile of the margin"), N_("Chapter 9 gives the reasons.")),
}
_FORMATS = {
    "experience.ages": "span", "references.model": "term", "positioning.method": "term", "credibility.method": "term",
    "closure.along": "phrase", "valuation.indexation": ".2%", "prudence.quantile": ".0%",
    "positioning.reference": "ref", "references.long_term_rate": ".2%", "prudence.improvement_stress": ".2%",
    "positioning.trend_shift": "+.2%",
}  # fmt: skip


def word_choice(choice: Choice, name: str, reason: str | None, *, in_cell: bool, is_text: bool) -> dict[str, Any]:
    """A choice in words: its subject, its value, and its rule or the actuary's `reason`.

    `name` is that of the reference concerned, if any.
    """
    subject, rule = _RULES.get(choice.key, (choice.key, ""))
    if choice.key == "references.model" and choice.value == "blend":
        rule = _BLEND
    elif choice.key == "experience.ages" and name == "positioned":
        subject, rule = _BROAD_AGES
    elif choice.key == "positioning.method" and not is_text:
        averaged = [method in _AVERAGED for method in choice.value.values()]
        rule = _AVERAGE if all(averaged) else rule
    basis = []
    if in_cell and reason:
        basis.append(
            _("Chosen by the study actuary in a cell of the notebook: {reason}", reason=reason.rstrip(".") + ".")
        )
    elif in_cell:
        basis.append(_("Chosen by the study actuary in a cell of the notebook."))
    elif choice.given and reason:
        basis.append(_("Set in the parameters: {reason}", reason=reason.rstrip(".") + "."))
    elif choice.given:
        basis.append(_("Set in the parameters, with no reason given."))
    if choice.by_rule:
        basis.append(_(rule))
    return {
        "key": choice.key,
        "subject": _(subject, name=name),
        "value": choice.value if is_text else _made(choice),
        "pinned": choice.given,
        "basis": " ".join(basis),
        "in_cell": in_cell,
    }


def _made(choice: Choice) -> str:
    value = choice.value
    match choice.key:
        case "cleaning.gross_up":
            return _("allowed for, by scaling each year's exposure") if value else _("not allowed for")
        case "smoothing.penalties":
            value = {sex: " / ".join(map(sig, penalties)) for sex, penalties in value.items()}
        case "positioning.smoothed":
            return " / ".join(map(sig, value))
        case "references.projection" | "references.trend_from" | "references.jump_off":
            made = sentence(
                "{method:phrase} from {first} to {last}, starting from the {start} rates",
                **value,
                start={"fitted": _("fitted"), "smoothed": _("smoothed"), "observed": _("observed")}[value["jump_off"]],
            )
            orders = [
                sentence("{model:term} ({orders})", model=model, orders=pair) for model, pair in value["orders"].items()
            ]
            return ". ".join([made, *orders])
        case "positioning.reference_weights":
            return listing(
                sentence("{name:ref} ({share:.0%})", name=name, share=share) for name, share in value.items()
            )
        case "references.year_weights" | "positioning.year_weights":
            return listing(map(worded, with_their_weights(value))) or _("all count fully")
        case "positioning.years" if len(value) > value[-1] - value[0]:
            return span((value[0], value[-1]))
        case "positioning.amount_terms":
            return sentence("{terms:phrase}", terms={sex: [f"effect_{one}" for one in value[sex]] for sex in value})
        case "closure.coherent":
            return _("yes") if value else _("no")
        case "valuation.payment_dates":
            return _("at whole periods from the valuation") if value == "calendar" else _("on the anniversaries")
        case "valuation.pro_rata":
            return _("pro rata") if value else _("none")
        case "prudence.unisex_share":
            return sentence("{men:.0%} of men at age {age}", **vars(value))
        case "positioning.amounts":
            return _("by amounts") if value else _("by lives")
        case "closure.method" | "closure.start":
            value = {
                sex: sentence("{method:phrase} at {age}", method=one.method, age=one.start)
                for sex, one in value.items()
            }
        case "valuation.rate" | "valuation.curve" | "valuation.points":
            return discounting(value)
    return sentence(f"{{value:{_FORMATS.get(choice.key, '')}}}", value=value)


def discounting(rates: Mapping[str, float]) -> str:
    if rates.get("rule_of_2010"):
        return sentence(
            "the two rates of the rule of 2010: {one:.2%} for eight years, and {then:.2%} afterwards", **rates
        )
    if "ten" in rates:
        return sentence("the rates of a curve: {one:.2%} for 1 year, {ten:.2%} for 10 and {thirty:.2%} for 30", **rates)
    if not rates["count"]:
        return sentence("{rate:.2%}", **rates)
    if not rates["others"]:
        return sentence("each annuity's technical rate, {mean:.2%} on average by amount", **rates)
    return sentence(
        "their own technical rate for {count:,|annuity|annuities} and {rate:.2%} for the rest, or {mean:.2%} on "
        "average by amount",
        **rates,
    )
