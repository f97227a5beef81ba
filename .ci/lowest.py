"""Prints what users install with stemstream, each at the lowest version that pyproject.toml allows."""

import re
import sys
import tomllib
from pathlib import Path

NOT_FOR_USERS = ("dev", "bench")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
extras = [
    each for name, extra in project["optional-dependencies"].items() if name not in NOT_FOR_USERS for each in extra
]
for requirement in project["dependencies"] + extras:
    floor = re.match(r"([\w.\[\]-]+)>=([\d.]+)", requirement)
    if floor is None:
        sys.exit(f"pyproject.toml gives no lowest version for {requirement}")
    print(f"{floor[1]}=={floor[2]}")
