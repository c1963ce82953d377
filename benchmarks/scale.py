"""The demo with both memos, then the same study on extracts of 1.3 and 10 million lives."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import ROOT, measured

MORTLIB = (sys.executable, "-m", "mortlib")


def main(sizes=(130_000, 1_300_000, 10_000_000)):
    for lives in sizes:
        with TemporaryDirectory() as folder:
            path, settings = Path(folder, "lives.csv"), []
            if lives != 130_000:  # the demo simulates its own extract, within the time measured
                measured(*MORTLIB, "simulate", "--lives", lives, "--out", path)
                settings = ["--set", "portfolio.simulate=null", "--set", f"portfolio.path={path}"]
            seconds, memory = measured(
                *MORTLIB, "run", ROOT / "params/demo.yml", "--out", Path(folder, "run"), *settings
            )
            print(f"| {lives:,} | {seconds:.0f} s | {memory:.1f} GB |", flush=True)
