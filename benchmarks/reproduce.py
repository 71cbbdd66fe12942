"""Run the paper's experiments on the project's own model, and write figures and tables."""

import argparse
import sys
from pathlib import Path

import reproduce_field
import reproduce_synthetic
from common import machine

from smbd_cli import SmbdError


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/reproduce"), metavar="DIR")
    parser.add_argument("--line", type=Path, metavar="PATH", help="USGS line 31-81, as SEG-Y")
    arguments = parser.parse_args()
    folder = arguments.out
    try:
        # Read first, so that a wrong path fails at once.
        line = reproduce_field.read_line(arguments.line) if arguments.line else None
        folder.mkdir(parents=True, exist_ok=True)
        tables = [machine()]
        for experiment in reproduce_synthetic.EXPERIMENTS:
            print(f"Running {experiment.__name__}", file=sys.stderr)
            tables.append(experiment(folder))
        if line:
            print("Running the field line", file=sys.stderr)
            tables.append(reproduce_field.field_line(line, folder))
        (folder / "tables.md").write_text("\n\n".join(tables) + "\n")
    except (SmbdError, OSError) as error:
        sys.exit(f"Error: {error}")
    print("\n\n".join(tables))
    print(f"The figures and tables.md are in {folder}", file=sys.stderr)


if __name__ == "__main__":
    main()
