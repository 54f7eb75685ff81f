# shellcheck shell=bash
# What the other scripts share: the chosen PostgreSQL, and where its private copy lives.

set -euo pipefail

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
export python_tools=$checkout/target/python

say() { printf '%s\n' "$*" >&2; }

die() {
    say "${0##*/}: $*"
    exit 1
}

# Prints the comment at the top of the running script.
usage() {
    sed -n '2,/^$/s/^# \{0,1\}//p' "$0" >&2
    exit 2
}

is_root() { [[ $EUID -eq 0 ]]; }

# PostgreSQL refuses to run as root. `nobody`, unlike `postgres`, cannot reach an existing cluster.
as_server() {
    if is_root; then
        (cd / && exec setpriv --reuid=nobody --regid="$(id -g nobody)" --clear-groups "$@")
    else
        "$@"
    fi
}

require_cargo() {
    command -v cargo >/dev/null || die "cargo not found: install Rust 1.95 or later, with rustup for example"
}

extension_version() {
    sed -n "s/^default_version = '\(.*\)'/\1/p" "$checkout/mlr_pg.control"
}

# Sets pg_config, major and build_dir from $PG_CONFIG.
find_postgres() {
    pg_config=$(command -v "${PG_CONFIG:-pg_config}") ||
        die "${PG_CONFIG:-pg_config} not found: run 'make deps', or set PG_CONFIG"
    [[ $pg_config == /* ]] || pg_config=$PWD/$pg_config
    major=$("$pg_config" --version | sed -E 's/^PostgreSQL ([0-9]+).*/\1/')
    [[ $major =~ ^1[5-8]$ ]] || die "$pg_config is PostgreSQL $major; versions 15 to 18 are supported"
    build_dir=$checkout/target/pg$major
}

# Runs a cargo command on the extension, for the PostgreSQL that find_postgres chose.
cargo_extension() {
    local command=$1 headers=$pg_config other
    shift
    # Assertions do not change a server's interface, so one that has them runs the system's build.
    if [[ $("$pg_config" --configure) == *--enable-cassert* && $(pg_config --version 2>&1) == *" $major."* ]]; then
        headers=$(command -v pg_config)
    fi
    # Most of the crates that a build needs are the same for every major version.
    for other in "$checkout"/target/pg1[5-8]; do
        if [[ ! -d $build_dir && -d $other/release ]]; then
            mkdir "$build_dir"
            cp -a "$other/release" "$build_dir"
            rm -f "$build_dir/release/libmlr_pg.so"
        fi
    done
    (cd "$checkout" && PGRX_PG_CONFIG_PATH=$headers CARGO_TARGET_DIR=$build_dir \
        cargo "$command" --release --package mlr_pg --no-default-features --features "pg$major" "$@")
}

# Ends the script unless the library that was built last is one that users may get.
require_shipped_library() {
    if grep -q mlr_probe_bounds "$build_dir/release/libmlr_pg.so"; then
        die "the library that was built last is the one for tests: run 'make' first"
    fi
}

# Runs a cargo command on the crates that do not link to PostgreSQL.
cargo_plain() { (cd "$checkout" && CARGO_TARGET_DIR=target/core cargo "$@"); }

# Prints the path for a folder of this user's, outside the checkout, which the server's user may be unable
# to read.
private_folder() {
    local tmp=${TMPDIR:-/tmp} folder
    # A socket's whole path has to fit in about 100 bytes.
    if [[ $tmp != /* || ${#tmp} -gt 30 ]] || ! as_server test -x "$tmp"; then tmp=/tmp; fi
    folder=${tmp%/}/$1
    if [[ -L $folder || (-e $folder && ! -O $folder) ]]; then
        die "$folder belongs to another user: set TMPDIR to a folder of your own"
    fi
    echo "$folder"
}

# Sets stage, the folder for the private copy and its clusters, and the copy's bindir and pkglibdir.
find_stage() {
    find_postgres
    local original id
    original=$("$pg_config" --bindir)
    id=$(printf '%s\n' "$EUID" "$checkout" "$original" | cksum)
    stage=$(private_folder "mlr_pg-$major-${id%% *}")
    bindir=$stage/install$original
    pkglibdir=$stage/install$("$pg_config" --pkglibdir)
    export build_dir bindir pkglibdir
}
