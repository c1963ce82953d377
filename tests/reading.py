"""What any finished memo must satisfy, read from its three files."""

import re
import subprocess
from html import unescape

import pandas as pd

from mortlib.study.files import read_json
from tests.conftest import pdf_text, program


def prose_of(html):
    return " ".join(re.findall(r'<p class="(?:paragraph|finding)">(.*?)</p>', html))


def ink_by_page(pdf):
    """How far down each page the text goes, as a share of its height, the footer aside."""
    boxes = subprocess.run([program("pdftotext"), "-bbox", pdf, "-"], capture_output=True, encoding="utf-8").stdout
    depths = [[float(y) / 842 for y in re.findall(r'yMax="([\d.]+)"', page)] for page in boxes.split("<page ")[1:]]
    return [max(depth for depth in page if depth < 0.93) for page in depths]


def require_readable(run, *, front_pages=2):
    html, pages = (run / "memo.html").read_text(encoding="utf-8"), pdf_text(run / "memo.pdf").split("\f")[:-1]
    prose = prose_of(html)
    in_the_body = re.findall(r'<figure[^>]* id="((?:figure|table)-[\d-]+)"', html)
    assert len(in_the_body) > 5 and [name for name in in_the_body if f'href="#{name}"' not in prose] == []
    assert not re.search(r"\[\w+\]|[{}]|\(s\)|\bnan\b|(?<![\w–]) – ", unescape(re.sub("<.*?>", "", prose)))
    assert all((run / name).is_file() for name in re.findall(r'class="data" href="(.*?)"', html))
    assert html.count('class="data"') == len(re.findall(r'<figure[^>]* id="', html))

    first_chapter = re.search(r'<h1 id="section-1-0">.*?</span> (.*?)</h1>', html)[1]
    opens_on = next(rank for rank, page in enumerate(pages) if rank and re.search(rf"(?m)^1\s+{first_chapter}$", page))
    assert opens_on <= 1 + front_pages
    assert all(re.search(rf"\b{rank} ?/ ?{len(pages)}\b", page) for rank, page in enumerate(pages[1:], 2))
    assert min(ink_by_page(run / "memo.pdf")) > 0.3
    assert (run / "memo.docx").stat().st_size > 50_000


def require_described(run):
    """The dictionary has every public file, and every column of each, in words of ours."""
    entries = pd.read_csv(run / "dictionary.csv", keep_default_na=False)
    written = read_json(run / "manifest.json")["outputs"]
    public = [name for name in ("manifest.json", *written) if not name.startswith("private/")]
    assert set(entries["file"]) == {*public, "*.csv"}
    for name in (name for name in public if name.endswith(".csv") and "/" in name and "_by_year_" not in name):
        assert ["", *pd.read_csv(run / name, nrows=0)] == list(entries["column"][entries["file"] == name]), name
    unknown = entries[entries["description"].str.fullmatch("|.*(added by the study actuary|ajoutée par l’actuaire).*")]
    assert unknown[["file", "column"]].to_numpy().tolist() == []
