"""The analysis of change between two extracts of a million rows: read, valued and analysed in one process."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.timing import measured
from mortlib.simulated.portfolio import simulate_portfolio

ROWS = 1_000_000
ANALYSIS = """
import sys, warnings
import mortlib as ml
warnings.simplefilter("ignore", ml.InputWarning)
opening, closing = (
    ml.value(ml.read_portfolio(path), "TG05", date=day) for path, day in zip(sys.argv[1:], ("2021-12-31", "2022-12-31"))
)
change = ml.analyse_change(opening, closing)
assert len(change.by("product")) and all(check.status == "pass" for check in change.checks[:2])
"""


def main():
    with TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("opening.csv", "closing.csv")]
        records = simulate_portfolio(ROWS, 1, guarantees=True, extracted=np.datetime64("2023-03-31")).records[:ROWS]
        records.to_csv(paths[0], index=False)
        later = records.assign(amount=(1.02 * records["amount"]).round(2)).sample(frac=1, random_state=1)
        later.to_csv(paths[1], index=False)
        seconds, memory = measured(sys.executable, "-c", ANALYSIS, *paths)
    print(f"Two extracts of {ROWS:,} rows: {seconds:.0f} s, {memory:.1f} GB")
