//! What the manual's triggers for a copied column cost in writes, for the page on the marketplace.

use std::fs;
use std::time::Instant;

use anyhow::{Context, Result};

use crate::paths::in_checkout;
use crate::report::{Grid, Report};
use crate::server::Server;
use crate::units::{count, median, time};

const ROWS: usize = 2000;
const WRITES: [(&str, &str); 3] = [
    (
        "a new listing",
        "INSERT INTO listings SELECT -id, tenant, category, product, seller, price, rating, handling, stock
         FROM listings WHERE id <= ROWS",
    ),
    ("a listing's new price", "UPDATE listings SET price = price + 1 WHERE id <= ROWS"),
    ("a product's new rating", "UPDATE products SET rating = coalesce(rating, 0) + 0.1 WHERE id <= ROWS"),
];

/// The functions and triggers, as the recipe has them.
fn triggers() -> Result<String> {
    let page = fs::read_to_string(in_checkout("docs/recipes.md"))?;
    let first = page.find("CREATE FUNCTION fetch_rating").context("the recipe has changed")?;
    let last = page.find("UPDATE products SET rating").context("the recipe has changed")?;
    Ok(page[first..last].replace("product_id", "product"))
}

fn seconds_per_row(server: &mut Server, setup: &str, write: &str) -> Result<f64> {
    server.run(&format!("BEGIN; {setup}"))?;
    let started = Instant::now();
    server.run(&write.replace("ROWS", &ROWS.to_string()))?;
    let seconds = started.elapsed().as_secs_f64();
    server.run("ROLLBACK")?;
    Ok(seconds / ROWS as f64)
}

pub fn run(server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(&format!(
        "## A copied column

        The time for each of {} rows in one statement, without and with the [triggers](../recipes.md#a-copied-column) that
        copy a product's rating to its listings. A product has five listings on average, and a listing four indexes.",
        count(ROWS)
    ));
    let (mut grid, triggers) = (Grid::new(&["write", "without", "with the triggers"]), triggers()?);
    for (name, write) in WRITES {
        let (mut without, mut with) = (Vec::new(), Vec::new());
        for _ in 0..5 {
            without.push(seconds_per_row(server, "", write)?);
            with.push(seconds_per_row(server, &triggers, write)?);
        }
        grid.row(&[&name, &time(median(without)), &time(median(with))]);
    }
    report.table(grid);
    Ok(())
}
