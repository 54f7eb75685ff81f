//! Rewrites a few pages at once.

use super::header::Header;
use crate::paged::store::{Block, Result, Store, require};

/// Lets `change` paint the pages, under their locks. It first checks that they are still what its
/// plan took them for, and returns `None` to leave them as they are.
///
/// They all get one change counter, above any that they had. So a child whose counter is not above
/// one seen on its parent has not been rewritten since, whichever page is its parent now.
pub fn rewrite<R>(
    store: &impl Store,
    blocks: &[Block],
    mut change: impl FnMut(&mut [&mut [u8]]) -> Result<Option<R>>,
) -> Result<Option<R>> {
    for (n, &block) in blocks.iter().enumerate() {
        require(store.has(block), block, "a link leads past the end of the file")?;
        // Two slots of a damaged directory may name one block, which must not be locked twice.
        require(!blocks[..n].contains(&block), block, "it has two parents")?;
    }
    let mut outcome = Ok(None);
    store.write(blocks, &mut |pages| {
        outcome = change(pages);
        let highest = pages.iter().map(|page| Header::of(page).changes.get()).max().unwrap_or(0);
        for page in pages {
            Header::of_mut(page).changes = highest.wrapping_add(1).into();
        }
        matches!(outcome, Ok(Some(_)))
    });
    outcome
}
