"""R's two MARS packages, `earth` and `mda`, run as peers. Only the benchmarks need R."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from optstop_nb.core._checks import Array

_SCRIPT = """
args <- commandArgs(TRUE)
package <- args[1]; d <- as.integer(args[2]); nk <- as.integer(args[3]); degree <- as.integer(args[4])
thresh <- as.numeric(args[5])
suppressMessages(library(package, character.only = TRUE))
numbers <- function(name) readBin(name, "double", file.size(name) / 8)
x <- matrix(numbers("x"), ncol = d, byrow = TRUE)
y <- numbers("y")
fit <- if (package == "earth") earth else mars
seconds <- system.time(model <- fit(x, y, nk = nk, degree = degree, thresh = thresh))[["elapsed"]]
predicted <- predict(model, matrix(numbers("held_out"), ncol = d, byrow = TRUE))
writeBin(c(seconds, length(model$selected.terms), predicted), "answer")
"""


def fit_in_r(
    package: str, x: Array, y: Array, held_out: Array, *, max_terms: int, degree: int, tol: float
) -> tuple[float, int, Array]:
    """The seconds that R's fit alone takes, the terms it keeps, and its predictions on `held_out`."""
    if shutil.which("Rscript") is None:
        raise RuntimeError("This benchmark needs R with earth and mda (Debian: r-cran-earth, r-cran-mda).")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for label, array in {"x": x, "y": y, "held_out": held_out}.items():
            np.ascontiguousarray(array, dtype=np.float64).tofile(folder / label)
        (folder / "fit.R").write_text(_SCRIPT)
        arguments = map(str, (package, x.shape[1], max_terms, degree, tol))
        subprocess.run(["Rscript", "fit.R", *arguments], cwd=folder, check=True)
        answer = np.fromfile(folder / "answer")
    return float(answer[0]), int(answer[1]), answer[2:]
