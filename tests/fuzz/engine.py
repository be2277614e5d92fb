"""Runs one target under atheris. A target takes a scratch folder, and returns its seeds and its check."""

import importlib
import sys
from pathlib import Path

import atheris


def main(group, target, scratch, *flags):
    with atheris.instrument_imports(include=["hypervisor", "flightstack"]):
        module = importlib.import_module(f"tests.fuzz.{group}")
    seeds, check = getattr(module, target)(Path(scratch))
    (corpus := Path(scratch, "corpus")).mkdir()
    for index, seed in enumerate(seeds):
        (corpus / str(index)).write_bytes(seed)
    atheris.Setup([target, str(corpus), *flags], check)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
