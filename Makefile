# PG_CONFIG picks the PostgreSQL. docs/contributing.md describes every target.
PG_CONFIG ?= pg_config
export PG_CONFIG DESTDIR

.PHONY: build deps install package stage demo psql stop clean
.PHONY: test test-deps test-core regress isolation test-server test-checked test-releases lint lint-extension
.NOTPARALLEL:

build:
	@scripts/build

deps:
	@scripts/deps build

install:
	@scripts/build --unless-sudo
	@scripts/install

package:
	@scripts/deps package
	@scripts/build
	@scripts/package

# A private copy of PostgreSQL with the extension in it, for scripts/cluster.
stage:
	@scripts/build --with-probe
	@scripts/stage

demo: deps stage
	@scripts/demo run

psql: deps stage
	@scripts/demo psql

stop:
	@scripts/stage remove

clean: stop
	rm -rf target

test: test-deps test-core regress isolation test-server

test-deps:
	@scripts/deps test

test-core:
	@scripts/test-rust core $(TESTS)

regress: test-deps stage
	@scripts/regress pg_regress $(TESTS)

isolation: stage
	@scripts/regress isolation $(TESTS)

test-server: test-deps stage
	@scripts/test-rust server $(TESTS)

# The suites that need a server, on one with assertions. MINOR picks its release, such as 15.18.
test-checked:
	@checked=$$(scripts/fetch-postgres checked $(MINOR)) && \
		$(MAKE) --no-print-directory regress isolation test-server stop PG_CONFIG="$$checked"

test-releases: test-deps stage
	@scripts/test-releases

lint:
	@scripts/deps lint
	@scripts/lint

lint-extension:
	@scripts/lint extension

# BENCH holds sections and options: `make bench BENCH=--help` lists them.
.PHONY: bench bench-quick
bench: test-deps stage
	@scripts/bench $(BENCH)

bench-quick: test-deps stage
	@scripts/bench --quick $(BENCH)

# Outside CI. The soak runs for TIME seconds, and so does each of the FUZZ targets.
TIME ?= 60
.PHONY: soak soak-joins fuzz
soak: stage
	@MLR_SECONDS=$(TIME) MLR_SEED=$(SEED) scripts/test-rust long soak::

soak-joins: stage
	@MLR_SECONDS=$(TIME) MLR_SEED=$(SEED) scripts/test-rust long plans::joins::

fuzz: stage
	@MLR_SEED=$(SEED) scripts/fuzz $(TIME) $(FUZZ)
