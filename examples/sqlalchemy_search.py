"""A search page with SQLAlchemy 2: the index in an Alembic migration, a join, optional filters.

Run `make demo`, then the `export` line that it prints, then this program.
"""

import random

import sqlalchemy as sa
from alembic.migration import MigrationContext
from alembic.operations import Operations
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, aliased, mapped_column


class Base(DeclarativeBase):
    pass


class Hotel(Base):
    __tablename__ = "sqlalchemy_hotels"

    id: Mapped[int] = mapped_column(primary_key=True)
    city: Mapped[str]
    price: Mapped[int]
    score: Mapped[int]
    beds: Mapped[int]


class Pool(Base):
    __tablename__ = "sqlalchemy_pools"

    hotel_id: Mapped[int] = mapped_column(sa.ForeignKey(Hotel.id), primary_key=True)


def upgrade(op: Operations) -> None:
    """The body of a migration, in which `op` is `alembic.op`."""
    op.create_index(
        "sqlalchemy_hotels_search",
        Hotel.__tablename__,
        ["city", "price", "score", "beds"],
        postgresql_using="mlr",
        postgresql_ops={"city": "diff", "price": "min", "score": "max"},
    )


def search(
    session: Session,
    city: str,
    budget: int | None = None,
    beds: int | None = None,
    pool: bool = False,
    layers: int = 1,
) -> list[Hotel]:
    """The city's hotels that no other beats on price and score, and the next best."""
    layer = sa.func.skyline_rank("min, max", Hotel.price, Hotel.score).over()
    rivals = sa.select(Hotel, layer.label("layer")).where(Hotel.city == city)
    if budget is not None:
        rivals = rivals.where(Hotel.price <= budget)
    if beds is not None:
        rivals = rivals.where(Hotel.beds >= beds)
    if pool:
        rivals = rivals.join(Pool)

    ranked = rivals.subquery()
    best = sa.select(aliased(Hotel, ranked)).where(ranked.c.layer <= layers)
    return list(session.scalars(best.order_by(ranked.c.layer, ranked.c.price)))


def generate(count: int) -> list[dict[str, int | str]]:
    draw = random.Random(1)
    return [
        {
            "city": draw.choice(["Oslo", "Rome", "Rome"]),
            "price": score // 5 + draw.randrange(40, 300),
            "score": score,
            "beds": draw.randint(1, 4),
        }
        for score in draw.choices(range(1000), k=count)
    ]


def main() -> None:
    engine = sa.create_engine("postgresql+psycopg://")
    with engine.begin() as connection:
        Base.metadata.drop_all(connection)
        Base.metadata.create_all(connection)
        connection.execute(sa.insert(Hotel), generate(6000))
        with_pools = sa.select(Hotel.id).where(Hotel.id % 4 > 0)
        connection.execute(sa.insert(Pool).from_select(["hotel_id"], with_pools))
        upgrade(Operations(MigrationContext.configure(connection)))
        connection.execute(sa.text("ANALYZE sqlalchemy_hotels, sqlalchemy_pools"))

    with Session(engine) as session:
        print(*(hotel.id for hotel in search(session, "Oslo")))
        print(*(hotel.id for hotel in search(session, "Rome", 200, 3, True, layers=2)))
    engine.dispose()


if __name__ == "__main__":
    main()
