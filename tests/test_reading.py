import gzip
import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from mortlib import InputError
from mortlib.experience.lexis import split
from mortlib.extract.fields import FIELDS, Field
from mortlib.extract.headers import understand
from mortlib.extract.layout import Layout
from mortlib.extract.read import read_extract
from mortlib.portfolio.clean import clean
from mortlib.portfolio.spells import build_spells
from mortlib.reading.columns import numbered
from mortlib.reading.frames import sheet_of
from mortlib.reading.text import decode, read_bytes
from tests.conftest import mortlib

ROWS = [
    ("007", "M", date(1950, 3, 14), date(2015, 1, 2), date(2020, 6, 7)),
    ("7", "F", date(1941, 11, 5), date(2009, 10, 1), None),
]
HEADER = ["id", "sex", "birth_date", "start_date", "death_date"]


def lines(form="%Y-%m-%d", separator=",", header=HEADER):
    text = form if callable(form) else lambda day: day.strftime(form)
    return [
        separator.join(header),
        *(separator.join([*row[:2], *(text(d) if d else "" for d in row[2:])]) for row in ROWS),
    ]


def read(path, **layout):
    return read_extract([path], 2021, Layout(**layout)).records


def assert_same(path, **layout):
    found = read(path, **layout)[HEADER].astype(object)
    assert [
        tuple(None if pd.isna(v) else v.date() if hasattr(v, "date") else v for v in row) for row in found.to_numpy()
    ] == ROWS


FORMS = [
    "%Y/%m/%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%Y%m%d",
    "%d%m%Y",
    "%d%b%Y",
    "%d-%b-%y",
    "%d/%m/%y",
    "%B %d %Y",
    "%Y-%m-%dT00:00:00Z",
    "%d/%m/%Y 13:05",
    "%d%b%Y:00:00:00",
]


@pytest.mark.parametrize("form", [*FORMS, lambda day: str((day - date(1899, 12, 30)).days)])
def test_date_forms(form, write):
    assert_same(write(*lines(form)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("separator", [";", "\t", "|", ","])
def test_french_text(encoding, separator, write):
    header = ["Identifiant", "SEXE", "DT_NAIS", "Date d'entrée", "décès"]
    head, *body = lines("%d/%m/%Y", separator, header)
    path = write("Extraction des rentes, 2021", "", head, body[0], "", body[1], f"Total{separator}2", encoding=encoding)
    assert_same(path)
    extract = read_extract([path], 2021)
    assert extract.records["row"].tolist() == [4, 6]
    assert extract.recognised["header"].tolist() == header
    assert extract.files.loc[0, ["blank_lines", "other_lines"]].tolist() == [1, 1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("rows", [1, 100_000])
@pytest.mark.parametrize("sign", "é€’\xa0")
def test_a_single_accent_in_the_last_row_settles_the_encoding(sign, rows, encoding):
    text = "1;H\r\n" * rows + f"2;{sign}\r\n"
    assert decode(text.encode(encoding), Path("a.csv")) == (text, encoding.removesuffix("-sig"))


def test_the_end_of_file_mark_of_dos_is_dropped():
    assert decode(b"a;b\r\n\x1a", Path("a.csv")) == ("a;b\r\n", "utf-8")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("id\ndécès\n".encode() + "décès\n".encode("cp1252"), "mixes two encodings: line 2"),
        (b"a;b\n" * 100 + b"\x00;1\n", "is not text"),
        (b"a;\x81\n", "is not text"),
        (bytes(range(256)), "is not text"),
    ],
    ids=["mixed", "a null", "in no encoding", "binary"],
)
def test_what_is_not_text_in_one_encoding_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        decode(data, Path("a.csv"))


def test_workbook_parquet_and_gzip(tmp_path, write):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"default_date_format": "dd/mm/yyyy"}) as book:
        book.add_worksheet("Read me").write(0, 0, "Annuities")
        sheet = book.add_worksheet("Data")
        for i, row in enumerate([["A title"], HEADER, *ROWS]):
            sheet.write_row(i + 1, 1, row)
    pd.DataFrame(ROWS, columns=HEADER).to_parquet(tmp_path / "a.parquet")
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(write(*lines()).read_bytes()))
    for name in ("a.xlsx", "a.parquet", "a.csv.gz"):
        assert_same(tmp_path / name)


def test_open_document(tmp_path):
    def cell(text):
        return f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'

    rows = "".join(f"<table:table-row>{''.join(map(cell, line.split(',')))}</table:table-row>" for line in lines())
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr(
            "content.xml",
            f'<office:document-content><table:table table:name="A">{rows}</table:table></office:document-content>',
        )
    assert_same(tmp_path / "a.ods")


