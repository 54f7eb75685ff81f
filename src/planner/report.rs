//! The planner's decisions on each skyline of a statement, collected for `skyline_explain`.

use std::cell::RefCell;

use pgrx::pg_sys::{self, Oid};

use crate::pg::planner::root::Root;

pub struct Entry {
    root: Root,
    /// The skyline, in words.
    pub title: String,
    pub lines: Vec<String>,
    /// Whether the planner was offered a path for it.
    pub is_offered: bool,
}

thread_local! {
    /// With the role that asked. What a function plans on the way under another is none of its business.
    static REPORT: RefCell<Option<(Oid, Vec<Entry>)>> = const { RefCell::new(None) };
}

fn role() -> Oid {
    // SAFETY: a plain look-up.
    unsafe { pg_sys::GetUserId() }
}

/// Puts the outer report back, after an error too.
struct Outer(Option<(Oid, Vec<Entry>)>);

impl Drop for Outer {
    fn drop(&mut self) {
        REPORT.set(self.0.take());
    }
}

/// What was decided while `plan` ran.
pub fn collect<R>(plan: impl FnOnce() -> R) -> (R, Vec<Entry>) {
    let _outer = Outer(REPORT.replace(Some((role(), Vec::new()))));
    (plan(), REPORT.take().map(|it| it.1).unwrap_or_default())
}

pub(super) fn is_wanted() -> bool {
    REPORT.with_borrow(|report| report.as_ref().is_some_and(|it| it.0 == role()))
}

/// Gives the title and the lines for a query's skyline, in place of any earlier ones.
pub(super) fn set(root: Root, is_offered: bool, words: impl FnOnce() -> (String, Vec<String>)) {
    if is_wanted() {
        let (title, lines) = words();
        REPORT.with_borrow_mut(|report| {
            let Some((_, entries)) = report else { return };
            entries.retain(|entry| entry.root != root);
            entries.push(Entry { root, title, lines, is_offered });
        });
    }
}
