-- Each spelling of a distance has bounds that hold, and are close.
\set ECHO none
\i bounds_probe.sql
\set ECHO all
\pset tuples_only on
\pset format unaligned

-- The row is at latitude a and longitude b, and the visitor at c and d.
CREATE TABLE spellings (expression text);
INSERT INTO spellings VALUES
    ('sqrt((a - c) ^ 2 + (b - d) ^ 2)'),
    ('sqrt((a - c) * (a - c) + power((b - d) * cosd(c), 2))'),
    ('point(b, a) <-> point(d, c)'),
    ('2 * 6371 * asin(sqrt(sin(radians(a - c) / 2) ^ 2 + cos(radians(c)) * cos(radians(a)) * sin(radians(b - d) / 2) ^ 2))'),
    ('12742 * asin(least(1, sqrt(cosd(a) * cosd(c) * sind((d - b) * 0.5) * sind((d - b) * 0.5) + power(sind((c - a) / 2), 2))))'),
    (replace('12742 * atan2(sqrt(h), sqrt(1 - h))', 'h',
             '(sin((a * pi() / 180 - c * pi() / 180) / 2) ^ 2 + cos(a * pi() / 180) * cos(c * pi() / 180) * sin((b - d) * pi() / 360) ^ 2)')),
    ('12742 * asin(sqrt(0.5 - cosd(a - c) / 2 + cosd(a) * cosd(c) * (1 - cosd(b - d)) / 2))'),
    ('6371 * acos(cos(radians(c)) * cos(radians(a)) * cos(radians(b) - radians(d)) + sin(radians(c)) * sin(radians(a)))'),
    ('111.1 * degrees(acos(least(1, greatest(-1, sind(a) * sind(c) + cosd(a) * cosd(c) * cosd(d - b)))))');
INSERT INTO wanted SELECT 'close', '{lat, lon, lat, lon}', 2, expression FROM spellings;
INSERT INTO wanted SELECT 'close', '{lat_numeric, lon_numeric, lat, lon}', 2, expression FROM spellings;
INSERT INTO wanted SELECT 'close', '{lat_float4, lon_float4, lat_float4, lon_float4}', 2, expression FROM spellings;
SELECT shortfalls();

-- With constants, the planner has computed a part of the formula.
INSERT INTO wanted
SELECT 'close', names, 2, regexp_replace(regexp_replace(expression, '\mc\M', lat, 'g'), '\md\M', lon, 'g')
FROM spellings, (VALUES ('{lat, lon}'::text[], '48.86', '2.35'), ('{lat_numeric, lon_numeric}', '48.86', '2.35'),
                        ('{lat, lon}', '90.0', '0.0'), ('{lat, lon}', '(-48.86)', '179.9')) visitors (names, lat, lon);
-- Formulas that only look like a distance
CALL want('close', '{lat, lon}', 2, 'sind(a) ^ 2 + -0.5 * cosd(b) * sind(a + b) ^ 2', 'sind(a) * sind(b) + cosd(a) * sind(b) ^ 2',
          '2 * sind(a) ^ 2 + cosd(a) * sind(b) ^ 2', 'sind(3 - a) ^ 2 + 7 * cosd(b) * sind(90 / b) ^ 2',
          '3 * sind(a) + 4 * cosd(a) * cosd(b)', '-3 * sind(a) + cosd(a) * cosd(a)', '3 * sind(a) + -4 * cosd(a) * cosd(b)',
          '3 * sind(a) + cos(a) * cosd(b)');
CALL want('close', '{float8, float8}', 2, 'point(a, b) <-> point(1, -1)', $$point(a, b) <-> given(point '(Infinity, 0)') < 1$$);
INSERT INTO wanted VALUES ('close', '{lat, lon}', 2, 'point(b, a) <-> point(2, 48)', ARRAY['(point(b#, a#))[0]', '(point(b#, a#))[1]']);
SELECT shortfalls();

CREATE EXTENSION earthdistance CASCADE;
CREATE PROCEDURE want_earth() LANGUAGE sql AS $$
    CALL want('close', '{lat, lon, lat, lon}', 2, 'earth_distance(ll_to_earth(a, b), ll_to_earth(c, d))',
              'earth_distance(ll_to_earth(48.86, 2.35), ll_to_earth(a, b))',
              'earth_distance(ll_to_earth(a, b), ll_to_earth(given(-48.86), given(-177.65)))',
              'earth_distance(ll_to_earth(a, b), given(ll_to_earth(90, 0)))', 'point(b, a) <@> point(d, c)');
    CALL want('close', '{lat_numeric, lon_numeric}', 2, 'earth_distance(ll_to_earth(a, b), ll_to_earth(48.86, 2.35))');
$$;
CALL want_earth();
CALL want('loose', '{lat, lon}', 2, $$sec_to_gc(cube_distance(ll_to_earth(a, b), '(1, 2, 3)'))$$,
          $$sec_to_gc(cube_distance(ll_to_earth(a, b), '(6378168, 0)'))$$);
SELECT shortfalls();
CREATE OR REPLACE FUNCTION earth() RETURNS float8 LANGUAGE sql IMMUTABLE RETURN 3963.19;
\connect
CALL want_earth();
SELECT shortfalls();
-- A saved plan has the radius in its bounds, so it ends with that.
CREATE TABLE spots AS SELECT i AS id, 40 + i % 141 / 14.0::float8 AS lat, i / 141 / 14.0::float8 AS lon
FROM generate_series(1, 20000) i;
CREATE INDEX ON spots USING mlr (lat min, lon min);
ANALYZE spots;
SET plan_cache_mode = force_generic_plan;
\set near '(float8, float8, float8) AS SELECT array_agg(id) FROM (SELECT id FROM spots WHERE earth_distance(ll_to_earth(lat, lon), ll_to_earth($1, $2)) < $3 ORDER BY lat + lon, id LIMIT 3) r'
PREPARE saved :near;
EXECUTE saved(45, 5, 30);
CREATE OR REPLACE FUNCTION earth() RETURNS float8 LANGUAGE sql IMMUTABLE RETURN 400;
-- This makes the session read the constraint of the domain `earth` again.
CREATE TABLE constrained (a integer CHECK (a > 0));
EXECUTE saved(45, 5, 3);
SET mlr.enable_rewrite = off;
PREPARE plain :near;
EXECUTE plain(45, 5, 3);
RESET ALL;
-- A familiar name is not enough.
ALTER EXTENSION earthdistance DROP FUNCTION sec_to_gc;
CALL want('unknown', '{lat, lon}', 2, 'sec_to_gc(cube_distance(ll_to_earth(a, b), ll_to_earth(1, 2)))');
SELECT shortfalls();
