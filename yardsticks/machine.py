"""Timing, and the description of the machine that a benchmark prints beside its figures."""

import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


def hardware() -> str:
    """One line naming the processor, its cores and the Python version."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    simd = " with AVX-512" if any("avx512f" in line for line in lines) else ""
    name = names[0] if names else platform.processor()
    return f"{name}{simd}, {os.cpu_count()} cores, Python {platform.python_version()}"


def timed(call: Callable[[], T]) -> tuple[float, T]:
    """The wall-clock seconds that `call()` takes, and what it returns."""
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, result


def median_seconds(call: Callable[[int], object], seeds: Iterable[int]) -> float:
    """The median wall-clock time of `call(seed)`."""
    seconds = []
    for seed in seeds:
        start = time.perf_counter()
        call(seed)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)


def fresh_process(code: str, **environment: str) -> list[float]:
    """The numbers that `code` prints when a new interpreter runs it, from the project's root."""
    root = Path(__file__).resolve().parent.parent
    output = subprocess.check_output(
        [sys.executable, "-c", code], cwd=root, env=os.environ | environment, text=True
    )
    return [float(word) for word in output.split()]


def peak_megabytes() -> float:
    """The most memory that this process has held, interpreter and libraries included. For Linux."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024
