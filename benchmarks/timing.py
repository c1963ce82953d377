"""Timing, peak memory, and the other tools to compare with."""

import os
import subprocess
import sys
import time
import venv
from contextlib import suppress
from pathlib import Path

import psutil

import mortlib as ml

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("MORTLIB_TEST_DATA", ROOT.parent / "shared" / "data"))


def best(action, repeats=5):
    """The shortest of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return min(times)


def measured(*command):
    """Seconds, and the peak resident memory in GB of the process and its children together."""
    began, peak = time.perf_counter(), 0
    process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children(recursive=True))))
        time.sleep(0.05)
    if process.returncode:
        sys.exit(f"{command} failed")
    return time.perf_counter() - began, peak / 1e9


def numbers(*command):
    """The numbers on the last line that a program prints."""
    output = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True).stdout
    return [float(word) for word in output.splitlines()[-1].split()]


def peer(package):
    """The Python of an environment that holds only this package."""
    folder = ROOT / ".venv" / "peers" / package
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    if not folder.exists():
        venv.create(folder, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", package], check=True)
    return python


def hmd(country, sex, ages, years):
    return ml.read_hmd(
        *(DATA / "hmd" / country / f"{kind}_1x1.txt" for kind in ("Deaths", "Exposures")), sex, ages, years
    )


def versus(subject, ours, other, theirs):
    print(f"| {subject} | {ours:.3g} s | {other} | {theirs:.3g} s | {theirs / ours:,.1f} |", flush=True)


def table(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, cells)) + " |")
    print()
