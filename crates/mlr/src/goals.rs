//! The text that gives each value its goal, as in `min, max nulls last`.

use crate::key::{Goal, Nulls};

/// What is wrong with one of the goals.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Malformed {
    Missing,
    /// DIFF belongs to a clause, not to a list of goals.
    Diff,
    Unrecognized(String),
}

/// Reads `{MIN | MAX} [NULLS {FIRST | LAST}], ...`, in any case.
pub fn parse(text: &str) -> Result<Vec<(Goal, Option<Nulls>)>, Malformed> {
    // The text can be of any length.
    let mut goals = Vec::new();
    for goal in text.split(',') {
        crate::fallible::push(&mut goals, parse_one(goal)?);
    }
    Ok(goals)
}

/// Pasted text brings non-breaking and zero-width spaces, and byte-order marks.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200B}' | '\u{2060}' | '\u{FEFF}')
}

fn parse_one(text: &str) -> Result<(Goal, Option<Nulls>), Malformed> {
    const SHOWN_CHARACTERS: usize = 100;
    let unrecognized = || {
        Malformed::Unrecognized(
            text.trim_matches(is_blank).chars().take(SHOWN_CHARACTERS).collect(),
        )
    };
    let is = str::eq_ignore_ascii_case;
    let mut words = text.split(is_blank).filter(|word| !word.is_empty());
    let goal = match words.next().ok_or(Malformed::Missing)? {
        word if is(word, "min") => Goal::Min,
        word if is(word, "max") => Goal::Max,
        word if is(word, "diff") => return Err(Malformed::Diff),
        _ => return Err(unrecognized()),
    };
    let nulls = match [words.next(), words.next(), words.next()] {
        [None, ..] => None,
        [Some(nulls), Some(end), None] if is(nulls, "nulls") && is(end, "first") => {
            Some(Nulls::Best)
        }
        [Some(nulls), Some(end), None] if is(nulls, "nulls") && is(end, "last") => {
            Some(Nulls::Worst)
        }
        _ => return Err(unrecognized()),
    };
    Ok((goal, nulls))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn goals_are_read_in_any_case_and_spacing() {
        assert_eq!(
            parse("\u{FEFF}min,MAX Nulls\u{A0}First , min\n nulls last "),
            Ok(vec![
                (Goal::Min, None),
                (Goal::Max, Some(Nulls::Best)),
                (Goal::Min, Some(Nulls::Worst))
            ])
        );
    }

    #[test]
    fn each_fault_is_named() {
        assert_eq!(parse(""), Err(Malformed::Missing));
        assert_eq!(parse("min, "), Err(Malformed::Missing));
        assert_eq!(parse("min, Diff"), Err(Malformed::Diff));
        for text in ["best", "min max", "min nulls", "nulls last", "max nulls last first"] {
            assert_eq!(parse(&format!("min, {text} ")), Err(Malformed::Unrecognized(text.into())));
        }
    }
}
