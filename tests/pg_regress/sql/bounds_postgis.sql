-- The distances and the conditions of PostGIS have bounds that hold, and are close.
\set ECHO none
-- Only Debian's own server has a package of PostGIS. There, its absence is a failure.
SELECT setting NOT LIKE '%--bindir=/usr/lib/postgresql/%' AND 'postgis' NOT IN (SELECT name FROM pg_available_extensions) AS skip
FROM pg_config WHERE name = 'CONFIGURE' \gset
\if :skip
\echo This server has no PostGIS.
\quit
\endif
\i bounds_probe.sql
\set ECHO all
\pset tuples_only on
\pset format unaligned
SET client_min_messages = warning;
CREATE EXTENSION postgis;

-- These stand for stored columns. A latitude of 0 stands for an empty point.
CREATE FUNCTION geom(lat float8, lon float8) RETURNS geometry LANGUAGE plpgsql IMMUTABLE AS
    $$ BEGIN RETURN CASE lat WHEN 0 THEN 'SRID=4326;POINT EMPTY' ELSE ST_Point(lon, lat, 4326) END; END $$;
CREATE FUNCTION geog(lat float8, lon float8) RETURNS geography LANGUAGE plpgsql IMMUTABLE AS
    $$ BEGIN RETURN geom(lat, lon)::geography; END $$;
CREATE TABLE measures (worth text, expression text);
INSERT INTO measures VALUES
    ('close', 'ST_Distance(row, visitor)'), ('close', 'visitor <-> row'),
    ('loose', 'ST_DWithin(row, visitor, 0.4)'), ('loose', 'ST_DWithin(visitor, row, 40000)'), ('loose', 'row && visitor');
CREATE TABLE rows (type text, shape text, indexed text[]);
INSERT INTO rows VALUES
    ('geometry', 'geom(a, b)', ARRAY['ST_X(geom(a#, b#))', 'ST_Y(geom(a#, b#))']),
    ('geometry', 'ST_SetSRID(ST_MakePoint(b, a), 4326)', NULL),
    ('geography', 'geog(a, b)', ARRAY['ST_Y(geog(a#, b#)::geometry)', 'ST_X(geog(a#, b#)::geometry)']),
    ('geography', 'geom(a, b)::geography', ARRAY['ST_X(geom(a#, b#))', 'ST_Y(geom(a#, b#))']),
    ('geography', 'ST_MakePoint(b, a)::geography(point)', NULL);
CREATE PROCEDURE want_from(at_most text, VARIADIC visitors text[]) LANGUAGE sql AS $$
    INSERT INTO wanted
    SELECT coalesce(at_most, worth), '{lat, lon, lat, lon}', 2,
           replace(replace(expression, 'row', shape), 'visitor', '(' || visitor || ')::' || type), indexed
    FROM measures, rows, unnest(visitors) visitor
$$;
CALL want_from(NULL, 'ST_Point(d, c, 4326)', $$'SRID=4326;POINT(2.35 48.86)'::geometry$$,
               'given(ST_SetSRID(ST_MakePoint(-177.65, -48.86, 1000), 4326))');
SELECT shortfalls();
CALL want_from('right', 'ST_MakeEnvelope(2.3, 48.3, 2.5, 48.86, 4326)', $$'SRID=4326;POINT EMPTY'::geometry$$,
               $$'SRID=4326;GEOMETRYCOLLECTION(MULTIPOINT(-3 86, 2 89), LINESTRING(0 85, 4 85))'::geometry$$,
               'ST_MakeEnvelope(-40, 30, 40, 48, 4326)');
SELECT shortfalls();

