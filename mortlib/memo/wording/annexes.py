"""What the annexes say that depends on the study."""

import pandas as pd

from mortlib.memo.labels import sentence as say
from mortlib.memo.summary import Summary
from mortlib.memo.wording.topics import NEW_PARAGRAPH, Brief, Sentences, as_written, compared, finding, topic
from mortlib.messages import N_
from mortlib.positioning.credibility_annex import CredibilityComparison
from mortlib.positioning.judgement import MUCH_WORSE
from mortlib.positioning.stand_alone import FEWEST_DEATHS, StandAlone
from mortlib.reference.models_annex import ModelComparison
from mortlib.results import SEXES


@topic
def declarations(summary: Summary) -> Sentences:
    declared, exemption = summary.certification, summary.prudent.settings.exemption
    if declared.code != "assurances":
        yield say("This insurer is governed by the {code:term}.", code=declared.code)
    if "best-estimate" in declared.purpose:
        yield say(
            "A table used only for the Solvency II best estimate needs no certification, which is to be confirmed."
        )
    if declared.unisex:
        yield say("The insurer meets the rule on unisex pricing as follows: {text}", text=as_written(declared.unisex))
    elif "tariff" in declared.purpose:
        yield say("The insurer has not said how it meets the rule on unisex pricing.")
    if exemption:
        yield say("It declares this exemption from the floor: {text}", text=as_written(exemption))
    else:
        yield say("The insurer declares no exemption from the floor.")
    if declared.rate_cap is None:
        yield say("It supplied no cap on the technical rate, so the rates are not tested against one.")
    else:
        yield say("It gives the cap on the technical rate as {rate:.2%}.", rate=declared.rate_cap)


@topic
def first_factor(comparison: ModelComparison) -> Sentences:
    yield say(
        "The share of the variance that the first singular factor holds is {shares:.1%}.",
        shares=comparison.first_factor,
    )


@finding.register
def _models(comparison: ModelComparison, brief: Brief) -> Sentences:
    if comparison.models.empty:
        yield say("Every reference of this study is ready-made: there is no population to model.")
        return
    models, sound = comparison.models, comparison.models.query("faults == ''")["expectancy_M"]
    yield say(
        "Of {count:,} models, {sound:,} {sound:|is|are} eligible. Among them, men's life expectancy at 65 ranges from "
        "{low:.1f} to {high:.1f} years. A contest by back-test would choose {model:term} from the whole list.",
        sound=len(sound), count=len(models), low=sound.min(), high=sound.max(),
        model=models.query("preferred")["model"].iloc[0],
    )  # fmt: skip


@finding.register
def _credibility(comparison: CredibilityComparison, brief: Brief) -> Sentences:
    wins = comparison.simulation["win_rate"]
    yield say(
        "In simulation, limited fluctuation is nearer the truth than Bühlmann-Klugman in {low:.0%} to {high:.0%} of "
        "cases.",
        low=wins.min(), high=wins.max(),
    )  # fmt: skip
    if comparison.products.empty:
        yield say("There are not two products with deaths to compare.")
    if comparison.bands.empty:
        yield say("The amounts or the deaths are too few to build wealth bands.")
    else:
        yield say("The number of wealth bands is {bands:,}.", bands=comparison.bands["sex"].value_counts().to_dict())


@finding.register
def _stand_alone(comparison: StandAlone, brief: Brief) -> Sentences:
    if not comparison.ages:
        yield say(
            "Neither sex has the {least} deaths that we ask of a model fitted with no reference.", least=FEWEST_DEATHS
        )
        return
    rivals = comparison.models.query("not chosen and faults == ''")
    if rivals.empty:
        yield say(
            "No model is sound on the portfolio's deaths alone, which is why the table takes the reference's trend."
        )
        return
    yield say(
        "Fitted to the portfolio's deaths alone, the sound models move an annuity at 65 by {low:+.1%} to {high:+.1%} "
        "against our table by lives.",
        low=rivals["annuity_65"].min(), high=rivals["annuity_65"].max(),
    )  # fmt: skip
    if len(rivals) < (tried := (~comparison.models["chosen"]).sum()) / 2:
        yield say(
            "With only {count} of {tried} fits sound, the portfolio cannot give a trend of its own.",
            count=len(rivals),
            tried=tried,
        )


