"""`mortlib value`: every row accounted for, and no guess about money in silence."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

HEAD = "id;sexe;date de naissance;date d'effet;date de décès"
MAN = "H;01/01/1952;15/01/2015;"
YEARLY = 18_687  # for 1,200 a year in arrears, summed payment by payment


def man(write, headers, cells):
    return write(f"{HEAD};{headers}", f"1;{MAN};{cells}")


def test_one_line_for_each_row_in_order(write, valued):
    done = valued(
        write(
            f"{HEAD};montant annuel;date de sortie;motif de sortie",
            f"=1+1;{MAN};1200;;",
            f"2;{MAN}20/03/2020;100;;",
            "",
            f"3;{MAN};200;20/03/2020;transfert",
            f"4;{MAN};300;;annulée",
            f"5;{MAN};;;",
            f"6;{MAN};400;;rachat",
            f"7;{MAN};500;;temporaire",
            "8;H;;15/01/2015;;600;;",
            "9;;01/01/1952;15/01/2015;;700;;",
            "10;F;01/01/1890;15/01/2015;;800;;",
            f"=1+1;{MAN};1200;;",
            "Total;;;;;6000;;",
        )
    )
    rows = done.rows
    assert list(rows) == ["row", "id", "amount", "reserve", "status"]
    assert rows["row"].tolist() == [2, 3, *range(5, 14)] and rows["id"][0] == "'=1+1"
    assert rows["status"].tolist() == [
        "valued", "dead", "left", "void", "no amount", "undated exit", "temporary without end", "no birth date",
        "no sex", "outside the table", "duplicate",
    ]  # fmt: skip
    assert rows["reserve"].isna().tolist() == [False] * 4 + [True] * 6 + [False]
    assert done.total == pytest.approx(YEARLY, abs=1)
    assert done.err.count("not valued, from row") == 6 and "1 line(s) ignored" in done.err


@given(st.lists(st.tuples(*(st.sampled_from(cells.split("|")) for cells in (
    "1|2|", "H|F|", "01/01/1952|15/06/1955|", "15/01/2015|15/01/2019|15/01/2030|", "|15/01/2018", "1200|720|0|",
    "|60%", "|15/06/1955", "|15/01/2020|31/12/2030", "|en cours|décès|transfert|temporaire", "|titulaire|réversion",
))), min_size=1, max_size=6))  # fmt: skip
def test_a_row_that_may_be_owed_something_is_valued_or_told(write, valued, rows):
    headers = f"{HEAD};montant annuel;taux de réversion;date de naissance conjoint;date de fin;statut;type de rente;nom"
    done = valued(write(headers, *(";".join([*row, "x"]) for row in rows)), portfolio__date_order="dmy")
    if done.code:
        assert done.code == 2 and "extract.csv" in done.err
        return
    lines = done.rows
    assert lines["reserve"][lines["status"] == "valued"].notna().all()
    unknown = lines[lines["reserve"].isna() & (lines["status"] != "not yet started")]
    for row in unknown.drop_duplicates("status")["row"]:
        assert f"not valued, from row {row}." in done.err


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("MT_RENTE_ANN", "1200"),
        ("Rente annuelle brute (€)", "1200"),
        ("Pension p.a.", "1200"),
        ("amount", "1200"),
        ("rente mensuelle", "100"),
        ("arrérage trimestriel brut", "300"),
        ("Montant semestriel", "600"),
        ("arrérage", "300"),
        ("Montant du terme", "300"),
        ("annualPensionCents", "120000"),
        ("Rente annuelle (k€)", "1,2"),
    ],
)
def test_a_header_that_says_the_period_settles_it(header, cell, write, valued):
    done = valued(man(write, f"{header};fréquence de paiement", f"{cell};trimestrielle"))
    assert done.rows["amount"].tolist() == [1200] and not done.err


@pytest.mark.parametrize(
    ("period", "yearly"), [("year", 100), ("half-year", 200), ("quarter", 400), ("month", 1200), ("instalment", 400)]
)
@pytest.mark.parametrize("header", ["montant", "rente", "Amount"])
def test_a_bare_amount_beside_a_frequency_is_told_until_its_period_is_given(header, period, yearly, write, valued):
    path = man(write, f"{header};périodicité", "100;T")
    bare, settled = valued(path), valued(path, portfolio__amount_per=period)
    assert bare.rows["amount"].tolist() == [100] and "portfolio.amount_per" in bare.err
    assert settled.rows["amount"].tolist() == [yearly] and not settled.err


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("ZQX", ["250,50", "13,20"]),
        ("ZQX", ["60%", "0%"]),
        ("ZQX", ["15/03/2019", ""]),
        ("ZQX", ["O", "N"]),
        ("ZQX", ["E", "A"]),
        ("CODE_ZQX", ["4", "12"]),
        ("majoration enfants", ["10", "0"]),
        ("remarque", ["réversible", ""]),
        ("Unité", ["EUR/mois", "EUR/mois"]),
        ("Escalation", ["Fixed", "Level"]),
        ("ZQX", ["LPI5", "Level"]),
        ("Liquidé (O/N)", ["O", "N"]),
        ("Post 88 GMP", ["250", "13"]),
        ("Ligne ZQX", ["250,50", "13,20"]),
        ("Form", ["Life Only", "J&S 60"]),
        ("ZQX", ["Restitution", "Constitution"]),
        ("Mois de paiement", ["janvier", "juillet"]),
        ("Devise", ["EUR", "XPF"]),
    ],
)
def test_an_unused_column_that_may_matter_is_told_until_it_is_ignored(header, cells, write, valued):
    path = write(f"{HEAD};montant annuel;{header}", *(f"{n};{MAN};1200;{cells[n % 2]}" for n in range(6)))
    assert f"'{header}'" in valued(path).err
    assert not valued(path, portfolio__ignore=header).err and not valued(path, portfolio__ignore="G").err


def test_columns_that_describe_raise_nothing(write, valued):
    done = valued(
        man(
            write,
            "montant annuel;prénom;code postal;ville;âge;gestionnaire;Sort Code;année de naissance",
            "1200;A;75015;Paris;69;B;20-00-00;1952",
        )
    )
    assert done.total == pytest.approx(YEARLY, abs=1) and not done.err


def test_the_amount_over_another_period_raises_nothing_unless_it_disagrees(write, valued):
    assert not valued(man(write, "montant annuel;montant mensuel", "1200;100")).err
    assert "'montant mensuel'" in valued(man(write, "montant annuel;montant mensuel", "1200;130")).err


def instalments(write, header, codes):
    """Annuities of 1,200 a year, paid monthly and yearly in turn."""
    return write(f"{HEAD};arrérage;{header}", *(f"{n};{MAN};{(100, 1200)[n % 2]};{codes[n % 2]}" for n in range(6)))


@pytest.mark.parametrize(
    ("header", "codes"), [("périodicité", (1, 12)), ("code périodicité", (1, 2)), ("périodicité", (1, 3))]
)
def test_numbers_that_may_not_count_payments_are_told_until_each_is_mapped(header, codes, write, valued):
    path = instalments(write, header, codes)
    assert "portfolio.codes.frequency" in valued(path).err
    assert "portfolio.codes.frequency" in valued(path, portfolio__codes__frequency=f"{{{codes[1]}: 1}}").err
    done = valued(path, portfolio__codes__frequency=f"{{{codes[0]}: 12, {codes[1]}: 1}}")
    assert set(done.rows["amount"]) == {1200} and not done.err


@pytest.mark.parametrize(("header", "codes"), [("périodicité", (12, 1)), ("Payment interval", (1, 12))])
def test_numbers_of_payments_and_of_months(header, codes, write, valued):
    done = valued(instalments(write, header, codes))
    assert set(done.rows["amount"]) == {1200} and not done.err


def test_a_period_that_is_only_hinted_at_is_told(write, valued):
    assert "amount_per" in valued(man(write, "MT_RENTE_M", "100"), portfolio__columns__amount="F").err
    assert "amount_per" in valued(man(write, "Pension;Pension basis", "100;Monthly")).err
    assert "amount_per" in valued(write(f"{HEAD};rente", f"1;{MAN};100", name="rentes_mensuelles.csv")).err


def test_many_repeated_rows_are_told_until_the_rule_is_chosen(write, valued):
    path = write(f"{HEAD};montant annuel", *[f"1;{MAN};1200"] * 2)
    assert "cleaning.rules.duplicate" in valued(path).err
    for rule, count in ((True, 1), (False, 2)):
        done = valued(path, cleaning__rules__duplicate=rule)
        assert done.total == pytest.approx(count * YEARLY, abs=2) and not done.err


@pytest.mark.parametrize(
    ("header", "cells", "settings"),
    [
        ("Réversible", ("O", "N"), {"portfolio__defaults__reversion_rate": "60%"}),
        ("Réversion", ("1", "sans"), {"portfolio__defaults__reversion_rate": "60%"}),
        ("Réversion", ("1", "0,0"), {"portfolio__defaults__reversion_rate": "60%"}),
        (
            "Rente du conjoint",
            (720, 0),
            {"portfolio__columns__reversion_rate": "H", "portfolio__units__reversion_rate": "amount"},
        ),
    ],
)
def test_a_reversion_as_a_yes_or_as_an_amount(header, cells, settings, write, valued):
    head = f"{HEAD};montant annuel;date de naissance du conjoint;{header}"
    path = write(head, *(f"{n};{MAN};1200;15/06/1955;{cell}" for n, cell in enumerate(cells)))
    assert f"'{header}'" in valued(path).err
    done = valued(path, **settings)
    assert done.rows["reserve"].tolist() == pytest.approx([22_867, YEARLY], abs=1) and not done.err


@pytest.mark.parametrize(("headers", "cells"), [("phase", "{}"), ("motif de sortie;statut", ";{}")])
def test_savers_are_not_taken_for_pensioners_in_silence(headers, cells, write, valued):
    rows = [f"{n};{MAN};1200;{cells.format(phase)}" for n, phase in enumerate(["Restitution", "Constitution"])]
    done = valued(write(f"{HEAD};montant annuel;{headers}", *rows))
    assert "retirement_age" in done.err or "'statut'" in done.err


def test_an_exit_from_the_saving_phase_cancels_no_pension_in_silence(write, valued):
    head = "id;sexe;date de naissance;date d'entrée;date de décès;montant annuel;date de liquidation;date de radiation"
    path = write(head, "1;H;01/01/1952;15/01/2005;;1200;15/01/2015;14/01/2015", f"2;{MAN};1200;15/01/2015;")
    assert "ends before any payment" in valued(path).err
    for column, count in (("null", 2), ("H", 1)):
        done = valued(path, portfolio__columns__end_date=column)
        assert done.total == pytest.approx(count * YEARLY, abs=2) and not done.err


def test_an_unknown_status_can_be_mapped_to_members_not_yet_retired(write, valued):
    path = write(f"{HEAD};montant annuel;statut", f"1;{MAN};1200;Liquidé", f"2;{MAN};1200;Dormant")
    assert "portfolio.codes.role" in valued(path).err
    done = valued(path, portfolio__codes__role="{Dormant: contributor}")
    assert done.rows["status"].tolist() == ["valued", "not yet retired"]


def test_exposure_from_a_date_of_joining_is_told(write, command, valued):
    path = write("id;sexe;date de naissance;date d'adhésion;date de décès;montant annuel", f"1;{MAN};1200")
    assert "a date of joining" in command("exposure", path, "--years", "2015-2021").err and not valued(path).err


def test_the_latest_of_two_booked_reserves_is_taken(write, valued):
    told = valued(man(write, "montant annuel;PM 31/12/2020;PM 31/12/2021", f"1200;20000;{YEARLY}")).err
    assert "'PM 31/12/2020'" in told and "a ratio of" not in told


def test_a_monthly_pension_is_paid_monthly_unless_something_says_otherwise(write, valued):
    path = man(write, "rente mensuelle", "100")
    assert valued(path).total == pytest.approx(19_233, rel=0.003) and not valued(path).err
    assert valued(path, portfolio__defaults__frequency=1).total == pytest.approx(YEARLY, abs=1)


@pytest.mark.parametrize("number", [1, 2])
def test_a_spouse_s_row_at_zero_loses_no_reversion_in_silence(number, write, valued):
    path = write(
        f"{HEAD};montant annuel;qualité", f"1;{MAN};1200;Rentier", f"{number};F;15/06/1955;15/01/2015;;0;Conjoint"
    )
    assert "No reversion is valued" in valued(path).err


def test_deaths_the_day_after_the_end_are_told_by_exposure(write, command):
    path = write(f"{HEAD};date de fin", f"1;{MAN}20/03/2020;19/03/2020", f"2;{MAN}20/04/2020;20/04/2020")
    assert "1 of 2 deaths come just after an exit" in command("exposure", path, "--years", "2015-2021").err


def test_an_annuity_at_settlement_is_an_amount_and_no_date(write, valued):
    done = valued(man(write, "montant annuel;rente à la liquidation", "1200;21000"))
    assert done.total == pytest.approx(YEARLY, abs=1) and "money or rates" in done.err


def test_dates_that_are_not_those_of_whole_extracts_are_told(write, valued):
    rows = (f"{n};{MAN};1200;15/0{n}/{year}" for n in range(1, 5) for year in (2020, 2021))
    path = write(f"{HEAD};montant annuel;date d'extraction", *rows)
    assert "3 open rows are missing from the latest extract" in valued(path).err


def test_exposure_tells_people_counted_once_for_each_part_of_their_annuity(write, command):
    rows = (f"{n};H;{n}/03/1940;15/01/2005;{n}/06/2018;{part}" for n in range(13, 23) for part in (100, 200))
    path = write(f"{HEAD.replace('id', 'police')};montant annuel", *rows)
    assert "10 of 20 deaths repeat" in command("exposure", path, "--years", "2018").err


def test_firsts_of_the_month_read_as_days_of_january_are_told(write, valued):
    rows = (f"{month};H;25/03/1952;{month:02}/01/2015;;1200" for month in (1, 4, 7, 10))
    assert "day and month exchanged" in valued(write(f"{HEAD};montant annuel", *rows)).err


def test_a_widowed_holder_with_a_reversion_is_told(write, valued):
    headers = "montant annuel;taux de réversion;date de naissance du conjoint;situation familiale"
    assert "'situation familiale'" in valued(man(write, headers, "1200;60%;15/06/1955;Veuf")).err
    assert not valued(man(write, headers, "1200;60%;15/06/1955;Marié")).err


@pytest.mark.parametrize(("amount", "spouse", "lives"), [(720, "", 0), (500, "15/06/1955", 0), (500, "", 1)])
def test_a_survivor_is_known_under_a_contract_alone(amount, spouse, lives, write, command):
    head = f"{HEAD.replace('id', 'n° contrat')};montant annuel;taux de réversion;date de naissance du conjoint"
    path = write(head, f"7;{MAN}31/12/2019;1200;60%;{spouse}", f"7;F;15/06/1955;01/01/2020;;{amount};60%;")
    assert command("exposure", path, "--years", "2019-2020").rows["exposure"].sum() == pytest.approx(
        1 + lives, abs=0.01
    )


def test_terms_as_people_write_them(write, valued):
    headers = "montant annuel;périodicité (mois);taux de réversion;date de naissance du conjoint"
    done = valued(man(write, headers, "1200;12;3/5;15/06/1955"))
    assert done.total == pytest.approx(22_867, abs=1) and not done.err


@pytest.mark.parametrize(
    ("product", "words"),
    [
        ("Viagère réversible", "No reversion is valued"),
        ("Viagère 60%", "No reversion"),
        ("Rente temporaire 15 ans", "columns.role"),
        ("Rente 10 ans garantis", "guarantee"),
    ],
)
def test_a_term_named_in_the_product_is_told(product, words, write, valued):
    assert words in valued(man(write, "montant annuel;produit", f"1200;{product}")).err
    assert not valued(man(write, "montant annuel;produit", "1200;Viagère non réversible")).err


def test_one_annuity_on_a_row_for_each_year_is_told(write, valued):
    path = write(f"{HEAD};montant annuel;ZQX", f"1;{MAN};1180;a", f"1;{MAN};1200;b")
    assert "counts several times" in valued(path).err
    assert "counts several times" not in valued(path, portfolio__successive=False).err


def test_members_at_work_are_not_valued_as_in_payment_in_silence(write, valued):
    head, young = "id;sexe;date de naissance;date d'adhésion;date de décès;montant annuel", "H;15/01/1970;15/01/2005;"
    assert "is a date of joining" in valued(write(head, f"1;{young};1200")).err
    marked = write(f"{head};statut", f"1;{young};1200;actif", f"2;{MAN};1200;retraité")
    assert valued(marked).rows["status"].tolist() == ["not yet retired", "valued"]


def test_a_widow_with_a_number_of_her_own_accounts_for_the_reversion(write, valued):
    head = f"{HEAD};montant annuel;taux de réversion;date de naissance du conjoint"
    husband = f"1;{MAN}20/03/2020;1200;60%;15/06/1955"
    assert "row 2" in valued(write(head, husband)).err
    assert not valued(write(head, husband, "2;F;15/06/1955;01/04/2020;;720;;")).err


def test_no_amount_and_an_absurd_one_are_told(write, valued):
    assert "portfolio.columns.amount" in valued(write(HEAD, f"1;{MAN}")).err
    for absurd, status in ((99_999_999, "no amount"), (99_999, "no amount"), (3_456_789, "valued")):
        amounts = [*range(1000, 1050), absurd]
        path = write(f"{HEAD};montant annuel", *(f"{n};{MAN};{amount}" for n, amount in enumerate(amounts)))
        done = valued(path)
        assert "from row 52" in done.err and "cleaning.max_amount" in done.err
        assert done.rows["status"].iloc[-1] == status and not valued(path, cleaning__max_amount=10**9).err


def test_defaults_serve_the_rows_without_terms(write, valued):
    path = man(write, "montant annuel;date de naissance du conjoint", "1200;15/06/1955")
    assert "portfolio.defaults.reversion_rate" in valued(path).err
    assert valued(path, portfolio__defaults__reversion="60%").total == pytest.approx(22_867, abs=1)
    done = valued(path, portfolio__defaults="{frequency: 12, timing: advance, reversion_rate: 0, loading: 3%}")
    assert done.total == pytest.approx(1.03 * (19_233 + 100), rel=0.003) and not done.err
    own = man(write, "montant annuel;périodicité", "1200;annuelle")
    assert valued(own, portfolio__defaults__frequency=12).total == pytest.approx(YEARLY, abs=1)


def test_the_rate_and_the_table_can_be_given(write, valued):
    path = man(write, "montant annuel", "1200")
    assert valued(path, "--rate", "0").total == pytest.approx(23_453, rel=1e-4)
    assert valued(path, "--rate", "2").code == valued(path, "--table", "absent.csv").code == 2


def booked_book(write, valued, scale=1.0, monthly_scale=1.0):
    rows = [f"{n};{'HF'[n % 2]};15/03/{1935 + n};15/01/2015;;{1000 + n};{'AM'[n % 4 > 2]}" for n in range(20)]
    headers = f"{HEAD};montant annuel;périodicité"
    reserves = valued(write(headers, *rows)).rows["reserve"] * scale
    reserves[3::4] *= monthly_scale
    return write(f"{headers};PM au 31/12/2021", *(f"{row};{pm:.2f}" for row, pm in zip(rows, reserves)))


@pytest.mark.parametrize(
    ("scale", "monthly_scale", "words"),
    [
        (1.019, 1, ""),
        (1.021, 1, "a ratio of 1.021"),
        (4, 1, "near 4 suggests quarterly"),
        (0.01, 1, "near 1/100 suggests amounts in cents"),
        (1, 12, "near 12 suggests monthly"),
        (0.98, 1.08, "most for: frequency 12 (1.06)"),
    ],
)
def test_the_booked_reserve_is_reconciled(scale, monthly_scale, words, write, valued):
    done = valued(booked_book(write, valued, scale, monthly_scale))
    assert words in done.err and bool(words) == bool(done.err)


def test_a_booked_total_is_reconciled(write, valued):
    path = man(write, "montant annuel", "1200")
    assert not valued(path, valuation__booked="18 700").err
    assert "near 12" in valued(path, valuation__booked=12 * YEARLY).err
    assert not valued(path, valuation__booked=20_000, valuation__booked_tolerance="10%").err


def test_a_booked_reserve_on_a_row_that_we_take_for_dead_counts(write, valued):
    path = write(f"{HEAD};montant annuel;provision", f"1;{MAN};1200;{YEARLY}", f"2;{MAN}15/01/2020;1200;{YEARLY}")
    assert "a ratio of 2.000" in valued(path).err and "most for: dead" in valued(path).err
