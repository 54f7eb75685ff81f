//! Memory set aside so that running out of it is an error, not the end of the process.
//!
//! What grows with the input is allocated through [`mlr::fallible`], or by PostgreSQL. But Rust aborts
//! if any other allocation fails, and reporting an error takes a few. So Rust's allocator falls back
//! on one reserve, and PostgreSQL gets another when it reports that it has run out.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

/// A memory context that needs a block asks for 1 MB at least. The pages are never touched.
const LAYOUT: Layout = Layout::new::<[u8; 2 << 20]>();

struct Reserve(AtomicPtr<u8>);

static FOR_RUST: Reserve = Reserve(AtomicPtr::new(ptr::null_mut()));
static FOR_POSTGRES: Reserve = Reserve(AtomicPtr::new(ptr::null_mut()));

impl Reserve {
    /// False if there is no room.
    #[inline]
    fn restore(&self) -> bool {
        if self.0.load(Relaxed).is_null() {
            // SAFETY: the layout is not empty.
            self.0.store(unsafe { System.alloc(LAYOUT) }, Relaxed);
        }
        !self.0.load(Relaxed).is_null()
    }

    fn release(&self) {
        let block = self.0.swap(ptr::null_mut(), Relaxed);
        if !block.is_null() {
            // SAFETY: the block came from `restore`, and nothing else holds it.
            unsafe { System.dealloc(block, LAYOUT) };
        }
    }
}

/// Sets the reserves aside, if they are not and there is room.
#[inline]
pub fn restore() {
    FOR_RUST.restore();
    FOR_POSTGRES.restore();
}

/// Makes room for the copies of an error that says memory has run out.
pub fn release_for_error() {
    FOR_POSTGRES.release();
}

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

#[inline]
fn with_reserve(allocate: impl Fn() -> *mut u8) -> *mut u8 {
    if mlr::fallible::is_trying() {
        // Once the reserve is spent, what is left of it is only for reporting the error.
        return if FOR_RUST.restore() { allocate() } else { ptr::null_mut() };
    }
    let block = allocate();
    if !block.is_null() {
        return block;
    }
    FOR_RUST.release();
    allocate()
}

// SAFETY: every request goes to the system's allocator, and one that fails changes nothing.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        with_reserve(|| unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        with_reserve(|| unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promise.
        with_reserve(|| unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}
