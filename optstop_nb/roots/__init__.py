"""Points where a monotone convex function is within a tolerance of zero, from exact or noisy values."""

from ._bisection import bisect_noisy_root, bisect_root
from ._exact import find_root
from ._noisy import find_noisy_root
from ._search import Evaluation, Root, RootError

__all__ = ["Evaluation", "Root", "RootError", "bisect_noisy_root", "bisect_root", "find_noisy_root", "find_root"]
