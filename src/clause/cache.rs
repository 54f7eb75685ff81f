//! This backend's statements, by the invocations that they serve.

use std::cell::RefCell;
use std::collections::HashMap;
use std::mem::ManuallyDrop;
use std::rc::Rc;

use pgrx::pg_sys;

use super::freshness;
use super::invocation::Invocation;
use super::statement::Statement;

const CACHED_STATEMENTS: usize = 128;

#[derive(Default)]
struct Cache {
    clock: u64,
    /// Each with the time of its last use.
    statements: HashMap<Vec<u8>, (Rc<Statement>, u64)>,
}

thread_local! {
    /// Never dropped: by the time the thread ends, PostgreSQL has shut down.
    static CACHE: ManuallyDrop<RefCell<Cache>> = ManuallyDrop::default();
}

/// The statement of the invocation, made anew unless its text would mean the same now.
pub fn statement(invocation: &Invocation<'_>) -> Rc<Statement> {
    // SAFETY: taking the lock also takes in pending invalidations. It is held as a SELECT's is.
    unsafe { pg_sys::LockRelationOid(invocation.relation, pg_sys::AccessShareLock as i32) };
    let mut key = Vec::with_capacity(256);
    freshness::add_settings(&mut key);
    invocation.add_fingerprint(&mut key);
    let cached = CACHE.with(|cache| {
        let Cache { clock, statements } = &mut *cache.borrow_mut();
        *clock += 1;
        let (statement, used) = statements.get_mut(&key)?;
        *used = *clock;
        Some(Rc::clone(statement))
    });
    cached.filter(|statement| statement.is_fresh()).unwrap_or_else(|| {
        let statement = Rc::new(Statement::new(invocation));
        CACHE.with(|cache| {
            let Cache { clock, statements } = &mut *cache.borrow_mut();
            statements.insert(key, (Rc::clone(&statement), *clock));
            if statements.len() > CACHED_STATEMENTS {
                let oldest = statements.values().map(|&(_, used)| used).min();
                statements.retain(|_, &mut (_, used)| Some(used) != oldest);
            }
        });
        statement
    })
}
