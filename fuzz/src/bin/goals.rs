//! Any text is refused, or gives goals that read the same once they are written out.

#![no_main]

use mlr::goals::parse;
use mlr::key::{Goal, Nulls};

libfuzzer_sys::fuzz_target!(|text: &str| {
    mlr::key::spelling::reads_as_number(text);
    let Ok(goals) = parse(text) else { return };
    let written = goals.iter().map(|it| {
        let goal = if it.goal == Goal::Min { "min" } else { "max" };
        let nulls = match it.nulls {
            None => "",
            Some(Nulls::Best) => " nulls first",
            Some(Nulls::Worst) => " nulls last",
        };
        format!("{goal}{nulls}{}", if it.is_text { " text" } else { "" })
    });
    let written = written.collect::<Vec<_>>().join(",");
    let text = text.to_ascii_lowercase();
    let essences = text.split(',').map(|goal| {
        let mut words = goal.split(|c: char| !c.is_ascii_graphic()).filter(|word| !word.is_empty());
        let (mut essence, mut last) = (String::new(), "");
        while let Some(word) = words.next() {
            match word {
                "weight" => assert!(words.next().unwrap().parse::<f64>().unwrap() > 0.0),
                "text" => last = word,
                _ => essence += word,
            }
        }
        essence + last
    });
    assert_eq!(written.replace(' ', ""), essences.collect::<Vec<_>>().join(","));
    assert_eq!(parse(&written), Ok(goals));
});
