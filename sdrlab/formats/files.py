"""Opening users' files, with the messages that go with failing to."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from sdrlab.errors import InputError, SdrlabError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows(fault: Any) -> tuple[str, int]:
    return bytes(fault.object[fault.start : fault.end]).decode("cp1252", "replace"), fault.end


codecs.register_error("windows", _as_windows)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise InputError(f"{error.filename or path}: no such file. Check the name and the folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder; name a file in it.") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}.") from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose a folder that you can write to.") from None
    except OSError as error:
        raise SdrlabError(f"cannot write {path}: {error.strerror or error}.") from None


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    with reading(path), path.open("rb") as file:
        too_large = os.fstat(file.fileno()).st_size > limit_bytes
        data = b"" if too_large else file.read(limit_bytes + 1)
    if too_large or len(data) > limit_bytes:
        raise InputError(f"{path} is larger than {limit_bytes >> 20} MB, the limit for this kind of file.")
    return data


def decode(data: bytes, path: Path) -> str:
    """Text in UTF-8 or UTF-16, with any kind of line end. Bytes that are neither are taken as Windows-1252."""
    head = data[:4096]
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = data.decode(encoding or "utf-8", "replace" if encoding in ("utf-16", "utf-32") else "windows")
    text = text.rstrip("\0\x1a")
    if "\0" in text[:4096]:
        raise InputError(f"{path} is not a text file. Check that it is the file you meant.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_text(path: Path, limit_bytes: int = 16 << 20) -> str:
    return decode(read_bytes(path, limit_bytes), path)


def refuse_to_overwrite(
    overwrite: bool, *paths: Path, cure: str = "Choose another name, or add `overwrite=True`."
) -> None:
    for path in paths:
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. {cure}")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}. Create it first.")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Leave either the old file or the whole new one, whenever Ctrl-C comes or the power fails."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    with writing(path):
        try:
            with partial.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_atomically(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode(errors="replace"))
