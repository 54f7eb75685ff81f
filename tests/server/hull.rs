//! `skyline_hull` beside SciPy.

use crate::support::{Cluster, output, project_file};

#[test]
fn the_hull_is_what_scipy_finds() {
    let cluster = Cluster::start(&[]);
    let mut python = cluster.client(project_file("target/python/bin/python"));
    output(python.arg(project_file("tests/server/hull.py")));
}
