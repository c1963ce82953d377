"""A simulated portfolio as a French policy system might export it, for the tutorial."""

from pathlib import Path

import numpy as np
import pandas as pd

_REASONS = {
    "death": "DC",
    "transfer": "Transfert",
    "option change": "Changement d'option",
    "entry error": "Erreur de saisie",
    "end of schooling": "Fin d'études",
}


def write_french_export(records: pd.DataFrame, extracted: np.datetime64, path: Path) -> None:
    """Write the CSV, with a title and a total, the system's own headers and codes, and amounts by instalment."""
    columns = {
        "NUM_RENTIER": records["id"],
        "RANG": records["order"],
        "SEXE": records["sex"].map({"M": "1", "F": "2"}),
        "DT_NAIS": records["birth_date"],
        "DT_LIQUIDATION": records["settlement_date"],
        "DT_ENTREE": records["start_date"],
        "DT_SORTIE": records["end_date"],
        "MOTIF_SORTIE": records["end_reason"].map(_REASONS),
        "DT_DECES": records["death_date"],
        "DT_DECLARATION": records["report_date"],
        "MONTANT": (records["amount"] / records["frequency"]).round(2),
        "PERIODICITE": records["frequency"].map({1: "A", 2: "S", 4: "T", 12: "M"}),
        "TERME": records["timing"].map({"arrears": "Échu", "advance": "À échoir"}),
        "TX_TECHNIQUE": (100 * records["technical_rate"]).round(2),
        "TX_REVERSION": (100 * records["reversion_rate"]).round().astype(int),
        "DT_NAIS_CJT": records["spouse_birth_date"],
        "DT_DECES_CJT": records["spouse_death_date"],
        "TX_CG": (100 * records["loading"]).round(2),
        "CD_GEST": 10 + records["id"] % 7,
        "PRODUIT": records["product"],
        **({"NB_ANNEES_GARANTIES": records["guaranteed_years"]} if "guaranteed_years" in records else {}),
        "simulated": records["simulated"],
    }
    table = pd.DataFrame(columns)
    total = pd.Series({"NUM_RENTIER": "Total", "MONTANT": f"{table['MONTANT'].sum():.2f}".replace(".", ",")})
    with path.open("w", encoding="cp1252", newline="") as file:
        file.write(f"Rentes au {pd.Timestamp(extracted):%d/%m/%Y} (simulated data)\r\n\r\n")
        table.to_csv(file, sep=";", decimal=",", date_format="%d/%m/%Y", index=False, lineterminator="\r\n")
        file.write(";".join(total.reindex(table.columns, fill_value="")) + "\r\n")
