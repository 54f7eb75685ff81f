//! Names the usual slips in a clause or a filter, of which PostgreSQL's parser would only say
//! "syntax error", or nothing at all.

use std::ffi::CString;

use pgrx::pg_sys::{Node, NodeTag};

use crate::pg::error::{Code, Error};
use crate::pg::nodes::deparse;
use crate::pg::parser::source::{Source, Token};

fn is_character(token: &Token, character: u8) -> bool {
    token.code == i32::from(character)
}

pub fn refuse_semicolon(source: &Source, tokens: &[Token], what: &str) {
    if let Some(last) = tokens.last().filter(|last| is_character(last, b';')) {
        let error = Error::new(Code::ERRCODE_SYNTAX_ERROR, format!("{what} ends in a semicolon"));
        source.fail(last.bytes.start, error.hint("Leave it out: this is not a whole statement."));
    }
}

/// A hint, should these tokens turn out not to be one expression.
pub fn unquoted_name(source: &Source, tokens: &[Token], columns: &[CString]) -> Option<String> {
    let name = columns.iter().find(|name| {
        let words: Vec<_> = name.as_bytes().split(|&byte| byte == b' ').collect();
        let spells = |run: &[Token]| {
            run.iter().zip(&words).all(|(it, word)| source.word(it).eq_ignore_ascii_case(word))
        };
        words.len() > 1 && tokens.windows(words.len()).any(spells)
    })?;
    Some(format!("A name with a space needs double quotes: {}.", deparse::identifier(name)))
}

/// The same, for a goal that follows an operand and is not the last word.
pub fn missing_comma(source: &Source, tokens: &[Token]) -> Option<String> {
    let goal = tokens.windows(3).find(|run| {
        let is_goal = ["min", "max", "diff"]
            .iter()
            .any(|it| source.word(&run[1]).eq_ignore_ascii_case(it.as_bytes()));
        let ends_operand = run[0].code > 0xFF || b")]".iter().any(|&it| is_character(&run[0], it));
        is_goal && ends_operand
    })?;
    Some(format!(
        "A comma seems to be missing after \"{}\".",
        source.show(tokens[0].bytes.start..goal[1].bytes.end)
    ))
}

/// A warning for a term that is a bare literal, as when it was meant as a column's number or name.
///
/// # Safety
/// `expression` is a raw expression, written as `text`.
pub unsafe fn constant_term(expression: *mut Node, text: &str) -> Option<Error> {
    // SAFETY: the caller's promise.
    unsafe { pgrx::is_a(expression, NodeTag::T_A_Const) }.then(|| {
        let hint = match text.starts_with('\'') {
            true => "Single quotes make a string. Write a column's name bare, or in double quotes.",
            false => {
                "A number does not stand for a column here, as it does in ORDER BY. Write its name."
            }
        };
        Error::new(Code::ERRCODE_WARNING, format!("skyline term {text} is a constant"))
            .detail("All rows are equal on it, so it tells none of them apart.")
            .hint(hint)
    })
}
