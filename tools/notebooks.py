"""Export the notebooks, run them to store their outputs, and check that the package matches them."""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = "optstop_nb"
SLOW = re.compile(r"^#\s*\|\s*slow\s*$", re.MULTILINE)


def notebooks(*places: Path) -> list[Path]:
    """The notebooks at or under `places`, in reading order."""
    found = [path for place in places for path in ([place] if place.is_file() else place.rglob("*.ipynb"))]
    return sorted(path for path in found if ".ipynb_checkpoints" not in path.parts)


def generated(root: Path) -> list[Path]:
    """The modules that nbdev writes: all but the hand-written `__init__.py` files."""
    return sorted(path for path in (root / PACKAGE).rglob("*.py") if path.name != "__init__.py")


def nbdev(command: str, root: Path, *arguments: str) -> None:
    subprocess.run([Path(sys.executable).parent / command, *arguments], cwd=root, check=True)


def contents(root: Path) -> dict[Path, bytes]:
    """Every notebook and generated module under `root`."""
    paths = [*notebooks(root / "nbs"), *generated(root)]
    return {path.relative_to(root): path.read_bytes() for path in paths if path.name != "_modidx.py"}


def differences() -> dict[Path, bytes | None]:
    """What cleaning and exporting would change, found in a copy. None marks a module without a notebook."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        shutil.copy(ROOT / "settings.ini", copy)
        for name in ("nbs", PACKAGE):
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
        for path in generated(copy):
            path.unlink()
        nbdev("nbdev_clean", copy)
        nbdev("nbdev_export", copy)
        old, new = contents(ROOT), contents(copy)
    return {path: new.get(path) for path in sorted({*old, *new}) if old.get(path) != new.get(path)}


def export() -> None:
    """Bring the package up to date. Unchanged modules are left alone, which keeps their compiled kernels."""
    for path, content in differences().items():
        if content is None:
            (ROOT / path).unlink()
        else:
            (ROOT / path).parent.mkdir(exist_ok=True)
            (ROOT / path).write_bytes(content)


def check() -> None:
    count = len(notebooks(ROOT / "nbs"))
    if count == 0:  # nbdev_test would pass without a word
        sys.exit("There are no notebooks under nbs/.")
    if stale := differences():
        sys.exit("Out of date; run `make export`:\n" + "\n".join(f"  {path}" for path in stale))
    print(f"The package matches its {count} notebooks.")


def run(path: Path, slow: bool) -> None:
    """Run a notebook and store its outputs. Without `slow`, the slow cells keep the outputs they have."""
    from nbclient import NotebookClient
    from nbclient.exceptions import CellExecutionError

    book = nbformat.read(path, as_version=4)
    client = NotebookClient(
        book,
        kernel_name="python3",
        timeout=None,
        record_timing=False,
        coalesce_streams=True,
        resources={"metadata": {"path": str(path.parent)}},
    )
    client.reset_execution_trackers()
    try:
        with client.setup_kernel():
            for index, cell in enumerate(book.cells):
                if cell.cell_type == "code" and (slow or not SLOW.search(cell.source)):
                    client.execute_cell(cell, index)
                    # Progress bars and warnings go to stderr, and they hold timings and local paths.
                    cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    except CellExecutionError:  # keep the work of the cells before it, which may have taken minutes
        book.cells[index].outputs = []
        raise
    finally:
        nbformat.write(book, path)
        nbdev("nbdev_clean", ROOT, "--fname", str(path.resolve()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=["export", "check", "run"])
    parser.add_argument("places", nargs="*", type=Path, help="notebooks or folders to run (default: all)")
    parser.add_argument("--slow", action="store_true", help="run the slow cells too")
    args = parser.parse_intermixed_args()
    if args.command == "export":
        export()
    elif args.command == "check":
        check()
    else:
        for path in notebooks(*(args.places or [ROOT / "nbs"])):
            print(path, flush=True)
            run(path, args.slow)


if __name__ == "__main__":
    main()
