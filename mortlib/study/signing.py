"""A folder may come from a stranger, hashes included. So what is loaded or reused from one must bear the user's mark.

Jupyter trusts notebooks in the same way. Its notary is not used, as every kernel would have to load nbformat.
"""

import hmac
import json
import secrets
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock
from jupyter_core.paths import jupyter_data_dir

from mortlib.errors import InputError

_KEY_BYTES = 32
_SIGNATURE_BYTES = 64


@cache
def _key(folder: str) -> bytes:
    path = Path(folder, "mortlib_secret")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):  # two kernels may be the first to ask
            path.touch(0o600)
            if path.stat().st_size < _KEY_BYTES:
                path.write_bytes(secrets.token_bytes(_KEY_BYTES))
            return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}, the key that signs your results, cannot be written ({error.strerror}). Set the environment "
            "variable JUPYTER_DATA_DIR to a folder of your own."
        ) from None


def _signature(path: Path, content: bytes) -> bytes:
    signature = hmac.new(_key(jupyter_data_dir()), f"{path.name}/".encode(), "sha256")
    signature.update(content)
    return signature.hexdigest().encode()


def write_signed(path: Path, content: bytes) -> None:
    signature = _signature(path, content)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.writelines([content, signature])


def read_signed(path: Path) -> bytes | None:
    """The content of a file, or None unless this user signed it. Use these bytes: never read the file again."""
    if not path.is_file():
        return None
    content = path.read_bytes()
    content, signature = content[:-_SIGNATURE_BYTES], content[-_SIGNATURE_BYTES:]
    return content if hmac.compare_digest(signature, _signature(path, content)) else None


def write_record(path: Path, record: dict[str, Any]) -> None:
    write_signed(path, f"{json.dumps(record, indent=1)}\n".encode())


def read_record(path: Path) -> dict[str, Any]:
    """A signed record. It is empty if the file is missing, cut short or another user's."""
    return dict(json.loads(read_signed(path) or "{}"))
