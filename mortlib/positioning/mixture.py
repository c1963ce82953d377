"""Several references as one."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mortlib.arrays import Array
from mortlib.tables.extend import CompletedTable


@dataclass(frozen=True)
class Mixture(CompletedTable):
    """The geometric mean of some references' forces, by their shares. In all else it is the first of them."""

    parts: list[tuple[CompletedTable, float]]

    def force(self, age: Array, year: Array, generation: Array) -> Array:
        return np.asarray(np.prod([part.force(age, year, generation) ** share for part, share in self.parts], axis=0))


def mixed(references: Mapping[str, CompletedTable], shares: Mapping[str, float]) -> CompletedTable:
    lead = references[next(iter(shares))]
    parts = [(references[name], share) for name, share in shares.items()]
    return lead if len(shares) == 1 else Mixture(" + ".join(shares), lead.source, lead.table, parts)
