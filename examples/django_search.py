"""A search page with Django: the index in a migration, joins, optional filters.

Run `make demo`, then the `export` line that it prints, then this program.
Given hotels' ids, it prints those of them that are among the best of Oslo.
"""

import os
import sys
from random import Random

import django
from django.conf import settings
from django.contrib.postgres.indexes import PostgresIndex
from django.db import connection, migrations, models
from django.db.migrations.state import ModelState, ProjectState

settings.configure(
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.postgresql",
            "NAME": os.environ["PGDATABASE"],
        }
    }
)
django.setup()


class MlrIndex(PostgresIndex):
    suffix = "mlr"


class SkylineRank(models.Func):
    function = "skyline_rank"
    window_compatible = True


class Chain(models.Model):
    id = models.AutoField(primary_key=True)
    name = models.CharField(max_length=40)

    class Meta:
        app_label = "django"
        db_table = "django_chains"


class Hotel(models.Model):
    id = models.AutoField(primary_key=True)
    chain = models.ForeignKey(Chain, models.CASCADE)
    city = models.CharField(max_length=40)
    price = models.IntegerField()
    score = models.IntegerField()
    beds = models.IntegerField()

    class Meta:
        app_label = "django"
        db_table = "django_hotels"


class Pool(models.Model):
    hotel = models.OneToOneField(Hotel, models.CASCADE, primary_key=True)

    class Meta:
        app_label = "django"
        db_table = "django_pools"


class Migration(migrations.Migration):
    operations = [  # noqa: RUF012
        migrations.AddIndex(
            "hotel",
            MlrIndex(
                name="django_hotels_search",
                fields=["city", "price", "score", "beds"],
                opclasses=["diff", "min", "max", "mlr_ops"],
            ),
        ),
    ]


def _ranked(
    city: str,
    budget: int | None = None,
    beds: int | None = None,
    pool: bool = False,
    layers: int = 1,
) -> models.QuerySet[Hotel]:
    """The city's hotels that no other beats on price and score, and the next best.

    The result must not be filtered further. Django would move the filter inside the
    window, where it changes which hotels compete: alone, any hotel is in layer 1.
    """
    rivals = Hotel.objects.filter(city=city).select_related("chain")
    if budget is not None:
        rivals = rivals.filter(price__lte=budget)
    if beds is not None:
        rivals = rivals.filter(beds__gte=beds)
    if pool:
        pools = Pool.objects.filter(hotel=models.OuterRef("pk"))
        rivals = rivals.filter(models.Exists(pools))

    goals = models.Value("min, max")
    rank = SkylineRank(goals, "price", "score", output_field=models.IntegerField())
    ranked = rivals.annotate(layer=models.Window(rank))
    return ranked.filter(layer__lte=layers)


def search(
    city: str,
    budget: int | None = None,
    beds: int | None = None,
    pool: bool = False,
    layers: int = 1,
) -> list[Hotel]:
    """The rows of a page, each with its layer. A list cannot be filtered by mistake."""
    return list(_ranked(city, budget, beds, pool, layers).order_by("layer", "price"))


def best(city: str) -> models.QuerySet[Hotel]:
    """The city's skyline, as a query on which a later filter only thins the result."""
    return Hotel.objects.filter(pk__in=_ranked(city).values("pk"))


def create_table() -> None:
    """What `manage.py migrate` and a load would do in a project."""
    with connection.schema_editor() as editor:
        for model in Chain, Hotel, Pool:
            if model._meta.db_table in connection.introspection.table_names():
                editor.delete_model(model)
            editor.create_model(model)
    pick = Random(2).randrange
    chains = Chain.objects.bulk_create(Chain(name=f"Chain {n}") for n in range(20))
    hotels = Hotel.objects.bulk_create(
        Hotel(
            chain=chains[pick(20)],
            city="Rome" if pick(3) else "Oslo",
            score=(score := pick(1000)),
            price=score // 5 + pick(40, 300),
            beds=pick(1, 5),
        )
        for _ in range(6000)
    )
    Pool.objects.bulk_create(Pool(hotel=hotel) for hotel in hotels if pick(4))
    state = ProjectState()
    for model in Chain, Hotel:
        state.add_model(ModelState.from_model(model))
    with connection.schema_editor() as editor:
        Migration("0002_search", "django").apply(state, editor)
        editor.execute("ANALYZE django_chains, django_hotels, django_pools")


if __name__ == "__main__":
    create_table()
    if asked := sys.argv[1:]:
        print(*(pk for pk in asked if best("Oslo").filter(pk=pk).exists()))
    else:
        print(*(hotel.id for hotel in search("Oslo")))
        print(*(hotel.id for hotel in search("Rome", 200, 3, pool=True, layers=2)))
    connection.close()
