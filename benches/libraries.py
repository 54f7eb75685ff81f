"""Times paretoset and moocore for the benchmark, which sends one JSON request a line.

A request names a file of float64 rows, all columns to be minimised, and a list of boxes. The reply
has the mean time to select a box's rows and find their skyline, and each skyline's row numbers.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import TypeAlias, TypedDict

import moocore
import numpy as np
from numpy.typing import NDArray
from paretoset import paretoset

Costs: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Library: TypeAlias = Callable[[Costs], Mask]

# Both are told to keep equal points.
LIBRARIES: dict[str, Library] = {
    "paretoset": lambda costs: paretoset(costs, distinct=False),
    "moocore": lambda costs: moocore.is_nondominated(costs, keep_weakly=True),
}


class Request(TypedDict):
    library: str
    file: str
    columns: int
    # The lowest and highest first column and the highest second one, or None for every row.
    boxes: list[list[float] | None]


class Reply(TypedDict):
    seconds: float
    answers: list[list[int]]


def answer(request: Request) -> Reply:
    library = LIBRARIES[request["library"]]
    costs = np.fromfile(request["file"], dtype="<f8").reshape(-1, request["columns"])
    first, second = costs[:, 0].copy(), costs[:, 1].copy()
    library(costs[:16].copy())  # paretoset compiles itself on its first call.

    seconds = 0.0
    answers: list[list[int]] = []
    for box in request["boxes"]:
        started = time.perf_counter()
        if box is None:
            rows = np.flatnonzero(library(costs))
        else:
            low, high, ceiling = box
            rows = np.flatnonzero(
                (first >= low) & (first <= high) & (second <= ceiling)
            )
            if rows.size:
                rows = rows[library(costs.take(rows, axis=0))]
        seconds += time.perf_counter() - started
        answers.append(rows.tolist())
    return {"seconds": seconds / len(answers), "answers": answers}


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(answer(json.loads(line))), flush=True)
