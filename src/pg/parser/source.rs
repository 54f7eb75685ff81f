//! PostgreSQL's scanner and parser, on parts of one text, with errors that point into that text.

use std::ffi::{CStr, CString, c_void};
use std::ops::Range;

use pgrx::pg_sys::{self, Node, NodeTag};

use crate::pg::error::{Code, Error};
use crate::pg::nodes::{list, tree};
use crate::pg::utils::text;

/// Runs `work`. If it reports anything, `annotate` is called to add to the report.
pub fn with_context<R>(annotate: &dyn Fn(), work: impl FnOnce() -> R) -> R {
    unsafe extern "C-unwind" fn call(annotate: *mut c_void) {
        // SAFETY: this is the reference below, in a frame that is still live.
        unsafe { (*annotate.cast::<&dyn Fn()>())() }
    }
    struct Unlink(*mut pg_sys::ErrorContextCallback);
    impl Drop for Unlink {
        fn drop(&mut self) {
            // SAFETY: this was the top of the stack before the callback, and its frame is still live.
            unsafe { pg_sys::error_context_stack = self.0 };
        }
    }
    // SAFETY: the callback is unlinked before its frame ends, by an error too.
    unsafe {
        let mut callback = pg_sys::ErrorContextCallback {
            previous: pg_sys::error_context_stack,
            callback: Some(call),
            arg: (&raw const annotate).cast_mut().cast(),
        };
        let _unlink = Unlink(callback.previous);
        pg_sys::error_context_stack = &raw mut callback;
        work()
    }
}

// pgrx leaves out the functions that only work inside a report.
unsafe extern "C-unwind" {
    fn geterrposition() -> i32;
    fn errposition(position: i32) -> i32;
    fn internalerrposition(position: i32) -> i32;
    fn internalerrquery(query: *const std::ffi::c_char) -> i32;
    fn geterrcode() -> i32;
    fn errhint(format: *const std::ffi::c_char, ...) -> i32;
    fn errcontext_msg(format: *const std::ffi::c_char, ...) -> i32;
}

/// Runs `work`, and adds a line of context, in ASCII, to what it reports.
pub fn with_note<R>(note: impl Fn() -> String, work: impl FnOnce() -> R) -> R {
    let annotate = || {
        let note = CString::new(note()).unwrap_or_default();
        // SAFETY: a report is in progress, and the format takes one string.
        unsafe { errcontext_msg(c"%s".as_ptr(), note.as_ptr()) };
    };
    with_context(&annotate, work)
}

/// Runs `work`, and gives this hint to a syntax error in it.
pub fn with_syntax_hint<R>(hint: Option<String>, work: impl FnOnce() -> R) -> R {
    let Some(hint) = hint.as_deref().map(text::to_server) else { return work() };
    // SAFETY: a report is in progress, and the format takes one string.
    let annotate = || unsafe {
        if geterrcode() == Code::ERRCODE_SYNTAX_ERROR as i32 {
            errhint(c"%s".as_ptr(), hint);
        }
    };
    with_context(&annotate, work)
}

/// One token, with the space and comments that follow it.
#[derive(Clone, Debug)]
pub struct Token {
    /// For punctuation, its character.
    pub code: i32,
    pub bytes: Range<usize>,
}

/// A text in the server's encoding. Nodes parsed from any part of it have locations in the whole.
pub struct Source(CString);