def test_one_date_settles_the_order_of_the_whole_file(write):
    ambiguous = ["sex,birth_date,start_date,death_date", "M,01/02/1950,03/04/2010,"]
    assert "--date-order" in mortlib("exposure", write(*ambiguous), "--years", "2010-2011", expect=2).err
    assert read(write(*ambiguous), date_order="mdy")["birth_date"][0] == pd.Timestamp("1950-01-02")
    assert read(write(*ambiguous, "F,01/01/1950,01/01/2010,25/12/2015"))["birth_date"][0] == pd.Timestamp("1950-02-01")


@pytest.mark.parametrize(
    "placeholder",
    ["9999-12-31", "31/12/2999", "00/00/0000", "99991231", "2958465", "31/12/99", "1900-01-01", "0001-01-01"],
)
def test_placeholders_mean_in_force(placeholder, write):
    extract = read_extract(
        [write("sex,birth_date,start_date,end_date,end_reason", f"M,1950-01-01,2010-01-01,{placeholder},")], 2021
    )
    assert extract.records["end_date"].isna().all()
    assert extract.recognised["placeholders"].sum() == 1


@pytest.mark.parametrize(
    ("origin", "birth", "start", "never"),
    [
        ("sas", "-3652", "18263", ["2936547", "2936549", "2936547.0", "2.936547e+06", "379852", "1005511", "-715509"]),
        ("unix", "-7305", "14610", ["2932896", "2932896,0", "376199", "-719162"]),
        ("excel", "18264", "40179", ["2958465.99999", "2.95846599999e+06", "2958101", "401768.0", "401769"]),
    ],
)
def test_placeholders_as_numbers_of_days_mean_in_force(origin, birth, start, never, write):
    path = write("sex;birth_date;start_date;death_date", *(f"M;{birth};{start};{day}" for day in never))
    records = read(path, **({"date_origin": origin} if origin == "unix" else {}))
    assert records["death_date"].isna().tolist() == [True] * len(never)
    assert set(records["start_date"]) == {pd.Timestamp("2010-01-01")}


def test_another_long_number_is_not_taken_for_no_date(write):
    with pytest.raises(InputError, match="'2936540' is not a date"):
        read(write("sex;birth_date;start_date;death_date", "M;-3652;18263;2936540", *["F;-3652;18263;20000"] * 2))


@pytest.mark.parametrize(
    ("where", "code", "said"),
    [("pyarrow.parquet.read_table", 2, "extract.parquet does not fit in the memory"),
     ("mortlib.portfolio.spells.build_spells", 1, "the machine is short of memory")],
)  # fmt: skip
def test_a_want_of_memory_is_told_as_such(where, code, said, write, monkeypatch, tmp_path):
    def exhausted(*arguments):
        raise pa.ArrowMemoryError("malloc failed")

    pd.read_csv(write(*lines()), dtype=str, sep=None, engine="python").to_parquet(path := tmp_path / "extract.parquet")
    monkeypatch.setattr(where, exhausted)
    assert said in mortlib("exposure", path, "--years", "2020-2020", expect=code).err


def terms(write, field, *values, **layout):
    rows = (f"H;1950-01-01;2010-01-01;;{value}" for value in values)
    return read(write(f"sexe;naissance;entrée;date de décès;{field}", *rows), **layout)[field].tolist()


@pytest.mark.parametrize(
    ("field", "values", "meant"),
    [
        ("amount", ["1 234,56 €", "12"], [1234.56, 12]),
        ("amount", ["1.234,5", "2.500"], [1234.5, 2500]),
        ("amount", ["$1,234.50", "2,500"], [1234.5, 2500]),
        ("amount", ["1234.5", "2.500"], [1234.5, 2.5]),
        ("reversion_rate", ["60%", "100 %"], [0.6, 1]),
        ("reversion_rate", ["60", "0"], [0.6, 0]),
        ("reversion_rate", ["0,6", "1"], [0.6, 1]),
        ("technical_rate", ["2,5", "0,25"], [0.025, 0.0025]),
        ("technical_rate", ["0.025", "0"], [0.025, 0]),
        ("frequency", ["Trimestriel", "12"], ["4", "12"]),
    ],
)
def test_numbers_are_decided_by_column(field, values, meant, write):
    assert terms(write, field, *values) == pytest.approx(meant)


