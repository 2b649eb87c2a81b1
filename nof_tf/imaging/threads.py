"""Sharing the work on one large frame among threads. Smaller frames keep the cores busy side by side."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import cv2

LARGE_PIXELS = 6e6  # above this, a fit on every core would take too much memory

Result = TypeVar("Result")


def each(pixels: float, work: Callable[..., Result], *arguments: Iterable[Any]) -> Iterable[Result]:
    """Do what `map` does, but on as many threads as OpenCV has if the frame has more than `LARGE_PIXELS`."""
    if pixels <= LARGE_PIXELS:
        return map(work, *arguments)
    with ThreadPoolExecutor(cv2.getNumThreads()) as threads:
        return list(threads.map(work, *arguments))
