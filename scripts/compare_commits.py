"""Run a handful of studies on two commits, and compare their tables, results and memo text.

    python scripts/compare_commits.py main .

A dot stands for the working tree. A change that is meant to alter no output should leave nothing to report. Both sides
run on the libraries that are installed. It exits 1 if anything differs.
"""

import argparse
import difflib
import html
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import yaml
from python_calamine import CalamineWorkbook

ROOT = Path(__file__).parents[1]
TOLERANCE = 1e-10  # relative, for sums taken in another order
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)")
# Some cover the code, and so differ between any two commits. One has a letter, and is not the decimals of a number.
FINGERPRINT = re.compile(r"(?<![\w.])(?=\d*[a-f])[0-9a-f]{12,64}\b")
COMPARED = ("tables/*", "results/*", "private/*.csv", "dictionary.csv", "memo.html")

COUNTRY = {"name": "Country", "simulate": True, "ages": [50, 100], "years": [1980, 2021]}
ONE_MODEL = COUNTRY | {"model": "lc-poisson"}
TG05 = {"name": "TG05", "table": {"M": "TGH05", "F": "TGF05"}}
COMMON = {"years": [2009, 2021], "memo": {"date": "2023-03-31"}, "smoothing": {"draws": 39}, "risk": {"draws": 20}}
SCHEME = {
    "service_value": 1.293,
    "tme": "3%",
    "retirement_age": 64,
    "assets": 2e8,
    "purchase_value": 24.5,
    "coefficients": {"retirement_age": {60: 0.85, 64: 1, 67: 1.1}, "reversion": {"60%": 0.88, "100%": 0.8}},
    "roll_forward": {"opening": 1.9e8, "years": {2021: {"contributions": 5e6, "benefits": 7e6}}},
}
STUDIES = {
    "english": {"portfolio": {"simulate": 30_000, "simulate_guarantees": True}, "references": [COUNTRY, TG05]},
    "french": {
        "language": "fr",
        "portfolio": {"path": "messy.csv", "simulated": True},
        "references": [ONE_MODEL],
        "positioning": {"method": "brass"},
        "valuation": {"current_table": "TGF05", "booked": 9e8},
        "certification": {"purpose": "tariff", "code": "mutualite"},
        "annexes": ["credibility", "stand_alone"],
    },
    "grouped": {"portfolio": {"path": "grouped.csv", "simulated": True}, "references": [ONE_MODEL]},
    "points": {"portfolio": {"path": "members.csv"}, "references": [ONE_MODEL], "valuation": {"points": SCHEME}},
    "thin": {"portfolio": {"path": "thin.csv"}, "years": [2015, 2021]},
    "follow_up": None,  # of the study by points, which has an extract with later years
}


def mortlib(code: Path, *arguments: object, cwd: Path) -> str:
    """A command of the package that lies in the folder `code`."""
    line = [sys.executable, "-m", "mortlib", *map(str, arguments)]
    done = subprocess.run(line, cwd=cwd, env=os.environ | {"PYTHONPATH": str(code)}, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(line)} failed on {code}:\n{done.stderr}")
    return done.stdout


def make_inputs(code: Path, folder: Path) -> None:
    folder.mkdir(parents=True)
    mortlib(code, "simulate", "--lives=20000", "--messy", "--guarantees", "--out=messy.csv", cwd=folder)
    mortlib(code, "simulate", "--lives=400", "--seed=3", "--out=thin.csv", cwd=folder)
    mortlib(code, "simulate", "--lives=20000", "--guarantees", "--extracted=2024", "--out=lives.csv", cwd=folder)
    (folder / "grouped.csv").write_text(mortlib(code, "exposure", "lives.csv", "--years=2009-2021", cwd=folder))

    pensioners = pd.read_csv(folder / "lives.csv", dtype=str)
    members = pd.DataFrame({"id": range(9_000_000, 9_000_300), "order": "1", "start_date": "2012-01-01"})
    members["sex"] = ["M", "F"] * 150
    members["birth_date"] = pd.date_range("1960-01-15", periods=300, freq="23D").strftime("%Y-%m-%d")
    members = members.assign(amount=700, reversion_rate=0.6, guaranteed_years=10, product="PER", simulated="yes")
    pd.concat([pensioners, members]).to_csv(folder / "members.csv", index=False)


