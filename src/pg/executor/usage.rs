//! This backend's use of the buffers so far, as EXPLAIN (BUFFERS) counts it.

use pgrx::pg_sys;

/// The pages that were found in the buffers.
#[inline]
pub fn pages_hit() -> i64 {
    // SAFETY: plain counters, read on the backend's only thread.
    unsafe { pg_sys::pgBufferUsage.shared_blks_hit + pg_sys::pgBufferUsage.local_blks_hit }
}

/// The pages that had to be read into the buffers.
#[inline]
pub fn pages_read() -> i64 {
    // SAFETY: plain counters, read on the backend's only thread.
    unsafe { pg_sys::pgBufferUsage.shared_blks_read + pg_sys::pgBufferUsage.local_blks_read }
}
