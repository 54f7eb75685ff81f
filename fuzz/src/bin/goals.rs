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
    let text = text.to_ascii_lowercase().replace(',', " , ");
    let mut words = text.split(|c: char| !c.is_ascii_graphic()).filter(|word| !word.is_empty());
    let mut essence = String::new();
    while let Some(word) = words.next() {
        match word {
            "weight" => assert!(words.next().unwrap().parse::<f64>().unwrap() > 0.0),
            _ => essence += word,
        }
    }
    assert_eq!(written.replace(' ', ""), essence);
    assert_eq!(parse(&written), Ok(goals));
});
