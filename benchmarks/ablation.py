"""Score the default method with each refinement switched off."""

import argparse
from pathlib import Path
from typing import Any

from common import PAPER, table
from suite import scores

from smbd_cli.settings.schema import RULES

DRAWS = 6
# The suite has no raw shots, in which alone bursts are sought.
REFINEMENTS = [key for key in RULES if key.startswith("refine.") and key != "refine.bursts"]
VARIANTS: dict[str, tuple[dict[str, Any], Path | None]] = {
    "Nothing: the default": ({}, None),
    **{f"`{key}`": ({key: False}, None) for key in REFINEMENTS},
    "The f-k floor (`noise.source=adjacent`)": ({"noise.source": "adjacent"}, None),
    "The phase (`wavelet.phase_deg=0`)": ({"wavelet.phase_deg": 0}, None),
    "The sparse prior (`sparsity=0`)": ({"sparsity": 0}, None),
    "The dense prior (`sparsity=0.7`)": ({"sparsity": 0.7}, None),
    "3D patches (`patch.inlines=1`)": ({"patch.inlines": 1}, None),
    "Everything: `configs/paper.yaml`": ({"solver": "fast"}, PAPER),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of public data")
    folder = parser.parse_args().data
    found = {label: scores(DRAWS, folder, *variant) for label, variant in VARIANTS.items()}
    rows = [[label, *(f"{value:.3f}" for value in row.values())] for label, row in found.items()]
    header = ["Switched off", *next(iter(found.values()))]
    print(table("Each refinement, switched off", header, rows))


if __name__ == "__main__":
    main()
