"""Pages of a shop with Django: a count of related rows, and each product once.

Run `make demo`, then the `export` line that it prints, then `psql -f shop.sql`, then this program.
"""

import os

import django
from django.conf import settings
from django.db import connection, models

settings.configure(
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.postgresql",
            "NAME": os.environ["PGDATABASE"],
            "OPTIONS": {"options": "-c search_path=shop,public"},
        }
    },
    # Django follows a relation backwards only within its installed apps.
    INSTALLED_APPS=["__main__"],
)
django.setup()

PAGE = 20


class SkylineRank(models.Func):
    function = "skyline_rank"
    window_compatible = True


class Brand(models.Model):
    id = models.IntegerField(primary_key=True)
    name = models.TextField()

    class Meta:
        db_table = "brands"


class Product(models.Model):
    id = models.IntegerField(primary_key=True)
    brand = models.ForeignKey(Brand, models.CASCADE)
    category = models.TextField()
    price = models.DecimalField(max_digits=7, decimal_places=2)
    rating = models.FloatField(null=True)
    review_count: int

    class Meta:
        db_table = "products"


class Review(models.Model):
    id = models.AutoField(primary_key=True)
    product = models.ForeignKey(Product, models.CASCADE, related_name="reviews")
    stars = models.IntegerField()

    class Meta:
        db_table = "reviews"


class Offer(models.Model):
    id = models.AutoField(primary_key=True)
    product = models.ForeignKey(Product, models.CASCADE, related_name="offers")
    days = models.IntegerField()

    class Meta:
        db_table = "offers"


def page(rivals: models.QuerySet[Product], number: int) -> list[Product]:
    """The best by price and rating come first, and then the best of the rest."""
    goals = models.Value("min, max")
    rank = SkylineRank(goals, "price", "rating", output_field=models.IntegerField())
    ranked = rivals.select_related("brand").annotate(layer=models.Window(rank))
    ordered = ranked.order_by("layer", "price", "id")
    return list(ordered[(number - 1) * PAGE : number * PAGE])


def main() -> None:
    audio = Product.objects.filter(category="audio")

    # Django joins the reviews, and groups by the product.
    counted = audio.annotate(review_count=models.Count("reviews"))
    for product in page(counted, 1):
        print("counted", product.id, product.brand.name, product.review_count)

    # The join gives a product once for each of its fast offers.
    fast = audio.filter(offers__days__lte=3).distinct()
    for product in page(fast, 1):
        print("fast", product.id, product.brand.name)

    # A condition on the count becomes HAVING.
    for product in page(counted.filter(review_count__gte=2), 1):
        print("reviewed", product.id, product.brand.name, product.review_count)
    connection.close()


if __name__ == "__main__":
    main()
