"""The folder that a demo or a rehearsal writes into."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path

from sdrlab.errors import InputError
from sdrlab.formats.files import refuse_to_overwrite, writing
from sdrlab.store.campaign import Campaign, is_database


def new_folder(stem: str, overwrite: bool) -> Path:
    """The folder of this name, numbered if it exists and is to be kept."""
    names = (Path(stem + (f"-{number}" if number > 1 else "")) for number in itertools.count(1))
    return next(name for name in names if overwrite or not name.exists())


def make_room(folder: Path, names: Sequence[str], overwrite: bool, inputs: Iterable[Path | None]) -> list[Path]:
    """The paths of these files, with old databases removed. Inputs and measured records are never given up."""
    paths = [folder / name for name in names]
    databases = [path for path in paths if path.suffix == ".db"]
    for given in filter(None, inputs):
        if given.resolve() in [path.resolve() for path in paths]:
            raise InputError(f"{given} would be written over. Choose another folder with `out`.")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        refuse_to_overwrite(overwrite, *paths)
        for path in databases:
            _refuse_measurements(path)
        for path, ending in itertools.product(databases, ("", "-wal", "-shm")):
            Path(f"{path}{ending}").unlink(missing_ok=True)
    return paths


def _refuse_measurements(path: Path) -> None:
    try:
        if not (path.exists() and is_database(path)):
            return
        with Campaign(path) as campaign:
            measured = any(not stored.run.simulated for stored in campaign.runs())
    except InputError:
        return  # it is no campaign
    if measured:
        raise InputError(f"{path} holds measured records, which are never replaced. Choose another folder with `out`.")
