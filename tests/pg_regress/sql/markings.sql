-- What the planner may assume of each function. A skyline reads tables, and runs whatever its
-- filter, views and policies call.
\pset format unaligned
SELECT proname, provolatile, proparallel, proisstrict, prosecdef, proleakproof, count(*) AS overloads
FROM pg_proc WHERE probin = '$libdir/mlr_pg'
GROUP BY 1, 2, 3, 4, 5, 6 ORDER BY 1;
