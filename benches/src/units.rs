//! Medians, and numbers as people read them.

/// # Panics
/// If there are no samples.
pub fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    (samples[(samples.len() - 1) / 2] + samples[samples.len() / 2]) / 2.0
}

/// Three significant digits, or a whole number with its thousands marked.
pub fn number(value: f64) -> String {
    if value.abs() < 99.95 && value.fract() != 0.0 {
        return format!("{value:.*}", if value.abs() < 9.995 { 2 } else { 1 });
    }
    let mut text = format!("{value:.0}");
    let first = usize::from(value < 0.0) + 1;
    for place in (first..text.len().saturating_sub(2)).rev().step_by(3) {
        text.insert(place, ',');
    }
    text
}

pub fn count(value: usize) -> String {
    number(value as f64)
}

pub fn time(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (unit, name) =
        units.into_iter().find(|(unit, _)| seconds >= 0.9995 * unit).unwrap_or((1e-9, "ns"));
    format!("{} {name}", number(seconds / unit))
}

/// PostgreSQL's megabyte.
pub const MB: f64 = 1024.0 * 1024.0;

pub fn megabytes(bytes: f64) -> String {
    format!("{} MB", number(bytes / MB))
}
