"""Print a pin for the oldest version of each run-time dependency that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent / "pyproject.toml"


def lowest(requirement: str) -> str:
    """`name>=version,...` as `name==version`."""
    found = re.match(r"([\w.-]+)\s*>=\s*([\w.]+)", requirement)
    if found is None:
        raise ValueError(
            f"{requirement!r} in pyproject.toml must begin with a lower bound, as in 'numpy>=1.26,<3'."
        )
    return f"{found[1]}=={found[2]}"


if __name__ == "__main__":
    print("\n".join(map(lowest, tomllib.loads(PROJECT.read_text())["project"]["dependencies"])))
