"""Tables and arrays for other tools."""

from pathlib import Path

import numpy as np
import pandas as pd

from sdrlab.arrays import Array
from sdrlab.errors import InputError
from sdrlab.formats.files import replacing

ENDINGS = (".csv", ".parquet", ".mat")
_LARGEST_MATLAB_BYTES = 1 << 31


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    ending = path.suffix.lower()
    if ending == ".mat":
        write_arrays(path, {str(name): column.to_numpy() for name, column in frame.items() if name != "time"})
        return
    with replacing(path) as file:
        if ending == ".parquet":
            frame.to_parquet(file, index=False)
            return
        if "direction" in frame:  # a spreadsheet would run text that begins like a formula
            frame = frame.assign(direction=frame["direction"].str.replace(r"^([=+\-@\t\r])", r"'\1", regex=True))
        if "time" in frame:
            moments = np.datetime_as_string(frame["time"].dt.tz_localize(None).to_numpy(), "us", "UTC")
            frame = frame.assign(time=np.where(frame["time"].isna(), "", moments))
            frame = frame if (frame["time"] == "").any() else frame.drop(columns="time_s")
        frame.to_csv(file, index=False)


def write_arrays(path: Path, arrays: dict[str, Array]) -> None:
    from scipy.io import savemat

    if max(array.nbytes for array in arrays.values()) >= _LARGEST_MATLAB_BYTES:
        raise InputError(f"{path}: a MATLAB file holds 2 GB a variable. Export less, or use sdrlab.api.")
    with replacing(path) as file:
        savemat(file, arrays, oned_as="column")
