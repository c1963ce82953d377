"""Resolve mortlib with JupyterLab, from wheels alone, for each platform and Python that the manual names.

Run it as `python scripts/resolve_wheels.py`. It needs the package index, and exits 1 if any of them fails.
"""

import os
import subprocess
import sys
from itertools import product
from pathlib import Path

ROOT = Path(__file__).parents[1]
PYTHONS = ("3.11.0", "3.12", "3.13", "3.14", "3.15")
PLATFORMS = {
    "Linux, Intel": "x86_64-manylinux_2_28",
    "Linux, Arm": "aarch64-manylinux_2_28",
    "Windows, Intel": "x86_64-pc-windows-msvc",
    "macOS, Apple silicon": "aarch64-apple-darwin",
    "macOS, Intel": "x86_64-apple-darwin",
}
OLDEST_MACOS = "14.0"


def obstacle(platform: str, python: str) -> str:
    """Why the wheels do not resolve under constraints.txt, or nothing if they do."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "--quiet", "pyproject.toml", "--extra", "lab"]
    command += ["--constraint", "constraints.txt", "--only-binary", ":all:"]
    command += ["--python-platform", platform, "--python-version", python]
    env = os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS}
    done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, encoding="utf-8")
    return " ".join(done.stderr.split()) or "uv failed" if done.returncode else ""


if __name__ == "__main__":
    failed = False
    for (name, platform), python in product(PLATFORMS.items(), PYTHONS):
        found = obstacle(platform, python)
        print(f"{name}, Python {python}: {found or 'ok'}", flush=True)
        failed |= bool(found)
    sys.exit(failed)
