"""Holds skyline_hull against SciPy: Qhull's vertices, and linear programs by HiGHS."""

import numpy as np
import psycopg
from numpy.typing import NDArray
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

Costs = NDArray[np.float64]


def own_hull(costs: Costs) -> list[bool]:
    goals = ", ".join(["min"] * costs.shape[1])
    with psycopg.connect() as connection:
        rows = connection.execute(
            "SELECT skyline_hull(%s::text, point::float8[]) OVER ()"
            " FROM unnest(%s::text[]) WITH ORDINALITY AS u (point, n) ORDER BY n",
            (goals, ["{" + ",".join(map(repr, row)) + "}" for row in costs.tolist()]),
        )
        return [is_on_hull for (is_on_hull,) in rows]


def lead(costs: Costs, row: int) -> float:
    """The most by which some weights put a row ahead of all others, in our units."""
    units = costs[row] - costs.min(axis=0)
    if not units.all():
        return 0
    gaps = (np.delete(costs, row, axis=0) - costs[row]) / units
    width = costs.shape[1]
    result = linprog(
        c=[0] * width + [-1],
        A_ub=np.column_stack([-gaps, np.ones(len(gaps))]),
        b_ub=np.zeros(len(gaps)),
        A_eq=[[1] * width + [0]],
        b_eq=[1],
        bounds=[(0, None)] * width + [(None, None)],
    )
    assert result.success
    return float(-result.fun)


def check_by_programs(costs: Costs) -> tuple[int, int]:
    """Returns how many rows of the skyline are on the hull, and how many are not."""
    found = np.array(own_hull(costs))
    is_beaten = np.array(
        [
            ((costs <= row).all(axis=1) & (costs < row).any(axis=1)).any()
            for row in costs
        ]
    )
    assert not found[is_beaten].any()
    skyline = costs[~is_beaten]
    for row, is_on_hull in enumerate(found[~is_beaten]):
        ahead = lead(skyline, row)
        # Just within the tolerance, either answer is right.
        assert is_on_hull == (ahead > -1e-9) or -8e-6 < ahead < -1e-9, skyline[row]
    return int(found.sum()), int(len(skyline) - found.sum())


def check_by_qhull(costs: Costs) -> None:
    """With far points along each axis, the other vertices are the hull's."""
    far = np.concatenate([costs + 1e3 * axis for axis in np.eye(costs.shape[1])])
    vertices = ConvexHull(np.concatenate([costs, far])).vertices
    wanted = sorted(vertices[vertices < len(costs)])
    assert list(np.flatnonzero(own_hull(costs))) == wanted


def main() -> None:
    random = np.random.default_rng(1)
    counts = np.zeros(2)
    for width in 2, 3, 4, 6:
        bowl = np.abs(random.normal(size=(90, width)))
        bowl /= np.linalg.norm(bowl, axis=1, keepdims=True)
        noisy = 1 - bowl * random.uniform(0.9, 1, size=(90, 1))
        # Whole numbers near a plane have many twins, and many rows on one line.
        grid = random.multinomial(12, [1 / width] * width, size=70).astype(float)
        grid[:, 0] += random.integers(0, 2, size=70) / 2
        units = 10.0 ** random.integers(-9, 9, size=width)
        long_tailed = np.exp(12 * (random.dirichlet([1] * width, size=90) - 0.5))
        long_tailed *= random.uniform(1, 3, size=(90, 1))
        for costs in noisy, noisy * units, bowl, grid, long_tailed:
            counts += check_by_programs(costs)
        if width <= 4:
            check_by_qhull(noisy)
    assert counts.min() > 200, counts


if __name__ == "__main__":
    main()
