"""The true reserve of a simulated portfolio, summed instalment by instalment with none of mortlib's valuation.

It reads the simulator's own rows, and not the file that was written from them. Each life has its own law.
"""

import numpy as np
import pandas as pd

from mortlib.simulated.truth import OLDEST

EXTINCT = 121  # the age past which nothing worth a cent in a million is paid


def true_reserve(simulation, year):
    """On 31 December of that year, each row at its own technical rate."""
    day, rows = pd.Timestamp(year, 12, 31), simulation.records
    held = rows[(simulation.planted == "") & (rows["order"] < 3)]
    wealth = held.groupby("id")["amount"].sum()  # a spouse and a survivor die as the holder's amount says
    genuine = simulation.planted.isin(["", "reversion"])
    rows = rows[genuine & (rows["start_date"] <= day) & ~(rows["end_date"] <= day)]
    return sum(
        _reserve(group, wealth[group["id"]].to_numpy(), simulation.law, day, frequency)
        for frequency, group in rows.groupby("frequency")
    )


def _reserve(rows, wealth, law, day, frequency):
    joint = ((rows["reversion_rate"] > 0) & ~(rows["spouse_death_date"] <= day)).to_numpy()
    holders = _survival(law, rows["sex"], rows["birth_date"], wealth, day, frequency)
    spouses = _survival(law, rows["spouse_sex"][joint], rows["spouse_birth_date"][joint], wealth[joint], day, frequency)
    instalment = (rows["amount"] * (1 + rows["loading"]) / frequency).to_numpy()
    reversion = rows["reversion_rate"].to_numpy()[joint]
    discount = (1 + rows["technical_rate"].to_numpy()) ** (-1 / frequency)
    total = instalment[rows["timing"] == "advance"].sum()
    for holder, spouse in zip(holders, spouses):
        instalment = instalment * discount
        total += instalment @ holder + instalment[joint] @ (reversion * spouse * (1 - holder[joint]))
    return total


def _survival(law, sex, birth, wealth, day, frequency):
    """The probability that each is alive at each instalment, for eighty years."""
    woman, age = (sex == "F").to_numpy(int), (day - birth).dt.days.to_numpy() / 365.25
    alive = np.ones(len(age))
    for ahead in range(80):
        living = np.flatnonzero(age + ahead < EXTINCT)
        alive[age + ahead >= EXTINCT] = 0
        completed, fraction = np.divmod(age[living] + ahead, 1)
        before, after = (
            law.force(
                woman[living], np.minimum(completed.astype(int) + k, OLDEST), day.year + 1 + ahead, wealth[living]
            )
            for k in (0, 1)
        )
        opening = alive[living]
        for step in range(1, frequency + 1):
            since_birthday = np.maximum(fraction + step / frequency - 1, 0)
            alive[living] = opening * np.exp(-before * (step / frequency - since_birthday) - after * since_birthday)
            yield alive
