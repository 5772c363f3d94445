"""Runs `validate`, or `water`, on seeded campaigns with a known truth, and prints how often it is right.

The campaigns come from tests/field_days, which shares no code with sdrlab. Exits with 1 if a target is missed.
"""

import argparse
import contextlib
import functools
import itertools
import json
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.field_days import levels, product, scenarios, verdicts


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Kinds: {', '.join(scenarios.KINDS)}.")
    add = parser.add_argument
    add("--command", choices=["validate", "water"], default="validate", help="water needs a tide and 4 channels")
    add("--count", type=int, default=360, help="campaigns to simulate (default: 360)")
    add("--seed", type=int, default=scenarios.SEED)
    add("--kinds", type=lambda text: text.split(","), default=list(scenarios.KINDS), metavar="A,B", help="only these")
    add("--only", type=int, nargs="+", metavar="INDEX", help="only these campaigns")
    add("--jobs", type=int, default=1, help="processes (default: 1)")
    add("--keep", type=Path, metavar="DIR", help="keep each campaign's files in DIR/INDEX_KIND")
    add("--results", type=Path, metavar="FILE.jsonl", help="write each campaign's truth, description and result")
    options = parser.parse_args()
    if unknown := set(options.kinds) - set(scenarios.KINDS):
        parser.error(f"unknown kinds: {', '.join(sorted(unknown))}")
    if min(options.count, options.jobs) < 1 or min([options.seed, *(options.only or [])]) < 0:
        parser.error("--count and --jobs start at 1, --seed and --only at 0")
    return options


def run_campaign(options, index):
    """The campaign's record, or None if the command does not apply to it."""
    campaign, truth = scenarios.simulate(options.seed, index)
    water = options.command == "water"
    if water and not levels.suits(campaign):
        return None
    record = {"truth": truth, "description": campaign.describe()}
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)) / f"{index:03}_{truth['kind']}"
        campaign.write(folder)
        (folder / "truth.json").write_text(json.dumps(truth | {"description": record["description"]}, indent=1))
        level_file = folder / "level.csv"
        if water:
            level_file.unlink(missing_ok=True)
        started = time.monotonic()
        result = product.run(product.WATER_ARGUMENTS if water else product.validate_arguments(campaign), folder)
        record |= {"result": result, "seconds": round(time.monotonic() - started, 2)}
        if water:
            record["levels"] = levels.compare(campaign, result, level_file) if level_file.exists() else None
    return record


def main():
    options = parse_options()
    indices = options.only or list(itertools.islice(scenarios.indices(options.kinds), options.count))
    records = []
    with contextlib.ExitStack() as stack:
        each = stack.enter_context(ProcessPoolExecutor(options.jobs)).map if options.jobs > 1 else map
        results = options.results and stack.enter_context(options.results.open("w"))
        for done, record in enumerate(each(functools.partial(run_campaign, options), indices), 1):
            if done % 20 == 0:
                print(f"{done} of {len(indices)}", file=sys.stderr)
            if record:
                records.append(record)
                if results:
                    print(json.dumps(record), file=results, flush=True)
    text, met = (levels if options.command == "water" else verdicts).report(records)
    print(text)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
