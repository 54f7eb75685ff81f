"""Skylines with bound values, from psycopg 3.

Run `make demo`, then the `export` line that it prints, then this program.
"""

from decimal import Decimal

import psycopg
from psycopg.rows import TupleRow


def show(title: str, homes: psycopg.Cursor[TupleRow]) -> None:
    for home, area, price in homes:
        print(f"{title}: home {home}, {area} m2, {price}")


def main() -> None:
    with psycopg.connect() as db:
        # The bounds are ordinary parameters. None means no bound.
        homes = db.execute(
            "SELECT id, area, price FROM skyline_3sided(NULL::homes, %s, %s, %s, %s, %s)",
            ["area", "price", 70, Decimal("110.0"), 400_000],
        )
        show("anywhere", homes)

        # $1 and $2 in the filter stand for the values after it. Sent as text, each is
        # read as the type that its place calls for.
        homes = db.execute(
            """
            SELECT id, area, price
            FROM skyline_of(NULL::homes, 'area MAX, price MIN',
                            'city = $1 AND price <= $2', %s::text, %s::text)
            """,
            ["Oslo", 400_000],
        )
        show("Oslo", homes)


if __name__ == "__main__":
    main()