@topic
def own_trend(comparison: StandAlone) -> Sentences:
    if not comparison.ages:
        return
    models = comparison.models
    ours, rivals = models.query("chosen").set_index("sex"), models.query("not chosen and faults == ''")
    yield say("The models are fitted at ages {ages:span} ({tab.models}).", ages=comparison.ages)
    if thin := [sex for sex in SEXES if sex not in comparison.ages]:
        yield say("The deaths of {sexes:phrase} are too few for them.", sexes=thin)
    if faulty := (models["faults"] != "").sum():
        yield say(
            "{count:,|fit is|fits are} of no use, for want of converging or for projecting a mortality that rises.",
            count=faulty,
        )
    for sex, rows in rivals.groupby("sex", sort=False):
        yield NEW_PARAGRAPH
        paces = {"low": rows["improvement"].min(), "high": rows["improvement"].max(), "own": ours["improvement"][sex]}
        if len(rows) > 1:
            yield say(
                "For {sex:phrase}, the sound ones improve by {low:.1%} to {high:.1%} a year, and our table by "
                "{own:.1%}.",
                sex=sex,
                **paces,
            )
        else:
            yield say(
                "For {sex:phrase}, the one sound model improves by {low:.1%} a year, and our table by {own:.1%}.",
                sex=sex,
                **paces,
            )
        best = rows.loc[rows["aic"].idxmin()]
        if best["aic"] < ours["aic"][sex] - MUCH_WORSE:
            yield say(
                "The model “{model:term}” fits the deaths much better than our table, and gives an annuity of "
                "{annuity_65:+.1%} against it.",
                **best,
            )
        else:
            yield say("None fits the deaths much better than our table, once its parameters are counted.")
    yield NEW_PARAGRAPH
    yield say("{fig.expectancies} carries each model into the future.")


_NEEDS = {
    "hmd": N_(
        "The figures of the studies' national models need France's Deaths_1x1.txt and Exposures_1x1.txt, up to 2020 "
        "at least. Download them from the Human Mortality Database (mortality.org), and give them as the deaths and "
        "exposures of a reference."
    ),
    "insee": N_(
        "These figures need the central scenario of INSEE's population projection for 2007-2060. Download its workbook "
        "from insee.fr, and give it as the table of a reference named INSEE."
    ),
    "tpg": N_(
        "The figures on TPG 1993 need that table by generation, which the R package CASdatasets has as freTPG93full. "
        "Save it as CSV, and give it as the table of a reference named TPG93."
    ),
    "population": N_("This needs annuities in force, and a population among the references."),
    "reports": N_("This needs the dates on which deaths were reported, for 100 deaths of one age group at least."),
}


@topic
def needs(what: str) -> Sentences:
    yield say(_NEEDS[what])


@topic
def recipe(steps: pd.DataFrame) -> Sentences:
    if steps.empty:
        yield say("The recipe cannot be fitted to this portfolio's deaths, or there is no reserve to compare.")
        return
    reserves, causes = steps.set_index("movement")["reserve"], steps[steps["movement"].str.startswith("then_")]
    largest = causes.loc[causes["change"].abs().idxmax()]
    yield say(
        "The recipe gives a central reserve of {recipe:money}. Our defaults give {ours:money}, which is {gap} "
        "({tab.recipe}). The largest step is “{step:term}”, at {change:+money}.",
        recipe=reserves["on_recipe"],
        ours=reserves["on_defaults"],
        gap=compared(reserves["on_defaults"], reserves["on_recipe"]),
        step=largest["movement"],
        change=largest["change"],
    )
