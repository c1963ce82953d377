"""A national reference from rates or deaths, with populations on 1 January: INSEE's files and Eurostat's."""

import gzip

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.reference.settings import ReferenceSettings
from mortlib.reference.sources import read_populations
from tests.conftest import data, hmd
from tests.test_table_cases import told

pytestmark = pytest.mark.filterwarnings("error::mortlib.errors.InputWarning")
AGES, YEARS = np.arange(50, 101), np.arange(1990, 2020)
LEVELS, SLOPE, FALL = {"M": 0.006, "F": 0.003}, 0.1, 0.02


def read(**keys):
    return read_populations(ReferenceSettings.from_keywords({"name": "N", **keys}, "references"), 1)


def insee(rates="fm_dod_quotients_mortalite.xlsx"):
    return {"rates": data(f"insee/observed/{rates}"), "populations": data("insee/observed/donnees_pyramide_act_fm.csv")}


def force(sex, age, time):
    return LEVELS[sex] * np.exp(SLOPE * (age - 60) - FALL * (time - 2000))


def alive(sex, age, time):
    """The density of the living at an exact age and time, in a closed population with Gompertz's mortality."""
    at_40 = 1e5 * np.exp(0.005 * (time - age - 1900))
    return at_40 * np.exp((force(sex, 40, time - age + 40) - force(sex, age, time)) / (SLOPE - FALL))


STEPS = (np.arange(20) + 0.5) / 20


def on_1_january(sex, age, year):
    return alive(sex, age + STEPS, year).mean()


def square(sex, age, year):
    """The true deaths and years lived at an age last birthday, in a calendar year."""
    ages, times = np.meshgrid(age + STEPS, year + STEPS)
    living = alive(sex, ages, times)
    return (living * force(sex, ages, times)).mean(), living.mean()


def q_reached(sex, age, year):
    return 1 - on_1_january(sex, age, year + 1) / on_1_january(sex, age - 1, year)


def q_last(sex, age, year):
    return 1 - np.exp(-force(sex, age + STEPS, year + 0.5).mean())


@pytest.fixture
def pyramid(write):
    """As INSEE's, whose last age holds all the older ones and does not say so."""
    lines = [
        f"{year};{sex};{age};{sum(on_1_january(sex, x, year) for x in range(age, 120 if age == 99 else age + 1)):.0f}"
        for year in [*YEARS, 2020]
        for sex in "MF"
        for age in range(50, 100)
    ]
    return write("ANNEE;SEXE;AGE;POP", *lines, name="pyramid.csv")


def quotients(write, q, *captions):
    lines = ["Quotients de mortalité pour 100 000 survivants", *captions, ";".join(map(str, ["Sexe;Année", *AGES]))]
    lines += [f"{s};{year};" + ";".join(f"{1e5 * q(s, age, year):.2f}" for age in AGES) for s in "MF" for year in YEARS]
    return write(*lines, name="quotients.csv")


def require_the_truth(pair, ages=range(50, 91), years=YEARS):
    for sex, population in pair.items():
        truth = np.array([[square(sex, age, year) for year in years] for age in ages])
        assert population.deaths.loc[ages, years].to_numpy() == pytest.approx(truth[..., 0], rel=0.005)
        assert population.exposure.loc[ages, years].to_numpy() == pytest.approx(truth[..., 1], rel=0.002)


@pytest.mark.parametrize(
    ("q", "captions", "keys"),
    [
        (q_reached, ["Âge atteint dans l'année"], {}),
        (q_reached, [], {"age_basis": "nearest"}),
        (q_last, ["Âge en années révolues"], {}),
        (q_last, [], {}),
    ],
)
def test_rates_and_populations_give_the_true_deaths_and_exposure(q, captions, keys, write, pyramid):
    require_the_truth(read(rates=quotients(write, q, *captions), populations=pyramid, **keys))


def test_the_last_age_of_the_populations_is_no_single_age(write, pyramid):
    with pytest.raises(ml.InputError, match="cover ages 50-98, not 50-99"):
        read(rates=quotients(write, q_last), populations=pyramid, ages=(50, 99))


