"""An input that stands for far more than it holds is refused before it is expanded."""

import gzip
import random
import tracemalloc

import pytest

from mortlib import InputError
from mortlib.reading.text import read_bytes
from mortlib.study.parameters import read_parameters

BASE = ["portfolio: {simulate: 100}", "years: [2009, 2021]"]
MB = 2**20


def nested(form):
    levels = [f"&a{n} " + form.format(", ".join([f"*a{n - 1}"] * 9)) for n in range(1, 11)]
    return f"[&a0 {{x: y}}, {', '.join(levels)}]"


@pytest.mark.parametrize(
    "value",
    [nested("[{}]"), nested("{{<<: [{}]}}"), f"{{? {nested('[{}]')} : x}}", "[&a [*a]]", "[&a {<<: *a}]"],
    ids=["lists", "merge keys", "in a key", "within itself", "merged into itself"],
)
def test_aliases_without_end_are_refused_in_a_file_and_in_an_override(value, write):
    with pytest.raises(InputError, match=r"study.yml, line 3: the aliases"):
        read_parameters(write(*BASE, f"title: {value}", name="study.yml"))
    with pytest.raises(InputError, match=r"--set title, line 1: the aliases"):
        read_parameters(write(*BASE, name="study.yml"), [f"title={value}"])


def test_ordinary_anchors_and_merge_keys_work(write):
    path = write(
        *BASE,
        "references:",
        "  - &first {name: A, simulate: true, ages: &ages [60, 95]}",
        "  - &second {<<: *first, name: B}",
        "  - {<<: *second, name: C, ages: *ages}",
        name="study.yml",
    )
    references = read_parameters(path).parameters.references
    assert [reference.name for reference in references] == list("ABC") and references[2].ages == references[0].ages


@pytest.fixture
def packed(tmp_path):
    """A gzip file of these members."""

    def packed(*members):
        (tmp_path / "extract.gz").write_bytes(b"".join(members))
        return tmp_path / "extract.gz"

    return packed


@pytest.mark.parametrize("slow_start", [False, True])
def test_a_gzip_of_many_members_past_the_limit_is_refused_in_little_memory(slow_start, packed):
    start = [gzip.compress(random.Random(1).randbytes(8 * MB), 1)] * slow_start
    path = packed(*start, *[gzip.compress(b"a" * MB)] * 300)
    tracemalloc.start()
    with pytest.raises(InputError, match="holds more than 200 MB"):
        read_bytes(path, 200 * MB)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * MB


def test_a_gzip_past_the_limit_is_refused_before_its_end(packed):
    # As past 4 GB, the trailer understates the size. Reading as far as the trailer would call the file damaged.
    member = gzip.compress(b"a" * 60 * MB)[:-4] + MB.to_bytes(4, "little")
    with pytest.raises(InputError, match="holds more than 50 MB"):
        read_bytes(packed(member), 50 * MB)


def test_an_honest_gzip_is_read_up_to_the_limit_however_it_packs(packed):
    content = b"a" * 16 * MB + random.Random(1).randbytes(MB)
    assert read_bytes(packed(gzip.compress(content, 1)), len(content)) == content
    assert read_bytes(packed(*[gzip.compress(b"ab" * MB)] * 10), 25 * MB) == b"ab" * 10 * MB
    with pytest.raises(InputError, match="damaged gzip"):
        read_bytes(packed(gzip.compress(content, 1)[:-100]), 25 * MB)
