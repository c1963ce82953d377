"""A chapter's results, kept whole in private/ for the later chapters. Only the same user and code read them back."""

import pickle
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import Any

import cloudpickle
import pandas as pd

from mortlib.arrays import Array
from mortlib.errors import InputError
from mortlib.positioning.amounts import AmountEffect
from mortlib.positioning.estimate import Positioning
from mortlib.reference.result import Reference
from mortlib.results import Result
from mortlib.study.finished_run import load
from mortlib.study.signing import read_signed, write_signed
from mortlib.tables.table import Pair

ORIGIN = ["file", "row", "id", "contract"]
FITS = "private/06_fits.pickle"
Fits = Mapping[str, Positioning]


@dataclass(frozen=True)
class Trend:
    """The parts of a blended projection, which the audit workbook adds up. Mappings but `weights` are by sex."""

    weights: Mapping[str, float]
    long_term_rate: float | None
    ages: Array
    year: int  # the last that has weight
    start: Mapping[str, Array]  # ln mu in that year
    changes: Mapping[str, Array]  # by part, age and later year
    levels: Mapping[str, Mapping[int, float]]  # of the later years that were observed, and left out as shocks

    @classmethod
    def of(cls, reference: Reference, last_year: int) -> "Trend | None":
        """None if the projection is anything but a start plus the blend's changes, in the same years for both sexes."""
        blend, settings = reference.blend, reference.settings
        if blend is None or reference.part or settings.loess_span or settings.limit_table:
            return None
        projections = reference.projections(last_year)
        year = int(projections["M"].kappa.index[-1])
        if projections["F"].kappa.index[-1] != year:
            return None
        return cls(
            blend.weights,
            blend.long_term_rate,
            projections["M"].mu.index.to_numpy(),
            year,
            {sex: blend.start(sex) for sex in projections},
            blend.changes(last_year),
            {sex: dict(one.excess().loc[year + 1 :]) for sex, one in projections.items()},
        )


def results_name(chapter: int) -> str:
    return f"private/{chapter:02}_results.pickle"


@lru_cache(4)
def _loaded(folder: Path, name: str, *version: int) -> pd.DataFrame:
    """A kept frame, cached: a kernel runs one chapter after another, and nearly all of them read the records."""
    return load(folder, name)


class Handover:
    """Saves and loads results. Each is stored once, however many later ones hold it; so is each large frame."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._frames: dict[str, pd.DataFrame] = {}
        self._watched: list[tuple[str, pd.DataFrame, pd.DataFrame]] = []
        self._results: dict[int, list[Any]] = {}

    def watch(self, name: str, frame: pd.DataFrame) -> None:
        self._watched.append((name, frame, frame.copy(deep=False)))  # pandas copies a column only when it is written

    def require_unaltered(self) -> None:
        if altered := [name for name, frame, as_read in self._watched if not frame.equals(as_read)]:
            name = altered[0]
            raise InputError(
                f"A cell changed `{name}` in place, so the memo would describe other data than those valued. Work on "
                f"{name}.copy(), or correct the extract, and run the chapter from its start."
            )

    def keep(self, name: str, frame: pd.DataFrame) -> list[str]:
        """Write a large frame as Parquet, apart from the results that hold it. Returns the files written."""
        self._frames[name] = frame
        parts = {"origins": frame[ORIGIN], name: frame.drop(columns=ORIGIN)} if name == "records" else {name: frame}
        (self.folder / "private").mkdir(exist_ok=True)

        def write(part: str) -> None:
            # A dictionary of dates or amounts would take longer to make than to write them out.
            coded = [name for name, kind in parts[part].dtypes.items() if kind.kind not in "Mfi" and name != "id"]
            parts[part].to_parquet(
                self.folder / "private" / f"{part}.parquet", use_dictionary=coded, write_statistics=False
            )

        with ThreadPoolExecutor(2) as threads:
            list(threads.map(write, parts))
        return [f"private/{part}.parquet" for part in parts]

    def save(self, chapter: int, results: Sequence[Result]) -> None:
        places: dict[int, Any] = {id(frame): name for name, frame in self._frames.items()}
        places |= {
            id(one): (number, rank) for number, loaded in self._results.items() for rank, one in enumerate(loaded)
        }

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def persistent_id(self, value: Any) -> Any:
                return places.get(id(value))

        Pickler(pickled := BytesIO()).dump(list(results))
        write_signed(self.folder / results_name(chapter), pickled.getvalue())

    def _own(self, name: str) -> bytes:
        """The bytes of a file that this user signed. Loading a pickle runs whatever its author put in it."""
        if (content := read_signed(self.folder / name)) is None:
            raise InputError(
                f"{self.folder / name} is missing or was not written by you, and is not loaded. Set `parameters` to a "
                "study's YAML file or to the parameters.json of a whole run, and run the chapter from its start."
            )
        return content

    def load(self, chapter: int) -> list[Any]:
        find = self._find

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, place: Any) -> Any:
                return find(place)

        if chapter not in self._results:
            self._results[chapter] = Unpickler(BytesIO(self._own(results_name(chapter)))).load()
        return self._results[chapter]

    def keep_fits(
        self, central: Fits, by_lives: Fits, effects: Mapping[str, AmountEffect], trends: Mapping[str, Trend]
    ) -> None:
        """Keep the fits apart from the results that hold them, so that the workbook need not load the records."""
        write_signed(self.folder / FITS, cloudpickle.dumps((central, by_lives, effects, trends)))

    def load_fits(self) -> tuple[Fits, Fits, Mapping[str, AmountEffect], Mapping[str, Trend]]:
        central, by_lives, effects, trends = pickle.loads(self._own(FITS))
        return central, by_lives, effects, trends

    def keep_table(self, name: str, tables: Pair) -> str:
        """Keep a delivered table whole: its CSV file lacks the ages that have no rate. Returns the file written."""
        write_signed(self.folder / (file := f"private/{name}.pickle"), cloudpickle.dumps(tables))
        return file

    def load_table(self, name: str) -> Pair:
        tables: Pair = pickle.loads(self._own(f"private/{name}.pickle"))
        return tables

    def _find(self, place: str | tuple[int, int]) -> Any:
        if isinstance(place, tuple):
            return self.load(place[0])[place[1]]
        if place not in self._frames:
            written = (self.folder / "private" / f"{place}.parquet").stat()
            self._frames[place] = _loaded(self.folder, place, written.st_mtime_ns, written.st_size).copy(deep=False)
            self.watch(place, self._frames[place])
        return self._frames[place]
