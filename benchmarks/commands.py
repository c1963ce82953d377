"""`check` and `value` on the demo's 130,000 lives, start-up included."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import measured
from mortlib.simulated.portfolio import simulate_portfolio


def main():
    with TemporaryDirectory() as folder:
        simulate_portfolio(130_000, 1).write(extract := Path(folder, "extract.csv"))
        params = Path(folder, "params.yml")
        params.write_text("portfolio: {path: extract.csv}\nyears: [2009, 2021]\n", encoding="utf-8")
        for name, *arguments in (("check", params), ("value", extract, "--date", "2021-12-31")):
            seconds, memory = min(measured(sys.executable, "-m", "mortlib", name, *arguments) for _ in range(3))
            print(f"| `mortlib {name}` | {seconds:.1f} s | {memory:.2f} GB |")
