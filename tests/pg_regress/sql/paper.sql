-- The two examples of the paper's introduction, without an index and with one.
CREATE TABLE items (id int, name text, price numeric(6, 2), quality int);
INSERT INTO items VALUES
    (1, 'too poor', 5, 2), (2, 'cheapest', 20, 3), (3, 'dearer, no better', 25, 3),
    (4, 'middling', 45.50, 4), (5, 'as dear, worse', 45.50, 3), (6, 'at the limit', 100, 5),
    (7, 'too dear', 100.01, 9), (8, 'unpriced', NULL, 9);
CREATE TABLE basketball_team (player_name text, height numeric(3, 2), performance float8);
INSERT INTO basketball_team VALUES
    ('too tall', 2.20, 0.99), ('tallest', 2.10, 0.80), ('tall but weak', 2.10, 0.79),
    ('all-rounder', 2.00, 0.90), ('outplayed', 1.98, 0.85), ('best', 1.90, 1.00),
    ('too short', 1.80, 1.00), ('off the scale', 2.05, 1.10);

PREPARE first_example AS
SELECT id, name, price, quality
FROM skyline_of(NULL::items, 'price MIN, quality MAX', 'price <= 100 AND quality >= 3');
PREPARE second_example AS
SELECT player_name, height, performance
FROM skyline_of(NULL::basketball_team, 'height MAX, performance MAX',
                'height BETWEEN $1 AND $2 AND performance BETWEEN 0.8 AND 1', 1.90, 2.10);
EXECUTE first_example;
EXECUTE second_example;

-- Rows that are inside the regions but dominated, so that an index is worth its while.
INSERT INTO items SELECT i, 'filler', 50 + i % 50, 3 + i % 2 FROM generate_series(9, 5000) i;
INSERT INTO basketball_team
SELECT 'filler', 1.90 + i % 10 / 100.0, 0.8 + i % 89 / 1000.0 FROM generate_series(1, 5000) i;
CREATE INDEX items_mlr ON items USING mlr (price min, quality max);
CREATE INDEX team_mlr ON basketball_team USING mlr (height max, performance max);
ANALYZE items, basketball_team;
BEGIN;
EXECUTE first_example;
EXECUTE second_example;
SELECT index, pg_stat_get_xact_numscans(index) > 0 AS used
FROM unnest('{items_mlr, team_mlr}'::regclass[]) index;
COMMIT;
