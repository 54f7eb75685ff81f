"""Pages of a shop with SQLAlchemy 2: related rows, which `joinedload` fetches in the same query.

Run `make demo`, then the `export` line that it prints, then `psql -f shop.sql`, then this program.
"""

from decimal import Decimal

import sqlalchemy as sa
from sqlalchemy import orm
from sqlalchemy.orm import Mapped, Session, joinedload, mapped_column, relationship

PAGE = 20


class Base(orm.DeclarativeBase):
    metadata = sa.MetaData(schema="shop")


class Brand(Base):
    __tablename__ = "brands"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]


class Review(Base):
    __tablename__ = "reviews"

    id: Mapped[int] = mapped_column(primary_key=True)
    product_id: Mapped[int] = mapped_column(sa.ForeignKey("products.id"))
    stars: Mapped[int]


class Offer(Base):
    __tablename__ = "offers"

    id: Mapped[int] = mapped_column(primary_key=True)
    product_id: Mapped[int] = mapped_column(sa.ForeignKey("products.id"))
    days: Mapped[int]


class Product(Base):
    __tablename__ = "products"

    id: Mapped[int] = mapped_column(primary_key=True)
    brand_id: Mapped[int] = mapped_column(sa.ForeignKey(Brand.id))
    category: Mapped[str]
    price: Mapped[Decimal]
    rating: Mapped[float | None]
    brand: Mapped[Brand] = relationship(lazy="raise")
    reviews: Mapped[list[Review]] = relationship(lazy="raise")
    offers: Mapped[list[Offer]] = relationship(lazy="raise")


def page(session: Session, rivals: sa.Select[Product], number: int) -> list[Product]:
    """The best by price and rating come first, and then the best of the rest."""
    layer = sa.func.skyline_rank("min, max", Product.price, Product.rating).over()
    ordered = rivals.order_by(layer, Product.price, Product.id)
    rows = session.scalars(ordered.limit(PAGE).offset((number - 1) * PAGE))
    return list(rows.unique())


def main() -> None:
    engine = sa.create_engine("postgresql+psycopg://")
    audio = sa.select(Product).where(Product.category == "audio")
    audio = audio.options(joinedload(Product.brand))

    with Session(engine) as session:
        # For a collection, SQLAlchemy puts the page in a subquery, and joins above it.
        for product in page(session, audio.options(joinedload(Product.reviews)), 1):
            print("counted", product.id, product.brand.name, len(product.reviews))

        # The brand alone is joined beside the rank.
        fast = audio.where(Product.offers.any(Offer.days <= 3))
        for product in page(session, fast, 2):
            print("fast", product.id, product.brand.name)
    engine.dispose()


if __name__ == "__main__":
    main()
