-- A generated table of homes for sale, and its indexes. `make demo` and the client examples use it.
-- psql -v homes=N sets the number of rows.
\if :{?homes}
\else
    \set homes 1000000
\endif

CREATE EXTENSION IF NOT EXISTS mlr_pg;

\echo Generating :homes homes for sale ...
CREATE TABLE homes (
    id     integer PRIMARY KEY,
    city   text NOT NULL,
    rooms  smallint NOT NULL,
    area   numeric(4, 1) NOT NULL,  -- square metres
    price  integer NOT NULL,
    listed date NOT NULL
);

-- A few cities have most of the homes, and the larger the city, the dearer a square metre.
DO 'BEGIN PERFORM setseed(0.25); END';
INSERT INTO homes
SELECT id,
       coalesce((ARRAY['Oslo', 'Bergen', 'Trondheim', 'Stavanger'])[city], 'Town ' || city),
       greatest(1, round(area / 28 + random() - 0.5)),
       area,
       round((area * (2600 + 1800 / city) * exp(luck))::numeric, -2),
       date '2026-01-01' + floor(random() * 365)::integer
FROM (SELECT id,
             floor(exp(random() * ln(300)))::integer AS city,
             85 * exp(0.75 * (random() + random() + random() - 1.5)) AS area,
             0.3 * (random() + random() + random() + random() - 2) AS luck
      FROM generate_series(1, :homes) AS id) AS drawn;

\echo CREATE INDEX homes_search ON homes USING mlr (city diff, area max, price min, rooms, listed);
CREATE INDEX homes_search ON homes USING mlr (city diff, area max, price min, rooms, listed);
\echo CREATE INDEX ON homes USING mlr (area max, price min);
CREATE INDEX ON homes USING mlr (area max, price min);
-- What stock SQL would have for the same search.
CREATE INDEX ON homes (city, listed);
VACUUM ANALYZE homes;
