"""Runs paretoset, moocore and pymoo for the benchmark, which sends one JSON request a line.

A request names a file of float64 rows, all columns to be minimised. With a library and a list of
boxes, the reply has the mean time to select a box's rows and find their skyline, and each skyline's
row numbers. With a measure, it has that measure's time and values.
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
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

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


def margins(costs: Costs) -> list[float]:
    front = moocore.filter_dominated(costs)
    return [-moocore.epsilon_additive(front, ref=row[np.newaxis]) for row in costs]


def crowding(costs: Costs) -> list[float]:
    distances = np.full(len(costs), np.inf)
    for layer in NonDominatedSorting().do(costs):
        # pymoo gives a layer's only row 0 at this level, and takes the mean over the terms.
        if len(layer) > 1:
            distances[layer] = calc_crowding_distance(costs[layer]) * costs.shape[1]
    return list(distances)


class MeasureRequest(TypedDict):
    measure: str
    file: str
    columns: int
    reference: float


class MeasureReply(TypedDict):
    seconds: float
    # As text, since JSON has no infinity.
    values: list[str]


def measure(request: MeasureRequest) -> MeasureReply:
    costs = np.fromfile(request["file"], dtype="<f8").reshape(-1, request["columns"])
    reference = [request["reference"]] * request["columns"]
    measures: dict[str, Callable[[], list[float]]] = {
        "layer": lambda: list(moocore.pareto_rank(costs) + 1),
        "unbeaten": lambda: list(LIBRARIES["moocore"](costs)),
        "margin": lambda: margins(costs),
        "crowding": lambda: crowding(costs),
        "contribution": lambda: list(moocore.hv_contributions(costs, ref=reference)),
        "hypervolume": lambda: [moocore.hypervolume(costs, ref=reference)],
    }
    started = time.perf_counter()
    values = measures[request["measure"]]()
    seconds = time.perf_counter() - started
    return {"seconds": seconds, "values": [str(float(value)) for value in values]}


if __name__ == "__main__":
    for line in sys.stdin:
        request = json.loads(line)
        reply = measure(request) if "measure" in request else answer(request)
        print(json.dumps(reply), flush=True)
