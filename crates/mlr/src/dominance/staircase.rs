//! The two-dimensional skyline of each layer, kept up to date during a sweep over three terms.

use std::collections::BTreeMap;

#[derive(Default)]
pub struct Staircases {
    /// From (layer, y) to z. Within a layer, z falls as y rises.
    steps: BTreeMap<(u32, u64), u64>,
    layers: u32,
}

impl Staircases {
    fn covers(&self, layer: u32, y: u64, z: u64) -> bool {
        let step = self.steps.range(..=(layer, y)).next_back();
        step.is_some_and(|(&(found, _), &least)| found == layer && least <= z)
    }

    /// The deepest layer with a point at or below (y, z), or 0.
    ///
    /// Each point has a dominator in every layer above its own, so the layers can be bisected.
    pub fn deepest(&self, y: u64, z: u64) -> u32 {
        let (mut low, mut high) = (0, self.layers);
        while low < high {
            let middle = high - (high - low) / 2;
            if self.covers(middle, y, z) {
                low = middle;
            } else {
                high = middle - 1;
            }
        }
        low
    }

    /// Adds a point that `layer` does not cover, and removes the steps that the point covers.
    pub fn insert(&mut self, y: u64, z: u64, layer: u32) {
        while let Some((&step, &least)) = self.steps.range((layer, y)..).next()
            && step.0 == layer
            && least >= z
        {
            self.steps.remove(&step);
        }
        self.steps.insert((layer, y), z);
        self.layers = self.layers.max(layer);
    }
}
