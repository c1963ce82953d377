"""The manual's ten lines on the demo's 130,000 lives, with TG05 as the reference. Imports are not counted."""

from pathlib import Path
from tempfile import TemporaryDirectory

import mortlib as ml
from benchmarks.timing import best
from mortlib.simulated.portfolio import simulate_portfolio


def study(extract):
    portfolio = ml.read_portfolio(extract)
    experience = portfolio.experience(years=(2009, 2021))
    experience.actual_to_expected("TG05", by=["sex"])
    tables = ml.position(experience, ["TG05"]).close()
    tables["M"].q(age=[65, 75], generation=1950)
    valuation = ml.value(portfolio, tables, date="2021-12-31", rate=0.02)
    return valuation.total, valuation.by("product")


def main():
    with TemporaryDirectory() as folder:
        simulate_portfolio(130_000, 1).write(extract := Path(folder, "extract.csv"))
        print(f"| The ten lines | {best(lambda: study(extract)):.1f} s |")
