"""Chapter 5: where each reference comes from, and why its trend."""

from pathlib import Path

from mortlib.checks import check_of
from mortlib.memo.labels import sentence as say
from mortlib.memo.wording.checks import found_by
from mortlib.memo.wording.topics import Brief, Sentences, as_written, aside, briefed_topic, finding, topic
from mortlib.reference.blend import YEARS_TO_SHAPE
from mortlib.reference.checks import ProjectionPlausible, ReferenceShocks
from mortlib.reference.past_table import trend_years
from mortlib.reference.population import HMD
from mortlib.reference.result import Reference
from mortlib.reference.settings import ReferenceSettings
from mortlib.reference.sweeps import SWEEPS
from mortlib.results import SEXES
from mortlib.tables.read import NAMED


def pace(reference: Reference, year: int) -> Sentences:
    paces = reference.paces(year)
    falls = [{sex: row[f"improvement_{sex}"] for sex in SEXES} for row in paces.to_dict("records")]
    if max(map(abs, falls[-1].values())) < 1e-6:
        yield say("In the reference {name:ref}, mortality does not improve at all.", name=reference.name)
        return
    yield say(
        "In the reference {name:ref}, mortality at ages 65 to 95 falls each year by {falls:.1%} over the next thirty "
        "years.",
        name=reference.name, falls=falls[-1],
    )  # fmt: skip
    if reference.model:
        yield say("In {years:span}, it fell by {falls:.1%}.", years=paces["years"].iloc[0], falls=falls[0])
    if reference.last_year and reference.last_year > year:
        yield say("That reference is observed up to {last}, and projected from then on.", last=reference.last_year)


@finding.register
def _reference(reference: Reference, brief: Brief) -> Sentences:
    yield from pace(reference, brief.year)


def country_of(reference: Reference) -> str | None:
    return reference.settings.country or next((one.country for one in reference.populations.values()), "") or None


def in_short(reference: Reference) -> str:
    """A reference's name, and what it is if the name does not say."""
    name, country = say("{name:ref}", name=reference.name), country_of(reference)
    if reference.settings.simulate:
        return say("{name} (a simulated population)", name=name)
    return f"{name} ({country})" if country and country.lower() not in name.lower() else name


def _population(reference: Reference) -> Sentences:
    settings, (ages, years) = reference.settings, reference.populations["M"].deaths.axes
    facts = {"name": reference.name, "ages": ages[[0, -1]], "years": years[[0, -1]], "country": country_of(reference)}
    if settings.simulate:
        yield say(
            "The reference {name} is a national population simulated by mortlib, at ages {ages:span} in {years:span}.",
            **facts,
        )
        return
    if facts["country"] == reference.name:
        yield say("The reference {name} is that country's population, at ages {ages:span} in {years:span}.", **facts)
    elif facts["country"]:
        yield say("The reference {name} is the population of {country}, at ages {ages:span} in {years:span}.", **facts)
    else:
        yield say(
            "The reference {name} is a population, at ages {ages:span} in {years:span}. Neither its files nor the "
            "parameters name its country.",
            **facts,
        )
    files = list(dict.fromkeys(path.name for paths in settings.files.values() for path in paths.values()))
    men = reference.populations["M"]
    if reference.simulated:
        yield say("Its deaths and exposures are simulated, and were read from {files}.", files=files)
    elif settings.populations:
        yield from _from_populations(settings, files)
    elif men.publisher == HMD and not settings.source:
        yield say("Its deaths and exposures come from the Human Mortality Database, in {files}.", files=files)
    else:
        yield say("Its deaths and exposures were read from {files}.", files=files)
    if men.publisher and (settings.populations or men.publisher != HMD) and not settings.source:
        yield say("Its publisher is {publisher}.", publisher=men.publisher)


def _from_populations(settings: ReferenceSettings, files: list[str]) -> Sentences:
    if settings.rates:
        yield say("Its observed rates and its populations on 1 January were read from {files}.", files=files)
        yield say("Its deaths are those that the rates, by age last birthday, give on its exposure.")
    else:
        yield say("Its deaths and its populations on 1 January were read from {files}.", files=files)
    yield say("A year's exposure at each age is the mean of the populations at its start and at its end.")


