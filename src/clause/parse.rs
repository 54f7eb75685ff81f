//! Reads `[SKYLINE OF] [DISTINCT] expr {MIN [TEXT] | MAX [TEXT] | DIFF} [NULLS FIRST | LAST], ...` and a filter.
//!
//! PostgreSQL's scanner finds the commas and the keywords, and its parser reads every expression.

use std::ffi::CString;
use std::ops::Range;

use mlr::key::Goal;
use pgrx::pg_sys;

use super::invocation::{Parsed, RawTerm};
use super::mistakes;
use crate::key::term::{MAX_TERMS, Nulls};
use crate::pg::access::relation::Relation;
use crate::pg::error::{Code, Error};
use crate::pg::parser::source::{Source, Token, with_syntax_hint};

const EXAMPLE: &str = "A clause looks like 'price MIN, quality MAX'.";
/// Spaces that come with pasted text, and that the scanner would take as part of a name.
const ODD_SPACES: [&str; 6] =
    ["\u{a0}", "\u{2009}", "\u{200b}", "\u{202f}", "\u{3000}", "\u{feff}"];

pub fn parse(relation: Relation, clause: &[u8], filter: &[u8], values: usize) -> Parsed {
    let mut text = clause.to_vec();
    if !filter.is_empty() {
        text.push(b'\n');
    }
    let parts = [0..clause.len(), text.len()..text.len() + filter.len()];
    text.extend(filter);
    let source = with_plain_spaces(Source::new(text), &parts);
    let [clause, filter] = parts.clone().map(|part| source.tokens(part));
    clause.iter().chain(&filter).for_each(|token| check_parameter(&source, token, values));

    mistakes::refuse_semicolon(&source, &clause, "the skyline clause");
    mistakes::refuse_semicolon(&source, &filter, "the filter");

    let columns = relation.columns().map(|(name, _)| name).collect();
    let mut reader = Reader { source: &source, columns, warnings: Vec::new() };
    let mut rest = clause.as_slice();
    reader.take_start(&mut rest, &["skyline", "of"]);
    let distinct = reader.take_start(&mut rest, &["distinct"]);
    let terms = reader.terms(rest, parts[0].end);
    let filter = match filter.first() {
        None => std::ptr::null_mut(),
        Some(first) if reader.is(first, "where") => {
            let error = Error::new(Code::ERRCODE_SYNTAX_ERROR, "the filter must be one expression");
            source.fail(first.bytes.start, error.hint("Leave out the word WHERE."))
        }
        Some(first) => {
            with_syntax_hint(mistakes::unquoted_name(&source, &filter, &reader.columns), || {
                source.expression(first.bytes.start..parts[1].end, "the filter")
            })
        }
    };
    let warnings = reader.warnings;
    Parsed { source, distinct, terms, filter, warnings }
}

/// Replaces odd spaces by as many plain ones as they have bytes, except within quotes.
fn with_plain_spaces(source: Source, parts: &[Range<usize>]) -> Source {
    // SAFETY: callable at any time.
    let is_utf8 = unsafe { pg_sys::GetDatabaseEncoding() } == pg_sys::pg_enc::PG_UTF8 as i32;
    if !is_utf8 || source.bytes().is_ascii() {
        return source;
    }
    let mut plain = source.bytes().to_vec();
    for at in 0..plain.len() {
        if let Some(space) =
            ODD_SPACES.iter().find(|space| plain[at..].starts_with(space.as_bytes()))
        {
            plain[at..at + space.len()].fill(b' ');
        }
    }
    // Spaces do not move quotes, so the plain text shows where the quoted tokens are.
    let draft = Source::new(plain.clone());
    for token in parts.iter().flat_map(|part| draft.tokens(part.clone())) {
        let bytes = &draft.bytes()[token.bytes.clone()];
        let is_quote = |byte: &u8| matches!(byte, b'\'' | b'"' | b'$');
        let quoted = bytes.iter().position(is_quote).zip(bytes.iter().rposition(is_quote));
        if let Some((first, last)) = quoted {
            let inside = token.bytes.start + first..token.bytes.start + last;
            plain[inside.clone()].copy_from_slice(&source.bytes()[inside]);
        }
    }
    Source::new(plain)
}

fn check_parameter(source: &Source, token: &Token, values: usize) {
    let Some(digits) = source.word(token).strip_prefix(b"$") else { return };
    let digits = String::from_utf8_lossy(digits).replace('_', "");
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    let is_parameter = is_number && source.bytes()[token.bytes.start + 1].is_ascii_digit();
    if is_parameter && !digits.parse().is_ok_and(|number| (1..=values).contains(&number)) {
        let error = Error::new(
            Code::ERRCODE_UNDEFINED_PARAMETER,
            format!("there is no parameter ${digits}"),
        )
        .hint(format!(
            "Values follow the filter as further arguments, and this call has {values}."
        ));
        source.fail(token.bytes.start, error);
    }
}

