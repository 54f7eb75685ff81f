//! Memory contexts, and Rust values that live as long as one.

use std::ffi::{CStr, c_void};

use pgrx::pg_sys;

/// A memory context. Its parent frees it at the latest, so there is no destructor.
#[derive(Clone, Copy)]
pub struct Context(pg_sys::MemoryContext);

impl Context {
    /// # Safety
    /// As for [`Self::from_raw`].
    pub unsafe fn current() -> Self {
        // SAFETY: read on the backend's only thread.
        Self(unsafe { pg_sys::CurrentMemoryContext })
    }

    /// # Safety
    /// `context` outlives every use of the result, and of all that is put into it or made under it.
    pub unsafe fn from_raw(context: pg_sys::MemoryContext) -> Self {
        Self(context)
    }

    pub fn child(self, name: &'static CStr) -> Self {
        // SAFETY: the parent is live, and the name is static as PostgreSQL requires.
        Self(unsafe {
            pg_sys::AllocSetContextCreateInternal(
                self.0,
                name.as_ptr(),
                pg_sys::ALLOCSET_DEFAULT_MINSIZE as usize,
                pg_sys::ALLOCSET_DEFAULT_INITSIZE as usize,
                pg_sys::ALLOCSET_DEFAULT_MAXSIZE as usize,
            )
        })
    }

    /// From now on it lives as long as `parent`.
    ///
    /// # Safety
    /// `parent` is not among its descendants, and outlives every later use of it.
    pub unsafe fn set_parent(self, parent: Self) {
        // SAFETY: the caller's promise, and both contexts are live.
        unsafe { pg_sys::MemoryContextSetParent(self.0, parent.0) };
    }

    /// Runs `body` with this as the current context. After an error, the abort resets it.
    #[inline]
    pub fn run<R>(self, body: impl FnOnce() -> R) -> R {
        // SAFETY: both contexts are live.
        let previous = unsafe { pg_sys::MemoryContextSwitchTo(self.0) };
        let result = body();
        // SAFETY: as above.
        unsafe { pg_sys::MemoryContextSwitchTo(previous) };
        result
    }

    /// The bytes that this context and its children have taken from the system.
    pub fn bytes(self) -> usize {
        // SAFETY: the context is live.
        unsafe { pg_sys::MemoryContextMemAllocated(self.0, true) }
    }

    /// # Safety
    /// Nothing allocated in the context is used again, and none of its children.
    #[inline]
    pub unsafe fn reset(self) {
        // SAFETY: the caller's promise.
        unsafe {
            if !(*self.0).isReset || !(*self.0).firstchild.is_null() {
                pg_sys::MemoryContextReset(self.0);
            }
        }
    }

    /// # Safety
    /// Neither the context nor anything allocated in it is used again.
    pub unsafe fn delete(self) {
        // SAFETY: the caller's promise.
        unsafe { pg_sys::MemoryContextDelete(self.0) }
    }

    /// Moves `value` into the context, which drops it on reset or deletion.
    ///
    /// # Safety
    /// The value's destructor only frees memory of its own. It may run during an abort, after
    /// PostgreSQL has released pins, locks and files itself.
    pub unsafe fn adopt<T>(self, value: T) -> *mut T {
        unsafe extern "C-unwind" fn release<T>(value: *mut c_void) {
            // SAFETY: the pointer came from `Box::into_raw`, and a reset callback runs once.
            drop(unsafe { Box::from_raw(value.cast::<T>()) });
        }
        // SAFETY: the callback record lives in the context that it is registered with.
        unsafe {
            let size = size_of::<pg_sys::MemoryContextCallback>();
            let callback: *mut pg_sys::MemoryContextCallback =
                pg_sys::MemoryContextAllocZero(self.0, size).cast();
            let value = Box::into_raw(Box::new(value));
            (*callback).func = Some(release::<T>);
            (*callback).arg = value.cast();
            pg_sys::MemoryContextRegisterResetCallback(self.0, callback);
            value
        }
    }
}
