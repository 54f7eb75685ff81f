//! Any program gives bounds within its type on any box, and never panics.

#![no_main]

#[path = "../../../crates/mlr/tests/bounds/programs.rs"]
mod programs;

libfuzzer_sys::fuzz_target!(|choices: &[u8]| {
    programs::check(choices);
    mlr::bounds::outline::Outline::of(choices, &|| ()).map(|outline| outline.cap());
});
