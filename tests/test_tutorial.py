"""The tutorial as it is written, in an empty folder."""

import re
import shlex

from tests.conftest import ROOT, mortlib, pdf_text, summary_of


def follow(page, folder, run):
    """Type each command, write each block of parameters, and look for each quoted output. Returns all the outputs."""
    printed, parameters = [], ""
    for kind, block in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page):
        if kind == "yaml":
            (folder / "study/params.yml").write_text(parameters := parameters + block, encoding="utf-8")
        elif kind == "text":
            assert [line for line in block.splitlines() if line not in printed[-1]] == []
        else:
            printed += [run(*shlex.split(line)[1:]) for line in block.splitlines()]
    return printed


def test_the_tutorial_runs_and_tells_the_truth(tmp_path, undrawn):
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    (folder := tmp_path / "empty").mkdir()
    printed = follow(page, folder, lambda *words: "".join(mortlib(*words, cwd=folder)[1:]))
    _, _, unsettled, settled, first, again, packed, verified, *_ = printed
    assert unsettled.count("Warning:") == 3 and re.search(r"all +16,614 +16,882 +54,\d{3},\d{3} ", settled)
    assert (
        "FAIL" not in first
        and "WARN payment_dates" in first
        and "WARN payment_dates" not in again
        and again.count("is reused") == 7
    )
    assert len({re.search(r"Fingerprint of the run: (\w+)", text)[1] for text in (again, packed, verified)}) == 1
    assert (
        "Nothing differs" in verified
        and (folder / "reports/2021-replaced-1/memo.pdf").exists()
        and summary_of(folder / "reports/2021")["simulated"]
    )
    memo = " ".join(pdf_text(folder / "reports/2021/memo.pdf").split())
    assert "the payment schedule of the policy system" in memo and "The amounts add up to the extract" in memo
    assert "keep the certified table in use" in " ".join(pdf_text(folder / "reports/2022/memo.pdf").split())