@pytest.mark.parametrize(
    ("field", "values", "message"),
    [
        ("amount", ["1,234"], "portfolio.decimal"),
        ("amount", ["12", "douze"], "row 3.*douze"),
        ("reversion_rate", ["60", "0,6"], "fraction"),
    ],
)
def test_doubtful_numbers_are_refused(field, values, message, write):
    with pytest.raises(InputError, match=message):
        terms(write, field, *values)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            ["sex,birth_date,start_date,end_date,end_reason", "M,1950-01-01,2010-01-01,2015-01-01,X7"],
            "might mean death.*'X7'.*codes.end_reason",
        ),
        (["sex,birth_date,start_date,end_date,status", "M,1950-01-01,2010-01-01,2015-01-01,1"], "might mean death"),
        (["sex,birth_date,start_date,death_date", "M,15/06/10,15/06/15,15/06/18"], "two-digit year"),
        (["sex,birth_date,start_date,death_date", "M,25/06/1950,06/25/2015,"], "no single order"),
        (["sex,birth_date,start_date,death_date", "M,1950-01-01,2015,"], "a year, not a date"),
        (["sex,birth_date,start_date,death_date", "M,1950-02-31,2015-01-01,"], "row 2.*not a date"),
        (["sex,birth_date,start_date,death_date", "M,1950-01-01,2015-01-01,,12"], "row 2 has 5 fields"),
        (["sex,birth_date,start_date,death_date", "0,1950-01-01,2015-01-01,"], "codes.sex"),
        (["sex,venue au monde,start_date,death_date", "M,1950-01-01,2015-01-01,"], "portfolio.columns"),
        (["sex,dob,birth_date,start_date,death_date", "M,1950-01-01,1950-01-01,2015-01-01,"], "could each be"),
        (
            ["sex,birth_date,start_date,death_date,note", 'M,1950-01-01,2015-01-01,,"a', "M,1950-01-01,2015-01-01,,b"],
            "quote",
        ),
        (["sex,birth_date,start_date,death_date"], "no record"),
        (
            ["sex,birth_date,start_date,end_date,status,dead", "M,1950-01-01,2010-01-01,2015-01-01,Terminated,1"],
            "marks a death",
        ),
        (
            [
                "sex,birth_date,start_date,death_date,Réversion",
                "M,1950-01-01,2010-01-01,,1",
                "M,1950-01-01,2010-01-01,,0",
            ],
            "no and yes",
        ),
        ([""], "empty"),
    ],
)
def test_refusals_name_the_cause(rows, message, write):
    with pytest.raises(InputError, match=message):
        read(write(*rows))


def test_own_headers_and_codes(write):
    path = write("S,born on,start_date,end_date,end_reason", "0,1950-01-01,2010-01-01,2015-01-01,X7")
    found = read(
        path, columns={"birth_date": "Born On", "sex": "S"}, codes={"sex": {"0": "F"}, "end_reason": {"x7": "death"}}
    )
    assert found.loc[0, ["sex", "end_reason"]].tolist() == ["F", "death"]


def test_an_oversized_file_is_refused_before_it_is_unpacked(tmp_path):
    (tmp_path / "big.gz").write_bytes(gzip.compress(b"0" * 5_000_000))
    with pytest.raises(InputError, match="limit"):
        read_bytes(tmp_path / "big.gz", 2**20)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_locale_plays_no_part(encoding, write):
    path = write(*lines(header=[*HEADER[:4], "décès"]), encoding=encoding)
    printed = mortlib(
        "exposure", path, "--years", "2020-2020", env={"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    ).out
    assert printed.splitlines()[0] == "sex,age,year,deaths,exposure"
    assert f"M,70,2020,1,{86 / 366:.12g}" in printed


@given(st.data())
def test_a_damaged_extract_is_refused_or_accounted_for(write, draw):
    path = write(*lines("%d/%m/%Y", ";"), *lines("%d/%m/%Y", ";")[1:])
    for _ in range(8):
        content = bytearray(path.read_bytes())
        at = draw.draw(st.integers(0, len(content) - 1))
        content[at : at + draw.draw(st.integers(0, 12))] = draw.draw(
            st.binary(max_size=3) | st.sampled_from([b'"', b";", b"\n", b"9"])
        )
        (damaged := path.with_name("damaged.csv")).write_bytes(content)
        try:
            portfolio = clean(read_extract([damaged], 2021), (2015, 2021))
        except InputError as error:
            assert "damaged.csv" in str(error)
        else:
            assert len(portfolio.kept) + portfolio.funnel["rows_removed"].sum() == len(portfolio.records)
            assert (split(build_spells(portfolio.records, (2015, 2021)), (2015, 2021))["exposure"] > 0).all()


def test_a_new_field_is_known_by_its_name_alone(monkeypatch):
    monkeypatch.setitem(FIELDS, "windfall_date", Field("date"))
    (column,) = sheet_of(pd.DataFrame({"windfall_date": ["2030-01-01"]}), Path("rows.csv")).columns
    assert understand(column, "holder").field == "windfall_date"


@given(st.lists(st.integers(0, 10**12), min_size=1, max_size=30), st.sampled_from(["ordered", "as text", "shuffled"]))
def test_identifiers_are_numbered_alike_in_any_order(far, order):
    texts = [str(number) for number in sorted([*range(900), *range(0, 900, 3), *far])]
    texts = {"ordered": texts, "as text": sorted(texts), "shuffled": [*texts, *map(str, far), "007"]}[order]
    distinct, codes = numbered(pa.chunked_array([texts[:500], texts[500:]]))
    expected_codes, expected = pd.factorize(np.array(texts, object))
    assert distinct.to_pylist() == list(expected) and list(codes) == list(expected_codes)
