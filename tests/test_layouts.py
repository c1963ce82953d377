"""One book in twenty layouts: each gives the book's reserve, or names what stands in the way."""

from datetime import date

import pandas as pd
import pytest

from mortlib.tables.read import regulatory_tables
from mortlib.tables.write import long_form
from tests.layouts import LAYOUTS, book
from tests.plain import plain_reserve

# The column that must be named, and the parameters that then give the reserve, where there are any.
TOLD = {
    "report": ("'Option'", None),
    "sql_dump": (
        "'technical_rate_bps'",
        {"portfolio__columns__technical_rate": "K", "portfolio__units__technical_rate": "basis_points"},
    ),
    "two_heads": ("'ECHU/AVANCE'", {"portfolio__codes__timing": "{E: arrears}"}),
    "working_copy": ("'TT'", {"portfolio__columns__technical_rate": "TT"}),
}


@pytest.fixture(scope="module")
def reserve():
    lx = long_form(regulatory_tables()).set_index(["sex", "generation", "age"])["lx"].to_dict()
    living = book().query("death.isna()").rename(columns={"birth": "birth_date", "spouse_birth": "spouse_birth_date"})
    living = living.assign(
        spouse_sex=living["sex"].map({"M": "F", "F": "M"}),
        first_payment_date=pd.NaT,
        spouse_death_date=pd.NaT,
        timing="arrears",
        loading=0,
    )
    return sum(plain_reserve(row, date(2021, 12, 31), lx) for row in living.itertuples())


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_is_right_or_told(name, reserve, valued, tmp_path):
    path = LAYOUTS[name](book(), tmp_path)
    column, settings = TOLD.get(name, ("", {}))
    assert column in valued(path).err
    if settings is not None:
        assert valued(path, **settings).total == pytest.approx(reserve, rel=1e-4)
