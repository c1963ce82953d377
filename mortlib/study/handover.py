"""A chapter's results, kept whole in private/ for the later chapters. They are read back only by the same code."""

import pickle
from pathlib import Path
from typing import Any

import cloudpickle
import pandas as pd

from mortlib.results import Result
from mortlib.study.run import load

ORIGIN = ["file", "row", "id", "contract"]


def results_name(chapter: int) -> str:
    return f"private/{chapter:02}_results.pickle"


class Handover:
    """The frames of a row for each life are kept once, as Parquet, whichever results hold them."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._frames: dict[str, pd.DataFrame] = {}

    def keep(self, name: str, frame: pd.DataFrame) -> list[str]:
        """Returns the files written."""
        self._frames[name] = frame
        parts = {"origins": frame[ORIGIN], name: frame.drop(columns=ORIGIN)} if name == "records" else {name: frame}
        (self.folder / "private").mkdir(exist_ok=True)
        for part, rows in parts.items():
            rows.to_parquet(self.folder / "private" / f"{part}.parquet")
        return [f"private/{part}.parquet" for part in parts]

    def save(self, chapter: int, results: list[Result]) -> None:
        names = {id(frame): name for name, frame in self._frames.items()}

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def persistent_id(self, value: Any) -> str | None:
                return names.get(id(value))

        (self.folder / "private").mkdir(exist_ok=True)
        with (self.folder / results_name(chapter)).open("wb") as file:
            Pickler(file).dump(results)

    def load(self, chapter: int) -> list[Any]:
        folder, frames = self.folder, self._frames

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, name: str) -> pd.DataFrame:
                if name not in frames:
                    frames[name] = load(folder, name)
                return frames[name]

        with (folder / results_name(chapter)).open("rb") as file:
            return list(Unpickler(file).load())
