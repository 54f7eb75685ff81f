//! Where the project's files are.

use std::path::{Path, PathBuf};

/// A path inside the source tree.
pub fn in_checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(path)
}
