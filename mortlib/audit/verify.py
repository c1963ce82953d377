"""Check a run from its public part alone: the hashes, the table and the reserves, then all that states them."""

from pathlib import Path

from mortlib.audit.comparisons import Line
from mortlib.audit.verify_memo import memo_lines
from mortlib.audit.verify_results import result_lines
from mortlib.audit.verify_tables import table_lines
from mortlib.audit.verify_verdicts import verdict_lines
from mortlib.audit.verify_workbook import workbook_lines
from mortlib.study.folder import MANIFEST, PARAMETERS, not_a_run, read_manifest
from mortlib.study.run import Run, altered_files

_PARTS = {
    "the tables and reserves": table_lines,
    "the result files": result_lines,
    "the verdicts": verdict_lines,
    "the workbook": workbook_lines,
    "the memo": memo_lines,
}


def verify(folder: Path) -> list[Line]:
    manifest = read_manifest(folder)
    if manifest is None:
        if (folder / PARAMETERS).exists():
            return [Line("DIFFERS", f"{MANIFEST} is missing or damaged: this is not a finished run")]
        raise not_a_run(folder)
    lines = [Line("DIFFERS", f"{name} {state}") for name, state in altered_files(folder, manifest).items()]
    lines = lines or [Line("ok", "every file has the hash that the manifest records")]
    for subject, compare in _PARTS.items():
        try:
            lines.extend(compare(Run(folder), manifest))
        except Exception as error:  # a damaged file can fail in any way, and the other parts are still worth checking
            lines.append(Line("DIFFERS", f"{subject} cannot be checked ({type(error).__name__}: {error})"))
    limits = [
        "the cleaning and the split into cells, which need the extract",
        "the projection of a modelled reference, the choices made by rule, and the simulations",
        "how the reserves are split between products, which the model points do not tell apart",
        "the memo's other sentences and figures, and the results and columns not named above, beyond their hashes",
    ]
    limits += ["private/, which is absent"] * (not (folder / "private").exists())
    return lines + [Line("not checked", text) for text in limits]