def checked_out(commit: str, folder: Path) -> tuple[Path, Path]:
    """The folder of a commit's code, and that of its runs. Those of the working tree are never reused."""
    if commit == ".":
        return ROOT, Path(tempfile.mkdtemp(prefix="working-tree-", dir=folder))
    name = subprocess.check_output(["git", "rev-parse", "--short=12", commit], cwd=ROOT, text=True).strip()
    code = folder / name / "code"
    if not code.exists():
        code.parent.mkdir(exist_ok=True)
        subprocess.run(["git", "archive", "--output", code.with_suffix(".zip"), name], cwd=ROOT, check=True)
        shutil.unpack_archive(code.with_suffix(".zip"), code)
    return code, code.parent


def run_of(study: str, code: Path, runs: Path, inputs: Path) -> Path:
    run = runs / study
    if (run / "manifest.json").exists():
        return run
    if study == "follow_up":
        certified = run_of("points", code, runs, inputs)
        options = ("--years=2022-2023", "--set=memo.date=2024-06-30", "--out", run)
        mortlib(code, "follow-up", certified, "members.csv", *options, cwd=inputs)
    else:
        (inputs / f"{study}.yml").write_text(yaml.safe_dump(COMMON | STUDIES[study]), encoding="utf-8")
        mortlib(code, "run", f"{study}.yml", "--out", run, cwd=inputs)
    return run


def lines_of(path: Path) -> list[str]:
    """What a reader would take from a file, whatever its format."""
    if path.suffix == ".xlsx":
        book = CalamineWorkbook.from_path(path)
        return [f"{name}: {row}" for name in book.sheet_names for row in book.get_sheet_by_name(name).to_python()]
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".json":
        text = json.dumps(json.loads(text), indent=0, sort_keys=True, ensure_ascii=False)
    if path.suffix == ".html":
        text = re.sub(r"(?s)<(style|metadata)\b.*?</\1>", "", text)
        text = html.unescape(re.sub(r"<[^>]*>", " ", text))
    return [" ".join(line.split()) for line in FINGERPRINT.sub("#", text).splitlines() if line.strip()]


def are_alike(old: str, new: str) -> bool:
    """The same words, and the same numbers within the tolerance."""
    if old == new:
        return True
    old_parts, new_parts = NUMBER.split(old), NUMBER.split(new)
    if old_parts[::2] != new_parts[::2]:
        return False
    numbers = zip(map(float, old_parts[1::2]), map(float, new_parts[1::2]))
    return all(math.isclose(a, b, rel_tol=TOLERANCE, abs_tol=TOLERANCE) for a, b in numbers)


def differences(old: Path, new: Path) -> list[str]:
    """The first few lines that differ between two files."""
    if not (old.exists() and new.exists()):
        return ["It is gone." if old.exists() else "It is new."]
    if old.read_bytes() == new.read_bytes():
        return []
    before, after = lines_of(old), lines_of(new)
    if len(before) != len(after):
        return list(difflib.unified_diff(before, after, n=0, lineterm=""))[2:12]
    return [f"-{a}\n    +{b}" for a, b in zip(before, after) if not are_alike(a, b)][:5]


def compare(old: Path, new: Path) -> bool:
    """Print what differs between two run folders, and say whether they are alike."""
    names = {path.relative_to(run) for run in (old, new) for pattern in COMPARED for path in run.glob(pattern)}
    found = {name: differences(old / name, new / name) for name in sorted(names)}
    differing = {name: lines for name, lines in found.items() if lines}
    print(f"{old.name}: {len(differing)} of {len(names)} files differ", flush=True)
    for name, lines in differing.items():
        print(f"  {name}", *lines, sep="\n    ")
    return not differing


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("old")
    parser.add_argument("new")
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--keep", type=Path, help="a folder for the runs, whose commits are not run again next time")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (given.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        old, new, inputs = checked_out(given.old, folder), checked_out(given.new, folder), folder / "inputs"
        if not inputs.exists():
            make_inputs(old[0], inputs)
        alike = [compare(run_of(study, *old, inputs), run_of(study, *new, inputs)) for study in given.studies]
    sys.exit(0 if all(alike) else 1)


if __name__ == "__main__":
    main()
