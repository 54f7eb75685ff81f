//! Skylines with bound values, from the `postgres` crate.
//!
//! Run `make demo`, then the `export` line that it prints, then
//! `cargo run --package server-tests --bin rust_client`.

use std::env;

use postgres::{Config, NoTls, Row};

fn show(title: &str, homes: &[Row]) {
    for home in homes {
        let (id, area, price): (i32, &str, i32) = (home.get(0), home.get(1), home.get(2));
        println!("{title}: home {id}, {area} m2, {price}");
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut db =
        Config::new().host(&env::var("PGHOST")?).user(&env::var("PGUSER")?).connect(NoTls)?;

    // This crate asks the server for each parameter's type, which is text unless a cast says more.
    let homes = db.query(
        "SELECT id, area::text, price
         FROM skyline_3sided(NULL::homes, 'area', 'price', $1::integer, $2::integer, $3::integer)",
        &[&70, &110, &400_000],
    )?;
    show("anywhere", &homes);

    // $1 and $2 inside the filter's quotes stand for the values after it.
    let homes = db.query(
        "SELECT id, area::text, price
         FROM skyline_of(NULL::homes, 'area MAX, price MIN',
                         'city = $1 AND price <= $2', $1::text, $2::integer)",
        &[&"Oslo", &400_000],
    )?;
    show("Oslo", &homes);
    Ok(())
}
