"""Chapter 8: guarantees, days of payment, and a scheme by points."""

from mortlib.checks import check_of
from mortlib.memo.labels import sentence as say
from mortlib.memo.wording.checks import found_by, found_in
from mortlib.memo.wording.topics import NEW_PARAGRAPH, Sentences, aside, compared, topic
from mortlib.valuation.checks import CoverageRatio, CurveDate, RuleOf2010, SpecialReserve
from mortlib.valuation.points import ALL_INCOME_FROM, retirement_age
from mortlib.valuation.result import Valuation


def _in_general(valuation: Valuation) -> Sentences:
    book = valuation.valued
    if not (total := book["amount"].sum()):
        return
    shares = book["amount"].groupby(book["frequency"]).sum() / total
    yield say(
        "Of the yearly amounts, {share:.0%} are paid in {count:,|instalment|instalments} a year, {advance:.0%} are "
        "paid in advance, {deferred:.0%} are deferred, and {joint:.0%} carry a reversion.",
        share=shares.max(), count=shares.idxmax(),
        advance=book["amount"][book["in_advance"] & (book["deferral"] == 0)].sum() / total,
        deferred=book["amount"][book["deferral"] > 0].sum() / total,
        joint=book["amount"][book["reversion_rate"] > 0].sum() / total,
    )  # fmt: skip


def _guarantees(valuation: Valuation) -> Sentences:
    if (rows := valuation.guarantees).empty:
        return
    cost, book = rows["guarantee_cost"].sum(), valuation.valued
    without = valuation.total - cost
    yield say(
        "{count:,|annuity has|annuities have} payments that are still guaranteed, which add {cost:money} "
        "({share:.2%}) to the central reserve.",
        count=rows["annuities"].sum(), cost=cost, share=cost / without if without > 0 else None,
    )  # fmt: skip
    if dead := book["dead"].sum():
        yield say(
            "{count:,} of those holders {count:|has|have} died, and each death counts at its real date.", count=dead
        )
    if ((book["guarantee"] > 0) & (book["deferral"] > 0)).any():
        yield say("The guarantee of a deferred annuity is owed only if its holder reaches the first payment.")
    yield NEW_PARAGRAPH


def _days(valuation: Valuation) -> Sentences:
    if dated := valuation.portfolio.records["payments_dated"][valuation.valued.index].sum():
        yield say(
            "The extract gives the first payment date of {count:,|annuity|annuities}, which we value on "
            "{count:|its|their} real days.",
            count=dated,
        )
    if not valuation.has_undated_payments:
        return
    gap = compared(valuation.total_on_other_dates, valuation.total)
    if valuation.settings.payment_dates == "calendar":
        yield say(
            "Where the day of payment is not known, we take the next one to fall a whole period after the valuation, "
            "or at once if it is in advance. If those annuities were paid on the anniversaries of their settlement, "
            "the central reserve would be {gap}.",
            gap=gap,
        )
    else:
        yield say(
            "Where the day of payment is not known, we take it to be the anniversary of the settlement. If those "
            "annuities were paid at whole periods from the valuation, the central reserve would be {gap}.",
            gap=gap,
        )


@topic
def terms(valuation: Valuation) -> Sentences:
    if valuation.is_specimen or not valuation.total:
        yield aside(say("This study values no real contract."))
        return
    yield from _in_general(valuation)
    yield from _guarantees(valuation)
    yield from _days(valuation)
    if valuation.settings.pro_rata:
        yield say(
            "At a death, an annuity in arrears pays the part of its period that was lived, which adds {amount:money}.",
            amount=valuation.paid_at_death,
        )
    elif not valuation.valued["in_advance"].all():
        yield say("Nothing is taken to be paid for the part of a period that ends in a death.")


@topic
def scheme(valuation: Valuation) -> Sentences:
    if not (points := valuation.settings.points):
        yield aside(say("This is not a scheme by points."))
        return
    yield say("Each point gives {value:.5g} a year.", value=points.service_value)
    if age := retirement_age(valuation.settings):
        deferred = valuation.annuities.query("deferral > 0 and not survivor")["reserve"].sum()
        yield say(
            "Members who have not retired are deferred to age {age}. The rights not yet in payment are worth "
            "{amount:money}.",
            age=age,
            amount=deferred,
        )
    grids = {
        "retirement_age": say("the age at retirement"),
        "reversion": say("the reversion"),
        "guarantee": say("the guarantee"),
    }
    if used := [words for name, words in grids.items() if points.coefficients[name]]:
        yield say(
            "Holders' pensions take the scheme's coefficients for {subjects}, unless their row gives its own.",
            subjects=used,
        )
    if points.rule_of_2010:
        yield from found_by(valuation, RuleOf2010)
    elif valuation.settings.volatility_adjustment:
        yield say(
            "Article A.441-4 requires the risk-free curve: we use the one supplied, with the volatility adjustment."
        )
    else:
        yield say("Article A.441-4 requires the risk-free curve: we use the one supplied.")
    if (dated := check_of(valuation, CurveDate)) and dated.status != "pass":
        yield found_in(dated)
        yield say("The rights and their coverage are therefore not those of that day.")
    yield NEW_PARAGRAPH
    if account := points.roll_forward:
        yield say(
            "{tab.special_reserve} rolls forward the special technical reserve (PTS), with a loading of {loading:.1%} "
            "on the contributions and all the investment income.",
            loading=points.loading,
        )
        if min(account.years) < ALL_INCOME_FROM:
            yield say(
                "Before {year}, it took {share:.0%} of that income.", year=ALL_INCOME_FROM, share=account.profit_share
            )
    yield from found_by(valuation, SpecialReserve)
    if points.assets and account:
        yield say("We take the insurer's figure.")
    yield from found_by(valuation, CoverageRatio)
    if not (points.assets or account):
        yield say("The special technical reserve was not supplied, so the coverage of the scheme is not known.")
    if len(bought := valuation.purchases):
        worth = bought[["worth_M", "worth_F"]].to_numpy()
        yield NEW_PARAGRAPH
        yield say("A point is bought for {price:.5g}.", price=points.purchase_value)
        yield say(
            "On the central table, the pension that a contribution buys is worth {low:.0%} to {high:.0%} of what is "
            "credited for it, depending on age and sex ({tab.purchases}).",
            low=worth.min(), high=worth.max(),
        )  # fmt: skip
