"""`check` and `value` on the demo's 130,000 lives, start-up included."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import measured
from mortlib.simulated.portfolio import simulate_portfolio


def main():
    with TemporaryDirectory() as folder:
        simulation = simulate_portfolio(130_000, 1)
        simulation.write(extract := Path(folder, "extract.csv"))
        params = Path(folder, "params.yml")
        params.write_text("portfolio: {path: extract.csv}\nyears: [2009, 2021]\n", encoding="utf-8")
        for name, *arguments in (("check", params), ("value", extract, "--date", "2021-12-31")):
            seconds, memory = min(measured(sys.executable, "-m", "mortlib", name, *arguments) for _ in range(3))
            print(f"| `mortlib {name}` | {seconds:.1f} s | {memory:.2f} GB |")
        # The planted births of 1880 are negative numbers in Excel, which only the slower library reads.
        for name, rows in (("plain", simulation.records["birth_date"] > "1900"), ("with early dates", slice(None))):
            simulation.records[rows].to_excel(workbook := Path(folder, "extract.xlsx"), index=False)
            seconds, memory = measured(sys.executable, "-m", "mortlib", "value", workbook, "--date", "2021-12-31")
            print(f"| `mortlib value`, on a workbook, {name} | {seconds:.1f} s | {memory:.2f} GB |")