def test_what_is_no_pair_of_rates_and_populations_is_refused(write, pyramid):
    rates, period = quotients(write, q_last), write("age;qx", *(f"{x};{q_last('M', x, 2000)}" for x in AGES))
    for keys, words in [
        ({"rates": rates}, "`populations` with `rates`"),
        ({"rates": rates, "exposures": pyramid}, "`populations` with `rates`"),
        ({"rates": rates, "deaths": rates, "populations": pyramid}, "`populations` with `rates`"),
        ({"rates": pyramid, "populations": rates}, "not a mortality table"),
        ({"rates": rates, "populations": rates}, "Give it as `rates`"),
        ({"deaths": rates, "populations": pyramid}, "Give it as `rates`"),
        ({"rates": period, "populations": pyramid}, "is a period table"),
    ]:
        with pytest.raises(ml.InputError, match=words):
            read(**keys)


def rates_of(population):
    return population.deaths / population.exposure


def expectancy_at_65(population):
    """By year, to age 96."""
    return np.exp(-rates_of(population).loc[65:].cumsum()).sum()


@pytest.mark.parametrize("sex", "MF")
def test_insee_gives_the_rates_of_hmd(sex):
    ours, theirs = read(**insee(), years=(1970, 2019))[sex], hmd("FRATNP", sex, (50, 95), (1970, 2019))
    actual, expected = (rates_of(ours) * theirs.exposure).loc[65:90], theirs.deaths.loc[65:90]
    for axis in (0, 1):  # by year, and by age
        assert (actual.sum(axis=axis) / expected.sum(axis=axis)).to_numpy() == pytest.approx(1, abs=0.02)
    # A single cell differs by chance too: INSEE's rates do not say who died before the birthday.
    assert ((actual / expected - 1).abs() < 0.02).mean(axis=None) > 0.85
    assert (expectancy_at_65(ours) - expectancy_at_65(theirs)).abs().max() < 0.3


def test_insee_is_projected_as_hmd_is_with_two_keys():
    ours = ml.project_reference(**insee())
    theirs = ml.project_reference(data("hmd/FRATNP/Deaths_1x1.txt"), data("hmd/FRATNP/Exposures_1x1.txt"))
    assert ours.year_weights == {2020: 0} and ours.populations["F"].country == "France métropolitaine"
    for sex in "MF":
        assert ml.life_expectancy(ours[sex], 65, 2025) == pytest.approx(
            ml.life_expectancy(theirs[sex], 65, 2025), abs=0.3
        )


def test_tables_of_three_years_are_those_of_the_middle_one_and_keep_their_ages():
    with told("pooled_years"):
        pair = read(**insee("fm_t68.xlsx"))
    for sex, printed in (("M", 0.01343), ("F", 0.00622)):  # at 65, in the sheet 2019
        assert pair[sex].deaths.columns.tolist() == list(range(1976, 2019))
        assert 1 - np.exp(-rates_of(pair[sex]).loc[65, 2018]) == pytest.approx(printed)


def observations(count, years, countries=("FX",), unknown=0):
    """As Eurostat has them. The open group starts at 93 until 1994, and at 100 since; the last year is to come."""
    rows = []
    for rank, geo in enumerate(countries, 1):
        for year in [*years, 2021]:
            for sex in "FMT":
                single = {
                    age: rank * count(sex.replace("T", "M"), age, year) for age in range(93 if year < 1995 else 100)
                }
                values = {
                    f"Y{age}" if age else "Y_LT1": f"{single[age]:.0f}" if age in single else "" for age in range(100)
                }
                values |= {"Y_OPEN": "900", "UNK": str(unknown), "TOTAL": f"{sum(single.values()) + 900:.0f}"}
                rows += [(sex, age, geo, year, value if year < 2021 else "") for age, value in values.items()]
    return pd.DataFrame(rows, columns=["sex", "age", "geo", "TIME_PERIOD", "OBS_VALUE"])


