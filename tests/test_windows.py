"""What Windows does otherwise, brought about on any platform."""

import asyncio
import sys
from contextlib import closing
from types import SimpleNamespace

import jupyter_core.utils
import pypandoc

from mortlib.kernel import Kernel
from mortlib.memo.markdown import convert, from_jupyter
from tests.conftest import mortlib


def test_the_kernel_is_reached_through_a_loop_that_can_watch_sockets(monkeypatch):
    loop = asyncio.SelectorEventLoop()
    policy = SimpleNamespace(new_event_loop=lambda: loop)
    monkeypatch.setattr(asyncio, "WindowsSelectorEventLoopPolicy", lambda: policy, raising=False)
    monkeypatch.setattr(jupyter_core.utils, "sys", SimpleNamespace(platform="win32", version_info=sys.version_info))
    with closing(loop), closing(Kernel()) as kernel:
        assert kernel.submit(jupyter_core.utils.ensure_event_loop).result() is loop


def test_pandoc_ends_its_lines_as_on_linux(monkeypatch):
    usual = pypandoc.convert_text

    def as_on_windows(text, to, reader, extra_args, **options):
        return usual(text, to, reader, ["--eol=crlf", *extra_args], **options)

    monkeypatch.setattr(pypandoc, "convert_text", as_on_windows)
    assert convert("Line ends\n\nin Typst", "typst") == "Line ends\n\nin Typst\n"
    assert from_jupyter("<p>One</p><p>Two</p>") == "One\n\nTwo\n"


def test_redirected_output_is_utf8_whatever_the_code_page(write):
    path = write("id,sex,birth_date,start_date,amount", "Łé,F,1950-01-01,2010-01-01,1000")
    code_page = {"PYTHONIOENCODING": "cp1252"}
    assert ",Łé," in mortlib("value", path, "--date", "2021-12-31", env=code_page).out
    assert "Łé.yml" in mortlib("check", "Łé.yml", env=code_page, expect=2).err
