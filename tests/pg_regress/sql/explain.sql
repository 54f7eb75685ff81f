-- skyline_explain: which index or method a call would use, and why.
\pset tuples_only on
\pset format unaligned
CREATE TABLE offers (id int, hotel_id int, price int, quality float8, size int, city text,
                     open boolean);
INSERT INTO offers
SELECT i, i % 5000, i * 7919 % 10007, i * 6007 % 10009, i % 97, 'city ' || i % 10, i % 2 = 0
FROM generate_series(1, 20000) i;
ANALYZE offers;

-- No index: why not, and the one that would help.
SELECT skyline_explain(NULL::offers, 'price MIN, quality MAX');
SELECT skyline_explain(NULL::offers, 'price / 2 MIN, quality MAX', 'price < $1', 100);

-- Any number of terms, and the clauses that no index can serve.
SELECT skyline_explain(NULL::offers, 'price MIN');
SELECT skyline_explain(NULL::offers, 'price MIN, quality MAX, size MAX');
SELECT skyline_explain(NULL::offers, 'price MIN, quality MAX, size MAX, id MIN');
SELECT skyline_explain(NULL::offers, 'city DIFF');
SELECT skyline_explain(NULL::offers, 'city MIN, price MIN');

-- The suggested statement runs, and its index is then used.
SELECT substring(line FROM 'CREATE INDEX.*')
FROM skyline_explain(NULL::offers, 'price MIN, quality MAX') line WHERE line ~ 'CREATE INDEX' \gexec
SELECT skyline_explain(NULL::offers, 'price MIN, quality MAX');

-- In either order and any direction.
SELECT skyline_explain(NULL::offers, 'quality MAX, price MIN');
SELECT skyline_explain(NULL::offers, 'price MAX, quality MAX');

-- Bounds go into the index; the rest is checked on each candidate.
SELECT skyline_explain(NULL::offers, 'price MIN, quality MAX',
                       'price > $1 AND price <= 9000 AND quality BETWEEN 10 AND $2 AND open', 100, 9000);
SELECT skyline_explain(NULL::offers, 'price MIN, quality MAX', 'price < 5000 OR open');

-- A group that the index lacks rules it out. A rank for NULL does not.
SELECT skyline_explain(NULL::offers, 'price MIN, quality MAX, city DIFF');
SELECT skyline_explain(NULL::offers, 'price MIN NULLS FIRST, quality MAX');

-- Of two indexes, the one on which the query is the cheap shape.
CREATE INDEX by_quality ON offers USING mlr (quality max, price min);
SELECT skyline_explain(NULL::offers, 'price MIN, quality MAX', 'price BETWEEN 1000 AND 9000');
SELECT skyline_explain(NULL::offers, 'price MIN, quality MAX', 'quality BETWEEN 1000 AND 9000');

-- A very selective filter with its own B-tree goes first.
CREATE INDEX by_hotel ON offers (hotel_id);
SELECT skyline_explain(NULL::offers, 'price MIN, quality MAX', 'hotel_id = 7');

-- Expression and partial indexes.
CREATE INDEX open_by_size ON offers USING mlr ((price / 2) min, size max) WHERE open;
SELECT skyline_explain(NULL::offers, 'price / 2 MIN, size MAX', 'open');
SELECT skyline_explain(NULL::offers, 'price / 2 MIN, size MAX');

-- Each partition on its own.
CREATE TABLE parted (LIKE offers) PARTITION BY LIST (open);
CREATE TABLE parted_open PARTITION OF parted FOR VALUES IN (true);
CREATE TABLE parted_shut PARTITION OF parted FOR VALUES IN (false);
INSERT INTO parted TABLE offers;
CREATE INDEX ON parted_open USING mlr (price min, quality max);
ANALYZE parted;
SELECT skyline_explain(NULL::parted, 'price MIN, quality MAX');
SELECT skyline_explain(NULL::parted, 'price MIN, quality MAX', 'open');

-- Names that need quotes get them.
CREATE TABLE "Odd Table" ("Unit Price" int, "order" int);
SELECT skyline_explain(NULL::"Odd Table", '"Unit Price" MIN, "order" MAX');

-- The advice covers the filter: columns with given values lead, and bounded ones follow.
SELECT skyline_explain(NULL::offers, 'size MAX, id MIN', $$city IN ('city 1', 'city 2') AND price < 9 AND id % 2 = 0$$);
-- An index on one call's value would serve no other call.
SELECT skyline_explain(NULL::offers, 'abs(price - $1) MIN, size MAX', NULL, 500);
-- Goals come with their schema where the search path does not lead to them.
SET search_path = '';
SELECT public.skyline_explain(NULL::public.offers, 'city DIFF, size MAX, id MIN');
RESET search_path;

-- It runs nothing, but refuses what skyline_of would.
SELECT count(*) > 0 FROM skyline_explain(NULL::offers, '1 / (id - 1) MIN');
SELECT skyline_explain(NULL::offers, 'price MIN, qualty MAX');
SELECT skyline_explain(NULL::offers, 'point(id, id) MIN');

-- The two ends of a range count together: each passes most rows, and both pass few. A wide range gets no column.
CREATE TABLE unindexed AS TABLE offers;
ANALYZE unindexed;
SELECT skyline_explain(NULL::unindexed, 'size MAX, id MIN', 'price BETWEEN 4000 AND 6000 AND quality BETWEEN 500 AND 9500');

-- A plain ORDER BY that PostgreSQL's own plan answers at once: by a B-tree's order, or from a few rows.
SELECT skyline_explain('SELECT * FROM offers ORDER BY hotel_id DESC, id LIMIT 20');
SELECT skyline_explain('SELECT * FROM offers ORDER BY hotel_id LIMIT $1');
SELECT skyline_explain('SELECT * FROM offers WHERE hotel_id = 7 ORDER BY price LIMIT 2');
