//! The text that gives each value its goal, as in `min weight 3, max nulls last`.

use crate::key::{Goal, Nulls};

/// What is wrong with one of the goals.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Malformed {
    Missing,
    /// DIFF belongs to a clause, not to a list of goals.
    Diff,
    Unrecognized(String),
    /// What follows WEIGHT is not a positive, finite number.
    Weight(String),
}

/// How the values of one term compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Preference {
    pub goal: Goal,
    pub nulls: Option<Nulls>,
    /// Whether strings are meant to compare as text, even those that read as numbers.
    pub is_text: bool,
}

/// One goal in full.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Weighted {
    pub preference: Preference,
    /// 1 unless it is given.
    pub weight: f64,
}

/// [`parse_weighted`], for those to whom weights mean nothing.
pub fn parse(text: &str) -> Result<Vec<Preference>, Malformed> {
    Ok(crate::fallible::collect(parse_weighted(text)?.into_iter().map(|it| it.preference)))
}

/// Reads `{MIN | MAX} [TEXT] [NULLS {FIRST | LAST}] [WEIGHT number], ...`, in any case. The options may
/// change places.
pub fn parse_weighted(text: &str) -> Result<Vec<Weighted>, Malformed> {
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

fn parse_one(text: &str) -> Result<Weighted, Malformed> {
    const SHOWN_CHARACTERS: usize = 100;
    let shown = |text: &str| text.trim_matches(is_blank).chars().take(SHOWN_CHARACTERS).collect();
    let unrecognized = || Malformed::Unrecognized(shown(text));
    let is = str::eq_ignore_ascii_case;
    let mut words = text.split(is_blank).filter(|word| !word.is_empty());
    let goal = match words.next().ok_or(Malformed::Missing)? {
        word if is(word, "min") => Goal::Min,
        word if is(word, "max") => Goal::Max,
        word if is(word, "diff") => return Err(Malformed::Diff),
        _ => return Err(unrecognized()),
    };
    let (mut nulls, mut weight, mut is_text) = (None, None, false);
    while let Some(option) = words.next() {
        if is(option, "text") && !is_text {
            is_text = true;
            continue;
        }
        let value = words.next().ok_or_else(unrecognized)?;
        if is(option, "weight") && weight.is_none() {
            let number = value.parse().ok().filter(|&it: &f64| it > 0.0 && it.is_finite());
            weight = Some(number.ok_or_else(|| Malformed::Weight(shown(value)))?);
        } else if is(option, "nulls")
            && nulls.is_none()
            && (is(value, "first") || is(value, "last"))
        {
            nulls = Some(if is(value, "first") { Nulls::Best } else { Nulls::Worst });
        } else {
            return Err(unrecognized());
        }
    }
    Ok(Weighted { preference: Preference { goal, nulls, is_text }, weight: weight.unwrap_or(1.0) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn goals_are_read_in_any_case_and_spacing() {
        assert_eq!(
            parse("\u{FEFF}min,MAX Nulls\u{A0}First , min\n Text nulls last "),
            Ok(vec![
                Preference { goal: Goal::Min, nulls: None, is_text: false },
                Preference { goal: Goal::Max, nulls: Some(Nulls::Best), is_text: false },
                Preference { goal: Goal::Min, nulls: Some(Nulls::Worst), is_text: true }
            ])
        );
    }

    #[test]
    fn a_weight_is_a_positive_and_finite_number() {
        let text = "min WEIGHT 3, max nulls last weight .5, max weight 1e2 nulls first, min";
        let weights: Vec<_> = parse_weighted(text).unwrap().iter().map(|it| it.weight).collect();
        assert_eq!(weights, [3.0, 0.5, 100.0, 1.0]);
        assert_eq!(parse(text), parse("min, max nulls last, max nulls first, min"));
        for weight in ["0", "-1", "inf", "NaN", "1e999", "1e-999", "high"] {
            assert_eq!(
                parse(&format!("min weight {weight}")),
                Err(Malformed::Weight(weight.into()))
            );
        }
        for text in ["min weight", "weight 2", "min weight 2 weight 2", "min nulls last nulls last"]
        {
            assert_eq!(parse(text), Err(Malformed::Unrecognized(text.into())));
        }
    }

    #[test]
    fn each_fault_is_named() {
        assert_eq!(parse(""), Err(Malformed::Missing));
        assert_eq!(parse("min, "), Err(Malformed::Missing));
        assert_eq!(parse("min, Diff"), Err(Malformed::Diff));
        for text in [
            "best",
            "min max",
            "text",
            "min text text",
            "min nulls",
            "nulls last",
            "max nulls last first",
        ] {
            assert_eq!(parse(&format!("min, {text} ")), Err(Malformed::Unrecognized(text.into())));
        }
    }
}
