"""Writing small recordings without the product's writer, and reading them with its reader."""

import json
from pathlib import Path

import numpy as np

from sdrlab.radios.file import FileOptions, FileSource


def read_all(path, piece=10_000, **options):
    """The samples, the captures by their first sample, and the source."""
    source, parts, captures, total = FileSource(Path(path), FileOptions(**options)), [], {}, 0
    try:
        while True:
            out = np.empty(piece, np.complex64)
            count, capture = source.read(out)
            if count is None:
                return np.concatenate(parts), captures, source
            if capture:
                captures[total] = capture
            parts.append(out[:count])
            total += count
    finally:
        source.close()


def write_sigmf(stem, data, datatype="cf32_le", rate=40e6, captures=None, annotations=(), **head):
    Path(f"{stem}.sigmf-data").write_bytes(data if isinstance(data, bytes) else data.tobytes())
    head = {
        f"core:{key}": value for key, value in (head | {"datatype": datatype, "sample_rate": rate}).items() if value
    }
    captures = [{f"core:{key}": value for key, value in fields.items()} for fields in captures or [{"sample_start": 0}]]
    meta = {"global": head | {"core:version": "1.2.0"}, "captures": captures, "annotations": list(annotations)}
    Path(f"{stem}.sigmf-meta").write_text(json.dumps(meta))
    return Path(f"{stem}.sigmf-meta")
