\echo Use "CREATE EXTENSION mlr_pg" to load this file. \quit
