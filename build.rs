//! Has the linker send pgrx's calls of `CopyErrorData` through `src/pg/error/caught.rs`, which says why.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-link-arg-cdylib=-Wl,--wrap=CopyErrorData");
}
