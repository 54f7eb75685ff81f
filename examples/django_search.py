"""A search page with Django: the index in a migration, optional filters.

Run `make demo`, then the `export` line that it prints, then this program.
"""

import os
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


class Hotel(models.Model):
    id = models.AutoField(primary_key=True)
    city = models.CharField(max_length=40)
    price = models.IntegerField()
    score = models.IntegerField()
    beds = models.IntegerField()

    class Meta:
        app_label = "django"
        db_table = "django_hotels"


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


def search(
    city: str, budget: int | None = None, beds: int | None = None, layers: int = 1
) -> models.QuerySet[Hotel]:
    """The city's hotels that no other beats on price and score, and the next best."""
    rivals = Hotel.objects.filter(city=city)
    if budget is not None:
        rivals = rivals.filter(price__lte=budget)
    if beds is not None:
        rivals = rivals.filter(beds__gte=beds)

    goals = models.Value("min, max")
    rank = SkylineRank(goals, "price", "score", output_field=models.IntegerField())
    ranked = rivals.annotate(layer=models.Window(rank))
    return ranked.filter(layer__lte=layers).order_by("layer", "price")


def create_table() -> None:
    """What `manage.py migrate` and a load would do in a project."""
    with connection.schema_editor() as editor:
        if Hotel._meta.db_table in connection.introspection.table_names():
            editor.delete_model(Hotel)
        editor.create_model(Hotel)
    pick = Random(2).randrange
    Hotel.objects.bulk_create(
        Hotel(
            city="Rome" if pick(3) else "Oslo",
            score=(score := pick(1000)),
            price=score // 5 + pick(40, 300),
            beds=pick(1, 5),
        )
        for _ in range(6000)
    )
    state = ProjectState()
    state.add_model(ModelState.from_model(Hotel))
    with connection.schema_editor() as editor:
        Migration("0002_search", "django").apply(state, editor)


if __name__ == "__main__":
    create_table()
    print(*(hotel.id for hotel in search("Oslo")))
    print(*(hotel.id for hotel in search("Rome", 200, 3, layers=2)))
    connection.close()
