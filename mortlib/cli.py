"""The command line. Results go to standard output; progress, warnings and errors to standard error.

Each command imports what it needs, so that the quick ones stay quick.
"""

import atexit
import gc
import re
import sys
from contextlib import closing
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mortlib import __version__
from mortlib.doubts import gather_doubts
from mortlib.errors import ChapterError, FitError, InputError, writing_to
from mortlib.terminal import is_watched, log, progress_line, tell, tell_wrapped, warn

if TYPE_CHECKING:
    import pandas as pd

    from mortlib.portfolio.grouped import GroupedPortfolio
    from mortlib.portfolio.lives import PortfolioOfLives
    from mortlib.study.parameters import Resolved
    from mortlib.study.schema import Parameters

app = typer.Typer(
    help="Experience mortality tables for annuity portfolios.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
Params = Annotated[Path, typer.Argument(metavar="PARAMS", help="The parameter file.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key. Repeat for several.")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Skip the memo and the workings.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 1 if there is a warning.")]
Extracts = Annotated[list[Path], typer.Argument(metavar="PORTFOLIO...", help="The extract, in one file or several.")]


class DateOrder(StrEnum):
    dmy = "dmy"
    mdy = "mdy"
    ymd = "ymd"


def _show_version(asked: bool) -> None:
    if asked:
        print(f"mortlib {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    pass


def window(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"((?:1[7-9]|2[01])\d\d)(?:[-:]((?:1[7-9]|2[01])\d\d))?", text.strip())
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise InputError(f"--years is '{text}'. Give the first and last year, as in 2009-2021.")
    return int(match[1]), int(match[2] or match[1])


@app.command()
def run(
    params: Params,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder. By default, reports/ and the file's name.")
    ] = None,
    overrides: Overrides = None,
    first: Annotated[
        int | None,
        typer.Option("--from", metavar="N", min=1, help="Run again from this chapter, even what has not changed."),
    ] = None,
    last: Annotated[int | None, typer.Option("--to", metavar="N", min=1, help="Stop after this chapter.")] = None,
    no_report: NoReport = False,
) -> None:
    """Run a study and write its tables, results and memo."""
    from mortlib.kernel import Kernel

    with closing(Kernel()) as kernel:  # it loads its libraries while this process loads its own
        from mortlib.study.parameters import read_parameters

        resolved, out = read_parameters(params, overrides or ()), out or Path("reports", params.stem)
        out, summary = _run(resolved, params.parent, out, first=first, last=last, report=not no_report, kernel=kernel)
    _conclude(out, summary, [out] if no_report else _memos(out))


def _run(resolved: "Resolved", folder: Path, out: Path, **options: Any) -> tuple[Path, dict[str, Any]]:
    from mortlib.audit.dictionary import write_dictionary
    from mortlib.audit.workbook.build import begin_workbook
    from mortlib.study.runner import Audit, Progress, run_study

    with progress_line() as show:
        progress, audit = Progress(tell_wrapped, log, show), Audit(begin_workbook, write_dictionary)
        written, summary = run_study(resolved, folder, out, progress, audit, **options)
    return out if written == out.resolve() else written, summary


def _memos(out: Path) -> list[Path]:
    return [out / "memo.html", out / "memo.pdf"]


def _conclude(out: Path, summary: dict[str, Any], paths: list[Path]) -> None:
    """Print these paths, and end on the conclusion of the run in `out`."""
    from mortlib.study.outcome import outcome

    for path in paths:
        print(path, flush=True)
    for line, style in outcome(out, summary, is_brief=is_watched()):
        tell_wrapped(line, style)


@app.command()
def compare(
    params: Annotated[list[Path], typer.Argument(metavar="PARAMS...", help="One parameter file for each portfolio.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder that receives one run for each.")] = Path(
        "reports"
    ),
    overrides: Overrides = None,
    no_report: NoReport = False,
) -> None:
    """Run several studies, and print a CSV table that compares them."""
    from mortlib.study.files import write_csv
    from mortlib.study.parameters import read_parameters
    from mortlib.study.summary_file import side_by_side

    names = [
        path.stem if [p.stem for p in params].count(path.stem) == 1 else path.resolve().parent.name for path in params
    ]
    if len(set(names)) < len(names):
        raise InputError(
            "Two parameter files have the same name and folder name, so their runs would collide. Rename one."
        )
    studies = [read_parameters(path, overrides or ()) for path in params]
    summaries: dict[str, dict[str, Any]] = {}
    for name, study, path in zip(names, studies, params):
        others = [out / earlier for earlier in summaries]  # whose references may be the same
        folder, summaries[name] = _run(study, path.parent, out / name, report=not no_report, others=others)
        tell(str(folder), "bold")
        _conclude(folder, summaries[name], [])
    write_csv(out / "comparison.csv", side_by_side(summaries))
    print((out / "comparison.csv").read_text(encoding="utf-8"), end="")


@app.command()
def verify(folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder, or its packed file.")]) -> None:
    """Check a run's hashes, and compute its table, reserves and verdicts again, without private/ or the extract."""
    from mortlib.audit.pack import unpacked
    from mortlib.audit.verify.run import verify_run
    from mortlib.study.folder import MANIFEST, fingerprint

    with unpacked(folder) as run:
        lines = verify_run(run)
        print("\n".join(f"{line.status:12}{line.text}" for line in lines))
        if (run / MANIFEST).is_file():
            print(f"Fingerprint of the run: {fingerprint(run)}")
    if any(line.status == "DIFFERS" for line in lines):
        tell("Verification failed.", "red")
        raise typer.Exit(1)
    unchecked = sum(line.status == "not checked" for line in lines)
    tell(f"Nothing differs: {len(lines) - unchecked} comparisons hold, and {unchecked} are not made.", "bold")


@app.command()
def pack(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a finished run.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The ZIP file. By default, beside RUN and named after it.")
    ] = None,
) -> None:
    """Pack all that the certifier may receive in one ZIP file: the run without private/."""
    from mortlib.audit.pack import pack_run
    from mortlib.study.folder import fingerprint

    written, remarks = pack_run(folder, out)
    for remark in remarks:
        tell(f"Warning: {remark}", "yellow")
    tell(f"Fingerprint of the run: {fingerprint(folder)}\nSend it to the certifier apart from the file.")
    print(written)


@app.command()
def follow_up(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The run that made the table.")],
    portfolio: Annotated[Path, typer.Argument(help="The new extract.")],
    years: Annotated[str, typer.Option(help="The new years, as 2022-2023.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default, beside RUN and named after the years.")
    ] = None,
    overrides: Overrides = None,
    no_report: NoReport = False,
) -> None:
    """Set new experience against an earlier run's table, with no refit."""
    from mortlib.study.chapters import FOLLOW_UP
    from mortlib.study.sequels import follow_up_parameters

    first, last = window(years)
    out = out or folder.resolve().with_name(f"{folder.resolve().name}-follow-up-{first}-{last}")
    resolved = follow_up_parameters(folder, portfolio, (first, last), out, overrides or (), tell)
    out, summary = _run(resolved, Path.cwd(), out, report=not no_report, sequel=FOLLOW_UP)
    _conclude(out, summary, [out] if no_report else _memos(out))


@app.command()
def year_end(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The run that made the table.")],
    opening: Annotated[Path, typer.Argument(help="The extract of the year-end before.")],
    closing: Annotated[Path, typer.Argument(help="This year-end's, with the annuities that have ended since.")],
    years: Annotated[str, typer.Option(help="The year that ends, as 2023; or those since the study, as 2022-2023.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default, beside RUN and named after the year.")
    ] = None,
    overrides: Overrides = None,
    no_report: NoReport = False,
) -> None:
    """Explain the move of the reserve, and give the mortality result, the payments to come and the prices."""
    from mortlib.study.chapters import YEAR_END
    from mortlib.study.folder import FINANCE
    from mortlib.study.sequels import year_end_parameters

    first, last = window(years)
    out = out or folder.resolve().with_name(f"{folder.resolve().name}-year-end-{last}")
    resolved = year_end_parameters(folder, opening, closing, (first, last), out, overrides or (), tell)
    out, summary = _run(resolved, Path.cwd(), out, report=not no_report, sequel=YEAR_END)
    _conclude(out, summary, [out] if no_report else [*_memos(out), out / FINANCE])


@app.command()
def check(params: Params, overrides: Overrides = None, strict: Strict = False) -> None:
    """Show how the inputs were understood, and report every doubt and error. Nothing is written."""
    from mortlib.study.input_report import check_study

    report = check_study(params, overrides or ())
    verdict = [] if report.doubts or report.errors else ["No problem found."]
    print("\n".join([*report.lines, *verdict]), flush=True)
    warn(report.doubts)
    if report.errors:
        raise InputError("\n".join(report.errors))
    raise typer.Exit(strict and bool(report.doubts))


@app.command()
def value(
    portfolio: Extracts,
    date: Annotated[str, typer.Option(help="Annuities are valued at the end of this day, as 2021-12-31.")],
    table: Annotated[str, typer.Option(metavar="TG05|FILE|RUN", help="A run gives its best estimate.")] = "TG05",
    rate: Annotated[str | None, typer.Option(help="For rows without a technical rate. By default, 0.02.")] = None,
    overrides: Overrides = None,
    strict: Strict = False,
) -> None:
    """Value an extract, and print each row's yearly amount, reserve and status as CSV."""
    from mortlib.study.files import print_csv
    from mortlib.study.value_extract import read_tables, value_parameters, value_rows

    resolved = value_parameters(portfolio, date, table, rate, overrides or ())
    with gather_doubts() as doubts:
        tables = read_tables(table, resolved.parameters)
        print_csv(value_rows(_read(resolved.parameters, needs_deaths=False), tables, resolved.parameters))
    warn(doubts)
    raise typer.Exit(strict and bool(doubts))


def _read(params: "Parameters", *, needs_deaths: bool) -> "PortfolioOfLives | GroupedPortfolio":
    from mortlib.extract.lines import left_out
    from mortlib.portfolio.read import portfolio_from

    source = params.source(needs_deaths=needs_deaths)
    if "currency" not in params.memo.model_fields_set:  # no memo is written: the figures are in the file's own
        source = replace(source, currency=None)
    portfolio = portfolio_from(source, params.years)
    for line in left_out(portfolio.lines):
        tell(line, "yellow")
    for currency in set(portfolio.files.filter(["currency"]).stack().dropna()) - {"EUR", params.currency}:
        tell(f"The amounts are in {currency}, and nothing is converted.", "yellow")
    return portfolio


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to create.")],
    portfolio: Annotated[
        list[Path] | None, typer.Option(help="An extract, to fill the parameters in from. Repeat it for several.")
    ] = None,
) -> None:
    """Create a study folder: params.yml and the notebooks."""
    from mortlib.study.scaffold import init_study

    problem = init_study(folder, portfolio or ())
    print(folder / "params.yml")
    if problem:
        raise InputError(
            f"{problem}\nThe folder is ready: settle this in {folder / 'params.yml'}, and set `years` there."
        )
    params = folder / "params.yml"
    tell(f"Next: read that file, and settle what it asks. Then mortlib check {params}, and mortlib run {params}")


@app.command()
def notebooks(params: Params) -> None:
    """Put this release's notebooks beside a parameter file. No edited copy is lost."""
    from mortlib.study.notebooks import copy_notebooks
    from mortlib.study.parameters import read_values

    read_values(params)
    for message in copy_notebooks(params):
        tell(message, "yellow")
    print(params.parent / "notebooks")


@app.command()
def exposure(
    portfolio: Extracts,
    years: Annotated[str, typer.Option(help="The window, as 2009-2021.")],
    date_order: Annotated[DateOrder | None, typer.Option(help="dmy, mdy or ymd, if no date settles it.")] = None,
    overrides: Overrides = None,
) -> None:
    """Clean an extract, and print deaths and exposure by sex, age and year as CSV."""
    from mortlib.experience.lexis import pool
    from mortlib.portfolio.grouped import GroupedPortfolio
    from mortlib.portfolio.window import tell_lacking_deaths
    from mortlib.study.parameters import resolve

    source = {"path": list(map(str, portfolio)), "date_order": date_order and date_order.value}
    params = resolve({"portfolio": source, "years": window(years)}, overrides or (), Path.cwd(), "exposure").parameters
    with gather_doubts() as doubts:
        read = _read(params, needs_deaths=True)
        if isinstance(read, GroupedPortfolio):
            cells = read.quality.cells
            tell_lacking_deaths(cells, params.years)
        else:
            cells = _cells_of_lives(read, params.years)
    warn([found for found in doubts if not found.concern.on_money])
    pool(cells, ["sex", "age", "year"])[["sex", "age", "year", "deaths", "exposure"]].to_csv(
        sys.stdout, index=False, float_format="%.12g", lineterminator="\n"
    )


def _cells_of_lives(portfolio: "PortfolioOfLives", years: tuple[int, int]) -> "pd.DataFrame":
    """Tells what is set aside, and the few signs of bad data that bear on deaths and exposure."""
    from mortlib.experience.lexis import split
    from mortlib.portfolio.bad_data import exits_like_deaths, repeated_deaths, tell_signs
    from mortlib.portfolio.spells import build_spells
    from mortlib.portfolio.window import tell_window

    spells = build_spells(portfolio.records, years)
    cells = split(spells, years)
    tell_signs([repeated_deaths(spells), *exits_like_deaths(portfolio, spells, years)])
    tell_window(portfolio, cells, years)
    for rule, rows in portfolio.set_aside.groupby("rule", observed=True)["row"]:
        tell(f"{len(rows):,} row(s) set aside, from row {rows.iloc[0]}: {str(rule).replace('_', ' ')}.", "yellow")
    return cells


@app.command()
def simulate(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    lives: Annotated[int, typer.Option(min=10, max=30_000_000, help="The number of holders.")] = 130_000,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same file.")] = 1,
    population: Annotated[Path | None, typer.Option(help="A folder for the simulated country's HMD files.")] = None,
    guarantees: Annotated[bool, typer.Option("--guarantees", help="Give some holders guaranteed years.")] = False,
    messy: Annotated[bool, typer.Option("--messy", help="Write it as a French policy system might.")] = False,
    extracted: Annotated[int, typer.Option(min=2022, max=2030, help="The year at whose end it is extracted.")] = 2022,
) -> None:
    """Simulate a portfolio observed in 2009-2021, with planted faults."""
    import numpy as np

    from mortlib.simulated.french_export import write_french_export
    from mortlib.simulated.portfolio import simulate_portfolio, write_population

    for path in (out, *((population / name for name in ("Deaths_1x1.txt", "Exposures_1x1.txt")) if population else ())):
        if path.exists() and (path.is_dir() or (path.stat().st_size and not _is_simulated(path))):
            raise InputError(f"{path} already exists and was not simulated, so it is left as it is. Give another name.")
        path.parent.mkdir(parents=True, exist_ok=True)
    day = np.datetime64(f"{extracted}-12-31")
    simulation = simulate_portfolio(lives, seed, guarantees=guarantees, extracted=day)
    with writing_to(out.parent):
        if messy:
            write_french_export(simulation.records, day, out)
        else:
            simulation.write(out)
        print(out, *(write_population(simulation.law, seed, population) if population else ()), sep="\n")


def _is_simulated(path: Path) -> bool:
    with path.open("rb") as file:
        return b"simulated" in file.readline(1000).lower()


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # once redirected on Windows, they would take a code page
        getattr(stream, "reconfigure", dict)(encoding="utf-8", errors="backslashreplace")
    # Going over the objects of pandas and scipy, as they load and again on leaving, costs a tenth of a quick command.
    gc.set_threshold(2_000_000)
    atexit.register(gc.freeze)
    # With JupyterLab installed, checking a notebook would build a parser of web addresses: a tenth of the demo's time.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    run_command()


def run_command() -> None:
    try:
        app()
    except (InputError, FitError) as error:
        tell(f"Error: {error}", "red")
        sys.exit(2)
    except MemoryError:
        tell("Error: the machine is short of memory. Close other programs, or use a machine that has more.", "red")
        sys.exit(1)
    except (ChapterError, OSError) as error:
        tell(f"Error: {error}", "red")
        sys.exit(1)