-- Far from the visitor, a condition is known to be false.
CALL want('exact', '{lat, lon}', 2, 'ST_Point(b, a) && ST_MakeEnvelope(0, 0, 1, 1)', 'ST_DWithin(ST_Point(b, a), ST_Point(0, 0), 5)',
          'ST_Point(b, a)::geography && ST_MakeEnvelope(0, 0, 1, 1)::geography',
          'ST_DWithin(ST_Point(b, a)::geography, ST_Point(0, 0)::geography, 5000)',
          'ST_DWithin(ST_Point(b, a)::geography, ST_Point(2, 48)::geography, 500000)');
CALL want('exact', '{lat, lon, lat, lon}', 2, 'ST_Point(b, a) && ST_MakeEnvelope(d + 5, c, d + 4, c + 1)');
CALL want('loose', '{lat, lon, lat, lon}', 2, 'ST_Point(b, a) && ST_MakeEnvelope(2.35, 48.86, d, c)');
CALL want('close', '{lat, lon, bool}', 2, 'ST_Distance(ST_Point(b, a)::geography, ST_Point(2, 48)::geography, c)');
-- To PostGIS, nothing is within NaN.
CALL want('right', '{lat, lon, float8}', 2, 'ST_DWithin(ST_Point(b, a), ST_Point(2, 48), abs(c))',
          $$ST_DWithin(ST_Point(b, a), ST_Point(2, 48), 'NaN')$$,
          $$ST_DWithin(ST_Point(b, a)::geography, ST_Point(2, 48)::geography, given('NaN'::float8))$$);
-- Another globe, and an edge that leaves the box of its points
INSERT INTO spatial_ref_sys (srid, proj4text) VALUES (949900, '+proj=longlat +a=3396190 +b=3376200 +no_defs');
CALL want('right', '{lat, lon}', 2, $$ST_Distance(ST_Point(b, a, 949900)::geography, 'SRID=949900;POINT(2 48)')$$,
          $$ST_Distance(ST_Point(b, a), 'CIRCULARSTRING(0 45, 1 48, 6 45)')$$);
CALL want('unknown', '{lat, lon, lat, lon}', 2, 'ST_Distance(ST_Point(b, a, 949900)::geography, ST_Point(d, c, 949900)::geography)');
-- A type modifier gives its SRID to a shape that has none, and so can move the shape to another globe.
CALL want('right', '{lat, lon}', 2,
          $$ST_Distance(ST_Point(b, a)::geometry(Point, 949900)::geography, 'SRID=949900;POINT(2 48)')$$);
CALL want('unknown', '{lat, lon, lat, lon}', 2,
          'ST_Distance(ST_Point(b, a)::geometry(Point, 949900)::geography, ST_Point(d, c)::geometry(Point, 949900)::geography)');
CALL want('close', '{lat, lon, lat, lon}', 2,
          'ST_Distance(ST_Point(b, a)::geometry(Point, 4326)::geography, ST_Point(d, c)::geometry(Point, 4326)::geography)');
-- The distance from a shape with an empty member can be NULL.
INSERT INTO wanted
SELECT 'right', '{lat, lon}', 2, format(measure, shape), NULL
FROM unnest(ARRAY['ST_Distance(ST_Point(b, a), %L)', 'ST_DWithin(ST_Point(b, a), %L, 1e7)']) measure,
     unnest(ARRAY['MULTIPOLYGON(EMPTY, ((0 0, 0 9, 9 9, 9 0, 0 0)))', 'MULTIPOLYGON(((0 0, 0 9, 9 9, 9 0, 0 0)), EMPTY)',
                  'MULTILINESTRING(EMPTY, (0 0, 9 9))', 'MULTIPOINT(EMPTY, (9 9))',
                  'GEOMETRYCOLLECTION(MULTIPOINT EMPTY, POINT(9 9))']) shape;
-- A familiar name is not enough.
CREATE SCHEMA own;
CREATE FUNCTION own.ST_Distance(geometry, geometry) RETURNS float8 LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN -1; END';
CALL want('unknown', '{lat, lon}', 2, 'own.ST_Distance(ST_Point(b, a), ST_Point(0, 0))');
SELECT shortfalls();
