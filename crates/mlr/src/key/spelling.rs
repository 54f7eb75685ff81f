//! Tells the strings that a person would take for numbers, which the order of text ranks wrongly.

/// Signs that may stand before or after the digits.
const UNITS: [char; 6] = ['$', '€', '£', '¥', '₹', '%'];
/// What may part the groups of digits in a whole number.
const GROUP_MARKS: [char; 7] = [',', '.', ' ', '_', '\'', '\u{A0}', '\u{202F}'];
const SIGNS: [char; 3] = ['+', '-', '−'];

/// Whether the text is one number, such as `9`, `-1.5e3`, `1,012.56`, `1.012,56`, `$20` or `15%`.
/// Dates such as `2024-05-01`, times and version numbers are not.
pub fn reads_as_number(text: &str) -> bool {
    let is_padding = |it: char| it.is_whitespace() || UNITS.contains(&it);
    let text = text.trim_matches(is_padding);
    let text = text.strip_prefix(SIGNS).unwrap_or(text).trim_start_matches(is_padding);
    // PostgreSQL writes these where a float or a numeric becomes text or JSON.
    if text == "NaN" || text == "Infinity" {
        return true;
    }
    if !text.starts_with(|first: char| first.is_ascii_digit() || first == '.') {
        return false;
    }
    match text.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => {
            is_decimal(mantissa) && is_digits(exponent.strip_prefix(SIGNS).unwrap_or(exponent))
        }
        None => is_decimal(text),
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A whole number, and perhaps a fraction after a point or a comma.
fn is_decimal(text: &str) -> bool {
    if is_whole(text, None) {
        return true;
    }
    let Some(at) = text.rfind(['.', ',']) else { return false };
    let (whole, point, fraction) = (&text[..at], text[at..].chars().next(), &text[at + 1..]);
    if whole.is_empty() {
        return is_digits(fraction);
    }
    is_whole(whole, point) && (fraction.is_empty() || is_digits(fraction))
}

/// Digits, perhaps in groups that one mark parts, which is not the decimal `point`. The last group has
/// three digits. Those before it may have two, as they do in India.
fn is_whole(text: &str, point: Option<char>) -> bool {
    let Some(mark) = text.chars().find(|it| !it.is_ascii_digit()) else { return !text.is_empty() };
    if !GROUP_MARKS.contains(&mark) || Some(mark) == point {
        return false;
    }
    let mut groups = text.split(mark);
    let (Some(first), Some(last)) = (groups.next(), groups.next_back()) else { return false };
    let has_digits =
        |group: &str, least: usize| is_digits(group) && (least..=3).contains(&group.len());
    has_digits(first, 1) && has_digits(last, 3) && groups.all(|group| has_digits(group, 2))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_told_from_other_text() {
        let numbers = "9|007| 10 |-3|+3|−3|1.5|.5|5.|1,5|1e5|2.5E-3|1,012.56|1.012,56|1 012 345|1'012.5|\
                       12,34,567|1_000|$20|-$20|$-20|20 €|15%|NaN|-Infinity";
        for text in numbers.split('|') {
            assert!(reads_as_number(text), "{text}");
        }
        let others = "| |.|-|$|A|A+|e5|1e|5th|12 kg|Nan|2024-05-01|01.05.2024|1/2|10:30|1.2.3|1,2,3|\
                      2024-05-01 10:30:00|10.0.0.1|1..2|--1|1e2e3|é";
        for text in others.split('|') {
            assert!(!reads_as_number(text), "{text}");
        }
    }
}
