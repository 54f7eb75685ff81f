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

        # $1 and $2 in the filter stand for the values after it. psycopg sends a str
        # without a type, so beside typed values it needs a cast.
        homes = db.execute(
            """
            SELECT id, area, price
            FROM skyline_of(NULL::homes, 'area MAX, price MIN',
                            'district = $1 AND price <= $2', %s::text, %s)
            """,
            ["Riverside", 400_000],
        )
        show("Riverside", homes)


if __name__ == "__main__":
    main()