def _ready_made(reference: Reference) -> Sentences:
    table, sources = (reference.ready_made or {})["M"], list(dict.fromkeys(reference.settings.table.values()))
    facts = {"name": reference.name, "ages": table.ages[[0, -1]], "columns": table.columns[[0, -1]]}
    if reference.is_regulatory:
        yield say(
            "The reference {name:ref} is the pair of French regulatory annuity tables, approved in 2006, for the "
            "generations {columns:span}.",
            **facts,
        )
    elif table.basis == "period":
        yield say("The reference {name:ref} is a period table, at ages {ages:span}.", **facts)
    elif table.basis == "year":
        yield say("The reference {name:ref} is a ready-made table, at ages {ages:span} in {columns:span}.", **facts)
    else:
        yield say(
            "The reference {name:ref} is a ready-made table, at ages {ages:span} for the generations {columns:span}.",
            **facts,
        )
    named, files = [one for one in sources if one in NAMED], [Path(one).name for one in sources if one not in NAMED]
    if named:
        yield say(
            "It is read from the Society of Actuaries' library of tables, where {named:|it is number|they are numbers} "
            "{named}.",
            named=[NAMED[name] for name in named],
        )
    if files:
        yield say("It was read from {files}.", files=files)
    if country := reference.settings.country or (say("France") if named and not reference.is_regulatory else None):
        yield say("Its country is {country}.", country=country)


@topic
def source(reference: Reference) -> Sentences:
    yield from _population(reference) if reference.model else _ready_made(reference)
    settings, is_named = reference.settings, set(reference.settings.table.values()) & set(NAMED)
    if settings.pick:
        yield say("The table picked in its file is “{pick}”.", pick=" ; ".join(dict.fromkeys(settings.pick.values())))
    if settings.source:
        yield say("Its source is given as: {source}", source=as_written(settings.source))
    elif not (reference.simulated or is_named or any(one.publisher for one in reference.populations.values())):
        yield say("Its publisher is not stated.")


@topic
def population(reference: Reference) -> Sentences:
    years = reference.populations["M"].deaths.columns
    if (last := reference.projections()["M"].kappa.index[-1]) < years[-1]:
        yield say("The years after {year} have no weight, so the projection starts from that year.", year=last)
    if empty := sum((one.exposure == 0).sum(axis=None) for one in reference.populations.values()):
        yield say("{count:,|cell is|cells are} missing or empty, and given no weight.", count=empty)


def projected_by(reference: Reference) -> str:
    if reference.blend:
        return say("We project {name} by a blend of several forecasts.", name=reference.name)
    if years := trend_years(reference.ready_made or {}):
        return say(
            "{name:ref} has no projection: we carry on its pace of {years:span}.", name=reference.name, years=years
        )
    if not reference.model:
        return say("The trend of {name:ref} is taken as it is published.", name=reference.name)
    if len(reference.settings.model) > 1:
        return say(
            "{name} is projected by {model:term}, which forecast its past best among the {count:,} models offered.",
            name=reference.name, model=reference.model, count=len(reference.settings.model),
        )  # fmt: skip
    return say(
        "{name} is projected by {model:term}, as the parameters ask.", name=reference.name, model=reference.model
    )


@briefed_topic
def trend(reference: Reference, brief: Brief) -> Sentences:
    settings = reference.settings
    if reference.blend is None:
        yield projected_by(reference)
        return
    rows = reference.parts(brief.year).set_index("part")
    falls, parts = (rows["improvement_M"] + rows["improvement_F"]) / 2, rows[~rows["chosen"]]
    alone, changes = falls[parts.index], reference.changes(YEARS_TO_SHAPE).query("part == 'blend' and sex == 'M'")
    reached = changes.loc[(changes["age"] - 80).abs().idxmin()]
    yield say(
        "Taken alone, and for both sexes together, the parts of {name} improve by {low:.1%} to {high:.1%} a year at "
        "ages 65 to 95 ({tab.parts}). Their weighted mean is {mean:.2%}, and the convergence takes it to {blend:.2%}. "
        "In the fortieth year, the long-term rate gives {rate:.2%} at age {age}.",
        name=reference.name, low=alone.min(), high=alone.max(), mean=parts["weight"] @ alone, blend=falls["blend"],
        rate=-reached["log_change"], age=reached["age"],
    )  # fmt: skip
    if reference.blend.unusable:
        yield say(
            "{models:|This model|These models} cannot be projected, and Lee-Carter stands in: {models:term}.",
            models=list(reference.blend.unusable),
        )
    if settings.peers:
        peers = [
            say("{name} (to {year})", name=given.label, year=peer["M"].deaths.columns[-1])
            for given, peer in zip(settings.peers, reference.peers)
        ]
        yield say("The {peers:|peer country is|peer countries are} {peers}.", peers=peers)
    if settings.long_term_rate is not None:
        yield say(
            "As the parameters ask, the blend converges to {rate:.2%} a year within twenty years.",
            rate=settings.long_term_rate,
        )