impl Source {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self(CString::new(bytes).unwrap_or_default())
    }

    pub fn text(&self) -> &CStr {
        &self.0
    }

    pub fn bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }

    pub fn show(&self, part: Range<usize>) -> String {
        text::show(&CString::new(&self.bytes()[part]).unwrap_or_default()).trim().to_owned()
    }

    fn characters_before(&self, offset: usize) -> i32 {
        // SAFETY: the text has at least `offset` bytes.
        unsafe {
            pg_sys::pg_mbstrlen_with_len(self.0.as_ptr(), offset.min(self.bytes().len()) as i32)
        }
    }

    /// Runs `work`, and makes the positions of its errors refer to this text, not the caller's query.
    pub fn pointing<R>(&self, work: impl FnOnce() -> R) -> R {
        self.pointing_back_by(0, work)
    }

    fn pointing_back_by<R>(&self, shift: i32, work: impl FnOnce() -> R) -> R {
        // SAFETY: a report is in progress, and the text is terminated.
        let annotate = || unsafe {
            let position = geterrposition();
            if position > 0 {
                errposition(0);
                internalerrposition(position - shift);
                internalerrquery(self.0.as_ptr());
            }
        };
        with_context(&annotate, work)
    }

    pub fn fail(&self, offset: usize, error: Error) -> ! {
        self.pointing(|| error.at(self.characters_before(offset) + 1).raise())
    }

    /// Gives `work` the part, after as many spaces as there are bytes before it.
    fn with_part<R>(&self, part: Range<usize>, work: impl FnOnce(&CStr) -> R) -> R {
        let mut alone = vec![b' '; part.start];
        alone.extend(&self.bytes()[part.clone()]);
        let alone = CString::new(alone).unwrap_or_default();
        let shift = part.start as i32 - self.characters_before(part.start);
        self.pointing_back_by(shift, || work(&alone))
    }

    pub fn tokens(&self, part: Range<usize>) -> Vec<Token> {
        let mut tokens: Vec<Token> = Vec::new();
        // SAFETY: the scanner's state stays in place until it is finished, and its value is only written.
        self.with_part(part.clone(), |text| unsafe {
            let mut state = pg_sys::core_yy_extra_type::default();
            let (keywords, codes) =
                (&raw const pg_sys::ScanKeywords, &raw const pg_sys::ScanKeywordTokens);
            let scanner = pg_sys::scanner_init(text.as_ptr(), &mut state, keywords, codes.cast());
            loop {
                crate::pg::check_interrupts();
                let (mut value, mut start) = (pg_sys::core_YYSTYPE::default(), 0);
                let code = pg_sys::core_yylex(&mut value, &mut start, scanner);
                if code == 0 {
                    break;
                }
                if let Some(previous) = tokens.last_mut() {
                    previous.bytes.end = start as usize;
                }
                tokens.push(Token { code, bytes: start as usize..part.end });
            }
            pg_sys::scanner_finish(scanner);
        });
        tokens
    }

    /// The letters, digits and signs of a name that the token starts with. Empty if it is quoted.
    pub fn word(&self, token: &Token) -> &[u8] {
        let bytes = &self.bytes()[token.bytes.clone()];
        let is_in_name =
            |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..);
        &bytes[..bytes.iter().take_while(|byte| is_in_name(byte)).count()]
    }

    /// Parses the whole text, which must be exactly one SELECT. With it comes its highest `$n`.
    pub fn select(&self) -> (*mut pg_sys::RawStmt, usize) {
        /// As many as a client can send.
        const MOST_PARAMETERS: i32 = 65_535;
        let mode = pg_sys::RawParseMode::RAW_PARSE_DEFAULT;
        // SAFETY: the parser returns a list of raw statements, or raises an error.
        let statements: Vec<_> = self.pointing(|| unsafe {
            list::items::<pg_sys::RawStmt>(pg_sys::raw_parser(self.0.as_ptr(), mode)).collect()
        });
        let (mut highest, mut creates) = (0, false);
        let mut note = |node: *mut Node| {
            // SAFETY: those are the tags' types.
            unsafe {
                highest = list::downcast::<pg_sys::ParamRef, _>(node, NodeTag::T_ParamRef)
                    .map_or(highest, |it| it.number.max(highest));
                creates |= (*node).type_ == NodeTag::T_IntoClause;
            }
            false
        };
        // SAFETY: the statement is live, and a SELECT is a tree that can be walked.
        let is_select = |it: *mut pg_sys::RawStmt| unsafe {
            (*(*it).stmt).type_ == NodeTag::T_SelectStmt
                && !tree::any_raw_node((*it).stmt, &mut note)
        };
        if statements.len() != 1 || !statements.iter().copied().all(is_select) || creates {
            Error::new(Code::ERRCODE_INVALID_PARAMETER_VALUE, "the query must be one SELECT")
                .hint("For a prepared statement, give its SELECT. For a clause, write skyline_explain(NULL::table, 'x MIN, y MAX').")
                .raise()
        } else if highest > MOST_PARAMETERS {
            Error::new(
                Code::ERRCODE_UNDEFINED_PARAMETER,
                format!("there is no parameter ${highest}"),
            )
            .raise()
        }
        (statements[0], highest as usize)
    }

    /// Parses a part that must be exactly one expression, into the current memory context.
    pub fn expression(&self, part: Range<usize>, what: &str) -> *mut Node {
        // This mode reads the tail of a SELECT, and so refuses `;` and UNION. The rest is refused here.
        let mode = pg_sys::RawParseMode::RAW_PARSE_PLPGSQL_EXPR;
        // SAFETY: in this mode the parser returns one SELECT, or raises an error.
        let expression = self.with_part(part.clone(), |text| unsafe {
            let statement =
                list::items::<pg_sys::RawStmt>(pg_sys::raw_parser(text.as_ptr(), mode)).next()?;
            let select: &pg_sys::SelectStmt =
                list::downcast((*statement).stmt, NodeTag::T_SelectStmt)?;
            let lists = [
                select.distinctClause,
                select.fromClause,
                select.groupClause,
                select.windowClause,
                select.sortClause,
                select.lockingClause,
            ];
            let nodes =
                [select.whereClause, select.havingClause, select.limitCount, select.limitOffset];
            let mut targets = list::items::<pg_sys::ResTarget>(select.targetList);
            let target = &*targets.next()?;
            let is_alone = targets.next().is_none()
                && target.name.is_null()
                && lists.iter().all(|list| list.is_null())
                && nodes.iter().all(|node| node.is_null());
            (is_alone && !is_star(target.val)).then_some(target.val)
        });
        expression.unwrap_or_else(|| {
            let error =
                Error::new(Code::ERRCODE_SYNTAX_ERROR, format!("{what} must be one expression"));
            self.fail(part.start, error)
        })
    }
}

/// `t.*` and `(row).*` stand for many expressions.
///
/// # Safety
/// `node` is a raw expression.
unsafe fn is_star(node: *mut Node) -> bool {
    // SAFETY: the caller's promise.
    unsafe {
        let column = list::downcast::<pg_sys::ColumnRef, _>(node, NodeTag::T_ColumnRef);
        let field = list::downcast::<pg_sys::A_Indirection, _>(node, NodeTag::T_A_Indirection);
        let parts = column.map(|it| it.fields).or(field.map(|it| it.indirection));
        let last = parts.and_then(|parts| list::items::<Node>(parts).next_back());
        last.is_some_and(|last| (*last).type_ == NodeTag::T_A_Star)
    }
}
