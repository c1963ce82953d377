"""Alter a run consistently, hashes included, so that only computing it again can tell."""

import re

from mortlib.audit.verify.tables import table_lines
from mortlib.risk.unisex import Mix, mix_survivors
from mortlib.study.files import read_json, write_json
from mortlib.study.finished_run import Run
from mortlib.tables.write import write_tables
from mortlib.valuation.reserves import value_book
from tests.conftest import hashes, summary_of


def forge(folder, reserves, **values):
    """Restate these reserves and noted values wherever the run records them, and renew every hash."""
    for path in [folder / "results/summary.json", *folder.glob("results/*_notes.json")]:
        content = read_json(path)
        stated = content.get("summary", content).get("reserves", {})
        for recorded, new in ((stated, reserves), (content.get("values", {}), reserves | values)):
            recorded.update({name: new[name] for name in recorded.keys() & new.keys()})
        write_json(path, content)
    renew_hashes(folder)


def renew_hashes(folder):
    outputs = {name: digest for name, digest in hashes(folder).items() if name != "manifest.json"}
    write_json(folder / "manifest.json", read_json(folder / "manifest.json") | {"outputs": outputs})


def cut_reserves(folder, factor):
    stated = summary_of(folder)["reserves"]
    return {name: factor * stated[name] for name in ("best_estimate", "prudent", "regulatory")}


def differences(folder):
    """Of the tables and reserves alone: the files that restate them are bound to differ too."""
    lines = table_lines(Run(folder), read_json(folder / "manifest.json"))
    return [line.text for line in lines if line.status == "DIFFERS"]


def subjects(texts):
    return [re.split(", at worst|: stated", text)[0] for text in texts]


def scale_tables(folder, factor, noted_gap):
    """Scale the tables, and restate the reserves that follow from them."""
    run = Run(folder)
    best = {sex: table.scaled(factor) for sex, table in run.delivered("best_estimate").items()}
    prudent = {sex: table.scaled(1 - run.recall("margin")) for sex, table in best.items()}
    reserves = {}
    for name, tables in (("best_estimate", best), ("prudent", prudent)):
        write_tables(tables, folder / "tables" / name, "altered")
        reserves[name] = value_book(run.model_points(), tables, run.basis)["reserve"].sum()
    if mix := summary_of(folder).get("unisex"):
        write_tables(
            dict.fromkeys(prudent, mix_survivors(prudent, Mix(**mix))), folder / "tables" / "unisex", "altered"
        )
    forge(folder, reserves, coarsening_gap=noted_gap, model_point_reserve=reserves["best_estimate"])
