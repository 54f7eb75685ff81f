//! The options of a tree.

use crate::paged::page::meta::Meta;
use crate::pam::Method;

/// Tiny trees would otherwise be rebuilt all the time.
const LEAST_THRESHOLD: u64 = 1000;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// How full, in percent, a build or a rebuild makes a leaf.
    pub fillfactor: u8,
    /// The paper's r.
    pub rebuild_ratio: f64,
    pub method: Method,
}

impl Default for Settings {
    /// One epoch's inserts bring a leaf to 91%, so that few leaves split.
    fn default() -> Self {
        Self { fillfactor: 65, rebuild_ratio: 0.4, method: Method::default() }
    }
}

impl Settings {
    /// The epoch ends when the updates exceed this.
    pub fn threshold(&self, meta: &Meta) -> u64 {
        ((meta.baseline as f64 * self.rebuild_ratio) as u64).max(LEAST_THRESHOLD)
    }

    pub(super) fn sweep_has_work(&self, meta: &Meta) -> bool {
        meta.sweep.is_some() || meta.updates > self.threshold(meta)
    }
}
