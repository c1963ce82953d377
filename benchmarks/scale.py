"""The demo and the same study on 1.3 and 10 million lives: whole, then after a change to the valuation or the title."""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import ROOT, measured

MORTLIB = (sys.executable, "-m", "mortlib")
SIZES = os.environ.get("MORTLIB_LIVES", "130_000 1_300_000 10_000_000")


def main():
    for lives in map(int, SIZES.split()):
        with TemporaryDirectory() as folder:
            path, run = Path(folder, "lives.csv"), [*MORTLIB, "run", ROOT / "params/demo.yml", "--out", f"{folder}/run"]
            if lives != 130_000:  # the demo simulates its own extract, within the time measured
                seconds, memory = measured(*MORTLIB, "simulate", "--lives", lives, "--out", path)
                print(f"`simulate`, {lives:,} lives: {seconds:.0f} s and {memory:.1f} GB")
                run += ["--set", "portfolio.simulate=null", "--set", f"portfolio.path={path}"]
            seconds, memory = measured(*run)
            run += ["--set", "valuation.indexation=0.01"]
            revalued, retitled = measured(*run)[0], measured(*run, "--set", "title=Another")[0]
            print(
                f"| {lives:,} | {seconds:.0f} s | {memory:.1f} GB | {revalued:.0f} s | {retitled:.0f} s |", flush=True
            )
