//! What the tests share that run for a given time, outside CI.

use std::io::Write;
use std::time::Duration;

/// Prints past the test harness, which shows a test's own output only if it fails.
pub fn say(line: &str) {
    writeln!(std::io::stderr(), "{line}").expect("the terminal takes a line");
}

/// How long to run, from `MLR_SECONDS`, and the seed, from `MLR_SEED` or else at random.
pub fn length_and_seed() -> (Duration, u64) {
    let setting = |name: &str| {
        let text = std::env::var(name).ok().filter(|text| !text.is_empty())?;
        Some(text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number")))
    };
    let length = Duration::from_secs(setting("MLR_SECONDS").unwrap_or(60));
    let seed = setting("MLR_SEED").unwrap_or_else(|| fastrand::u64(..1 << 32));
    say(&format!("Running for {length:?}, with seed {seed}."));
    (length, seed)
}
