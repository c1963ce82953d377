"""Check a run from its public part alone: the hashes, the table and the reserves, then all that states them."""

from pathlib import Path

from mortlib.audit.verify.lines import Line
from mortlib.audit.verify.memo import memo_lines
from mortlib.audit.verify.results import result_lines
from mortlib.audit.verify.tables import table_lines
from mortlib.audit.verify.verdicts import verdict_lines
from mortlib.audit.verify.workbook import workbook_lines
from mortlib.errors import InputError
from mortlib.study.finished_run import Run, altered_files
from mortlib.study.folder import MANIFEST, PARAMETERS, files_in, not_a_run, read_manifest

_NAMED = 5  # of the files that were added
_PARTS = {
    "the tables and reserves": table_lines,
    "the result files": result_lines,
    "the verdicts": verdict_lines,
    "the workbook": workbook_lines,
    "the memo": memo_lines,
}


def verify_run(folder: Path) -> list[Line]:
    manifest = read_manifest(folder)
    if manifest is None:
        if (folder / PARAMETERS).exists():
            return [Line("DIFFERS", f"{MANIFEST} is missing or damaged: this is not a finished run")]
        raise not_a_run(folder)
    altered = altered_files(folder, manifest)
    lines = [Line("DIFFERS", f"{name} {state}") for name, state in altered.items()]
    lines = lines or [Line("ok", "every file of the run has the hash that the manifest records")]
    if added := [name for name in files_in(folder) if name not in (MANIFEST, *manifest["outputs"], *altered)]:
        more = f", and {len(added) - _NAMED} more" if len(added) > _NAMED else ""
        lines.append(Line("not checked", f"files that the run did not write: {', '.join(added[:_NAMED])}{more}"))
    for subject, compare in _PARTS.items():
        try:
            lines.extend(compare(Run(folder), manifest))
        except Exception as error:  # a damaged file can fail in any way, and the other parts are still worth checking
            cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            lines.append(Line("DIFFERS", f"{subject} cannot be checked ({cause})"))
    limits = [
        "the cleaning and the split into cells, which need the extract",
        "the projection of a modelled reference, the choices made by rule, and the simulations",
        "how the reserves are split between products, which the model points do not tell apart",
        "the memo's charts, the notices on its cover, its fixed prose, and any paragraph added to it",
        "the memo's other figures against the results, and the files and columns not named above, beyond their hashes",
    ]
    if not (folder / "private").exists():
        limits.append("private/, which is absent")
    return lines + [Line("not checked", text) for text in limits]
