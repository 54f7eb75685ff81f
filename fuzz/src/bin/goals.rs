//! Any text is refused, or gives goals that read the same once they are written out.

#![no_main]

use mlr::goals::parse;
use mlr::key::{Goal, Nulls};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(goals) = parse(text) else { return };
    let written = goals.iter().map(|(goal, nulls)| {
        let goal = if *goal == Goal::Min { "min" } else { "max" };
        match nulls {
            None => goal.to_owned(),
            Some(Nulls::Best) => format!("{goal} nulls first"),
            Some(Nulls::Worst) => format!("{goal} nulls last"),
        }
    });
    let written = written.collect::<Vec<_>>().join(",");
    let essence =
        |text: &str| text.to_ascii_lowercase().replace(|c: char| !c.is_ascii_graphic(), "");
    assert_eq!(essence(&written), essence(text));
    assert_eq!(parse(&written), Ok(goals));
});