def as_tsv(frame):
    flagged = frame["OBS_VALUE"].replace("", ":") + np.where(frame["TIME_PERIOD"] > 2017, " ep", " ")
    wide = frame.assign(key="A,NR," + frame["sex"] + "," + frame["age"] + "," + frame["geo"], cell=flagged)
    wide = wide.pivot_table("cell", "key", "TIME_PERIOD", aggfunc="first", fill_value=": ")
    return wide.add_suffix(" ").to_csv(sep="\t", index_label="freq,unit,sex,age,geo\\TIME_PERIOD")


def as_sdmx(frame):
    return frame.assign(freq="A", OBS_FLAG="p").to_csv(index=False)


def in_labels(frame):
    ages = {"Y_LT1": "Less than 1 year", "Y_OPEN": "Open-ended age class", "UNK": "Unknown", "TOTAL": "Total"}
    frame = frame.replace({"age": ages, "sex": {"M": "Males", "F": "Females", "T": "Total"}, "geo": {"FX": "France"}})
    return as_sdmx(frame.replace({"age": r"^Y(\d+)$"}, r"\1 years", regex=True))


def in_both(frame):
    return as_sdmx(frame.assign(**{name: frame[name] + ":" + "Label" for name in ("sex", "age", "geo")}))


@pytest.fixture
def eurostat(tmp_path):
    def download(layout, countries=("FX",), unknown=0):
        frames = {
            "deaths": observations(lambda *cell: square(*cell)[0], YEARS, countries, unknown),
            "populations": observations(on_1_january, [*YEARS, 2020], countries),
        }
        paths = {"deaths": tmp_path / "estat_demo_magec.gz", "populations": tmp_path / "estat_demo_pjan.gz"}
        for kind, path in paths.items():
            path.write_bytes(gzip.compress(layout(frames[kind]).encode()))
        return paths

    return download


@pytest.mark.parametrize("layout", [as_tsv, as_sdmx, in_labels, in_both])
def test_eurostat_s_layouts_give_the_true_deaths_and_exposure(layout, eurostat):
    pair = read(**eurostat(layout))
    require_the_truth(pair, range(60, 91))
    men = pair["M"]
    assert men.publisher == "Eurostat" and men.deaths.columns[-1] == 2019
    assert not men.exposure.loc[92:, :1994].any(axis=None) and men.exposure.loc[:, 1995:].all(axis=None)


def test_eurostat_s_files_may_be_renamed(eurostat, tmp_path):
    files = {kind: path.rename(tmp_path / f"{kind[0]}.tsv") for kind, path in eurostat(as_tsv).items()}
    require_the_truth(read(**files), range(60, 91))
    with pytest.raises(ml.InputError, match="swapped"):
        read(deaths=files["populations"], populations=files["deaths"])


def test_one_of_eurostat_s_countries_is_named_and_never_assumed(eurostat):
    files = eurostat(as_tsv, ["BE", "FX"])
    with pytest.raises(ml.InputError, match=r"BE, FX\. Give one of them as `country`"):
        read(**files)
    reference = ml.project_reference(**files, country="FX")
    assert reference.populations["F"].exposure.loc[70, 2000] == pytest.approx(2 * square("F", 70, 2000)[1], rel=0.002)
    assert reference.mu("F").loc[95, 2019] == pytest.approx(force("F", 95.5, 2019.5), rel=0.02)
    with pytest.raises(ml.InputError, match="figures of BE"):
        read(**eurostat(as_sdmx, ["BE"]), country="FX")


def test_eurostat_s_files_are_not_taken_for_what_they_are_not(eurostat):
    files = eurostat(as_tsv, unknown=2000)
    with told("unknown_ages"):
        read(**files)
    for keys in ({"deaths": files["populations"], "populations": files["deaths"]},
                 {"rates": files["deaths"], "populations": files["populations"]}):  # fmt: skip
        with pytest.raises(ml.InputError, match="demo_magec as `deaths`"):
            read(**keys)
