-- Generated hotels, with their cities and amenities, for `make demo`. They have a schema of their own, so
-- that the manual's examples can be pasted beside them.
CREATE SCHEMA demo;
CREATE TABLE demo.cities (id integer PRIMARY KEY, name text UNIQUE, lat float8, lon float8);
CREATE TABLE demo.hotels (
    id      integer PRIMARY KEY,
    city_id integer NOT NULL,
    price   integer NOT NULL,
    rating  numeric(3, 1) NOT NULL,
    lat     float8 NOT NULL,
    lon     float8 NOT NULL
);
CREATE TABLE demo.amenities (hotel_id integer, kind text, PRIMARY KEY (hotel_id, kind));

INSERT INTO demo.cities VALUES (1, 'Paris', 48.861, 2.336), (2, 'Rome', 41.899, 12.477);

-- The nearer to the centre and the better rated, the dearer.
DO 'BEGIN PERFORM setseed(0.5); END';
INSERT INTO demo.hotels
SELECT drawn.id, city.id, (45 + 170 * exp(-km / 3)) * (0.6 + rating / 16) * (1 + random()), rating,
       lat + km * sin(angle) / 111.2, lon + km * cos(angle) / 111.2 / cosd(lat)
FROM (SELECT id, 10 * random() ^ 0.7 AS km, 2 * pi() * random() AS angle,
             4 + 3 * random() + 3 * random() AS rating
      FROM generate_series(1, 60000) AS id) AS drawn
JOIN demo.cities AS city ON city.id = 1 + drawn.id % 2;
INSERT INTO demo.amenities
SELECT id, kind FROM demo.hotels, unnest('{pool, parking}'::text[]) AS kind WHERE hashtext(kind || id) > 0;

\echo CREATE INDEX hotels_search ON demo.hotels USING mlr (city_id diff, price min, rating max, lat, lon);
CREATE INDEX hotels_search ON demo.hotels USING mlr (city_id diff, price min, rating max, lat, lon);
VACUUM ANALYZE demo.cities, demo.hotels, demo.amenities;