@topic
def named_model(references: list[Reference]) -> Sentences:
    named = [reference for reference in references if reference.model and not reference.blend]
    yield from map(projected_by, named) if named else [aside(say("No reference is projected by one model alone."))]
    if any(reference.model == "rh-hv-approximate" for reference in named):
        yield say("That fit is not an optimum: it is stopped after {count:,} sweeps of its parameters.", count=SWEEPS)


@topic
def back_test(reference: Reference) -> Sentences:
    if reference.blend and reference.back_test.empty:
        yield say(
            "{name} has too few years, ages or deaths to test that forecast on its own past.", name=reference.name
        )
    elif reference.blend:
        own, scores = reference.forecasts.query("part == 'blend'"), reference.back_test.set_index("part")
        yield say(
            "Made as of {origins}, the blend of {name} missed {count:,} annuities by {annuity_error:.1%} on average, "
            "with a mean gap of {annuity_gap:+.1%} ({tab.back_test}). Its 95% interval held {coverage:.0%} of them.",
            name=reference.name, origins=own["origin"].unique().tolist(), count=len(own), **scores.loc["blend"],
        )  # fmt: skip
        if scores["annuity_gap"]["blend"] < -scores["annuity_error"]["blend"] / 2:
            yield say("It was mostly too low, which is the imprudent side.")


@briefed_topic
def projection(reference: Reference, brief: Brief) -> Sentences:
    fan = reference.fan(brief.year + 30).query("year == year.max()")
    fan = fan[fan["age"] == fan["age"].median()]
    yield say(
        "{fig.fan} shows the projection of {name}. At age {age} in {year}, its 95% band runs from {low:.0%} to "
        "{high:.0%} of the projected rate.",
        name=reference.name, age=fan["age"].iloc[0], year=fan["year"].iloc[0],
        low=(fan["low"] / fan["projected"]).mean(), high=(fan["high"] / fan["projected"]).mean(),
    )  # fmt: skip
    if (plausible := check_of(reference, ProjectionPlausible)) and plausible.status != "pass":
        yield from found_by(reference, ProjectionPlausible)
    yield from found_by(reference, ReferenceShocks)


@briefed_topic
def improvement(references: list[Reference], brief: Brief) -> Sentences:
    yield say("{tab.paces} sets the paces side by side, and {fig.improvement} gives the projected one by age.")
    modelled = [reference for reference in references if reference.model]
    for reference in modelled:
        observed, projected = (row for _, row in reference.paces(brief.year)[:2].iterrows())
        yield say(
            "Over its first ten years, the projection of {name} departs from the pace observed by {gaps:+.1f}, in "
            "points a year.",
            name=reference.name,
            gaps={sex: 100 * (projected[f"improvement_{sex}"] - observed[f"improvement_{sex}"]) for sex in SEXES},
        )
    if not modelled:
        yield say(
            "No population's deaths were supplied, so this trend is taken on trust: we can neither test it on recent "
            "national mortality nor measure its risk."
        )


@topic
def indices(reference: Reference) -> Sentences:
    if (tests := reference.index_tests).empty:
        return
    period = tests.query("series == 'period_index'")
    if dependent := list(period["sex"][period["ljung_box"] < 0.05]):
        yield say(
            "For {sexes:phrase}, the changes of the period index are not independent at the 5% level.", sexes=dependent
        )
    elif len(period):
        yield say("For the period index, independence is not rejected at the 5% level.")
    if len(tests) > len(period):
        yield say("The cohort index is that of the model “{model:term}”.", model=tests["model"].iloc[-1])
