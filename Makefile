# PG_CONFIG picks the PostgreSQL. docs/contributing.md describes every target.
PG_CONFIG ?= pg_config
export PG_CONFIG DESTDIR

.PHONY: build install stage regress isolation clean
.NOTPARALLEL:

build:
	@scripts/build

install: build
	@scripts/install

# A private copy of PostgreSQL with the extension in it, for scripts/cluster.
stage: build
	@scripts/stage

regress: stage
	@scripts/regress pg_regress $(TESTS)

isolation: stage
	@scripts/regress isolation $(TESTS)

clean:
	scripts/stage remove
	rm -rf target
