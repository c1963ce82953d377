"""Every benchmark, or those named: python -m benchmarks [NAME]... Each prints its part of the manual."""

import sys
from importlib import import_module

NAMES = (
    "exposure",
    "fits",
    "valuation",
    "back_test",
    "oldest_ages",
    "scale",
    "commands",
    "ten_lines",
    "limits",
    "validation",
    "coefficients",
    "change",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"Unknown benchmark: {', '.join(unknown)}. Choose among {', '.join(NAMES)}.")
    for name in sys.argv[1:] or NAMES:
        print(f"\n## {name}\n", flush=True)
        import_module(f"benchmarks.{name}").main()
