//! The planner's decisions on each search of a statement, collected for `skyline_explain`.

use std::cell::RefCell;

use pgrx::pg_sys::{self, Oid};

use crate::pg::planner::root::Root;

pub struct Entry {
    /// The search's terms, in words.
    pub title: String,
    pub lines: Vec<String>,
    /// Whether the planner was offered a path for it.
    pub is_offered: bool,
}

struct Report {
    /// The role that asked. What a function plans on the way under another role is none of its business.
    role: Oid,
    /// Each with the address of its query level.
    entries: Vec<(usize, Entry)>,
}

thread_local! {
    static REPORT: RefCell<Option<Report>> = const { RefCell::new(None) };
}

fn role() -> Oid {
    // SAFETY: a plain look-up.
    unsafe { pg_sys::GetUserId() }
}

/// Puts the outer report back when it is dropped, after an error too.
struct OuterReport(Option<Report>);

impl Drop for OuterReport {
    fn drop(&mut self) {
        REPORT.set(self.0.take());
    }
}

/// What was decided while `plan` ran.
pub fn collect<R>(plan: impl FnOnce() -> R) -> (R, Vec<Entry>) {
    let _outer = OuterReport(REPORT.replace(Some(Report { role: role(), entries: Vec::new() })));
    let result = plan();
    let entries = REPORT.take().map_or(Vec::new(), |report| report.entries);
    (result, entries.into_iter().map(|(_, entry)| entry).collect())
}

/// Runs `plan` and reports nothing of it, since it is a part of a search that has its own entry.
pub fn muted<R>(plan: impl FnOnce() -> R) -> R {
    let _outer = OuterReport(REPORT.take());
    plan()
}

pub fn is_wanted() -> bool {
    REPORT.with_borrow(|report| report.as_ref().is_some_and(|report| report.role == role()))
}

/// Gives the entry for a query level, in place of any earlier one.
pub(super) fn set(root: Root, entry: Entry) {
    REPORT.with_borrow_mut(|report| {
        if let Some(Report { entries, .. }) = report {
            entries.retain(|(level, _)| *level != root.address());
            entries.push((root.address(), entry));
        }
    });
}
