"""Whatever an extract holds, it is read or refused: nothing but an InputError comes out."""

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from mortlib.study.input_report import check_inputs
from mortlib.study.parameters import resolve

DATES = "15/01/1950|1952-06-30|14MAR2015|20160301|31/12/9999|-5406|43000|1950|03/1950|15/03/19|2019-12-31T23:00:00Z"
HOSTILE = (
    "|0|-1|1e400|1,2,3|9999999999999999999999|#REF!|٣|²|%|€|0000-00-00|31/02/2015|99/99/9999|1899-12-30|0001-01-01|"
    "2500-01-01|1,41038E+12|152017511504231|Total|'|=1|nan|inf|12:30|1 000|00/2015|2015-13|0/0/0|1.5.|²⁰¹⁵|1e5|3-4"
)
COLUMNS = {
    "sexe": "H|F",
    "date de naissance": "15/01/1950|30/06/1932",
    "date d'effet": "15/01/2010|14/03/2016",
    "date de décès": "|20/10/2018",
    "id": "1|2|3",
    "NIR": "152017511504231|255067511504217",
    "n° contrat": "A|B",
    "rang": "1|2",
    "civilité": "M.|Mme",
    "montant": "1200|99999999|0,5",
    "arrérage": "100|300",
    "points": "1000",
    "coefficient": "0,8",
    "périodicité": "M|T|mensuel à terme échu",
    "taux de réversion": "60%|0|1",
    "taux technique": "2|0,015",
    "provision": "20000|0",
    "statut": "en cours|décès|transfert|temporaire|changement option|retraité",
    "type de rente": "titulaire|réversion|orphelin|cotisant",
    "décédé": "0|1",
    "régime": "A|B",
    "année naissance conjoint": "1955",
    "mois naissance conjoint": "3",
    "ZQX": "1|a",
} | dict.fromkeys(
    [
        f"date {event}"
        for event in (
            "fin",
            "statut",
            "liquidation",
            "naissance conjoint",
            "premier paiement",
            "extraction",
            "déclaration",
        )
    ],
    DATES,
)


@st.composite
def extracts(draw):
    headers = [*list(COLUMNS)[:4], *draw(st.lists(st.sampled_from(list(COLUMNS)[4:]), unique=True, max_size=7))]
    rows = [
        [draw(st.sampled_from([*COLUMNS[header].split("|"), *[""] * (i > 3)])) for i, header in enumerate(headers)]
        for _ in range(draw(st.integers(1, 5)))
    ]
    for _ in range(draw(st.integers(0, 2))):
        row, column = draw(st.sampled_from(rows)), draw(st.integers(0, len(headers) - 1))
        row[column] = draw(st.sampled_from(f"{HOSTILE}|{DATES}".split("|")) | st.text("0123456789/-.,:e ", max_size=11))
    return pd.DataFrame(rows, columns=headers)


@given(st.lists(extracts(), min_size=1, max_size=2), st.sampled_from(["csv", "xlsx", "parquet"]), st.booleans())
def test_an_extract_is_checked_or_refused(tmp_path, frames, kind, deaths_apart):
    names = [f"{number}.{kind}" for number in range(len(frames))]
    for frame, name in zip(frames, names):
        getattr(frame, {"xlsx": "to_excel"}.get(kind, f"to_{kind}"))(tmp_path / name, index=False)
    source = {"path": names[:1], "deaths": names[1:]} if deaths_apart else {"path": names}
    values = {"portfolio": source, "years": [2012, 2021], "valuation": {"retirement_age": 65, "future_starts": True}}
    report = check_inputs(resolve(values, [], tmp_path, "test"))
    assert report.errors or any("Experience:" in line for line in report.lines)
    assert all(str(doubt).endswith(".") for doubt in report.doubts)
