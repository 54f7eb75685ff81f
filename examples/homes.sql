-- A generated table of homes for sale, and its index. `make demo` and the client examples use it.
-- psql -v homes=N sets the number of rows.
\if :{?homes}
\else
    \set homes 1000000
\endif

CREATE EXTENSION IF NOT EXISTS mlr_pg;

\echo Generating :homes homes for sale ...
CREATE TABLE homes (
    id       integer PRIMARY KEY,
    district text NOT NULL,
    rooms    smallint NOT NULL,
    area     numeric(4, 1) NOT NULL,  -- square metres
    price    integer NOT NULL
);

-- Areas are skewed towards small homes. A square metre's price depends on the district and on luck.
DO 'BEGIN PERFORM setseed(0.25); END';
INSERT INTO homes
SELECT id,
       (ARRAY['Outskirts', 'Northfield', 'Station', 'Riverside', 'Old Town'])[1 + district],
       greatest(1, round(area / 28)),
       area,
       round((area * (2600 + 450 * district) * exp(luck))::numeric, -2)
FROM (SELECT id,
             floor(random() * 5)::integer AS district,
             85 * exp(0.75 * (random() + random() + random() - 1.5)) AS area,
             0.3 * (random() + random() + random() + random() - 2) AS luck
      FROM generate_series(1, :homes) AS id) AS drawn;

\echo CREATE INDEX ON homes USING mlr (area max, price min);
CREATE INDEX ON homes USING mlr (area max, price min);
VACUUM ANALYZE homes;