struct Reader<'a> {
    source: &'a Source,
    columns: Vec<CString>,
    warnings: Vec<Error>,
}

impl Reader<'_> {
    fn is(&self, token: &Token, keyword: &str) -> bool {
        self.source.word(token).eq_ignore_ascii_case(keyword.as_bytes())
    }

    fn are(&self, tokens: &[Token], keywords: &[&str]) -> bool {
        tokens.iter().zip(keywords).all(|(token, keyword)| self.is(token, keyword))
    }

    fn take_start(&self, tokens: &mut &[Token], keywords: &[&str]) -> bool {
        let split =
            tokens.split_at_checked(keywords.len()).filter(|(start, _)| self.are(start, keywords));
        split.map(|(_, rest)| *tokens = rest).is_some()
    }

    fn take_end(&self, tokens: &mut &[Token], keywords: &[&str]) -> bool {
        let split = tokens.len().checked_sub(keywords.len()).map(|at| tokens.split_at(at));
        split.filter(|(_, end)| self.are(end, keywords)).map(|(rest, _)| *tokens = rest).is_some()
    }

    /// Takes a last word TEXT if one of these keywords is before it. Elsewhere it may be a type's name.
    fn take_text_after(&self, tokens: &mut &[Token], keywords: &[&str]) -> bool {
        let [.., before, _] = tokens else { return false };
        keywords.iter().any(|keyword| self.is(before, keyword)) && self.take_end(tokens, &["text"])
    }

    /// Splits at the commas outside brackets.
    fn terms(&mut self, mut tokens: &[Token], end: usize) -> Vec<RawTerm> {
        let mut terms = Vec::new();
        loop {
            let mut depth = 0;
            let comma = tokens.iter().position(|token| {
                match u8::try_from(token.code) {
                    Ok(b'(' | b'[') => depth += 1,
                    Ok(b')' | b']') => depth -= 1,
                    _ => {}
                }
                depth <= 0 && token.code == i32::from(b',')
            });
            let place = tokens.first().map_or(end, |token| token.bytes.start);
            if terms.len() == MAX_TERMS {
                let message = format!("a skyline clause can have at most {MAX_TERMS} terms");
                self.source.fail(place, Error::new(Code::ERRCODE_PROGRAM_LIMIT_EXCEEDED, message));
            }
            terms.push(self.term(&tokens[..comma.unwrap_or(tokens.len())], place));
            let Some(comma) = comma else { return terms };
            tokens = &tokens[comma + 1..];
        }
    }

    fn term(&mut self, mut tokens: &[Token], place: usize) -> RawTerm {
        let mut is_text = self.take_text_after(&mut tokens, &["first", "last"]);
        let nulls = [("first", Nulls::Best), ("last", Nulls::Worst)].into_iter().find_map(
            |(word, nulls)| self.take_end(&mut tokens, &["nulls", word]).then_some(nulls),
        );
        is_text = is_text || self.take_text_after(&mut tokens, &["min", "max"]);
        let goal = [("min", Some(Goal::Min)), ("max", Some(Goal::Max)), ("diff", None)]
            .into_iter()
            .find_map(|(word, goal)| self.take_end(&mut tokens, &[word]).then_some(goal));
        let (offset, message) = match (tokens.last(), goal) {
            (Some(last), Some(goal)) => {
                let (source, bytes) = (self.source, place..last.bytes.end);
                let hint = mistakes::unquoted_name(source, tokens, &self.columns)
                    .or_else(|| mistakes::missing_comma(source, tokens));
                let expression =
                    with_syntax_hint(hint, || source.expression(bytes.clone(), "a skyline term"));
                // SAFETY: this is a raw expression.
                self.warnings
                    .extend(unsafe { mistakes::constant_term(expression, &source.show(bytes)) });
                return RawTerm { expression, goal, nulls, is_text: is_text && goal.is_some() };
            }
            (Some(last), None) => {
                let term = self.source.show(place..last.bytes.end);
                (
                    last.bytes.start,
                    format!("skyline term \"{term}\" does not end in MIN, MAX or DIFF"),
                )
            }
            (None, _) => (place, "a skyline term has no expression".to_owned()),
        };
        self.source.fail(offset, Error::new(Code::ERRCODE_SYNTAX_ERROR, message).hint(EXAMPLE))
    }
}
