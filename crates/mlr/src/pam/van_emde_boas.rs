//! A static van Emde Boas tree in linear space.

use std::ops::Range;

use foldhash::HashMap;

use crate::fallible;

/// The tree holds one key in this many. As it is the word size, the binary search inside a group
/// takes the same log log M steps as the tree does.
const GROUP: usize = u64::BITS as usize;

/// A set of distinct keys of some width in bits.
///
/// The keys strictly between `min` and `max` are cut in two. Those with the same high half form a
/// cluster, which is the set of their low halves. The summary is the set of the high halves.
#[derive(Clone, Copy, Debug, Default)]
struct Node {
    min: u64,
    max: u64,
    len: u32,
    /// In a cluster, the number of its parent's keys that come before it.
    before: u32,
    /// The clusters are the nodes from this one up to the summary, in rising order.
    first_cluster: u32,
    summary: u32,
}

/// Finds the group of keys that holds a predecessor, in O(log log M) steps on any keys.
#[derive(Debug)]
pub(super) struct VanEmdeBoas {
    /// The root comes first.
    nodes: Vec<Node>,
    /// From a node and a high half to the cluster. Hashing is what keeps the space free of M.
    clusters: HashMap<(u32, u32), u32>,
    /// For each key of the root, the last group that starts with it.
    groups: Vec<u32>,
    bits: u32,
    len: usize,
}

impl VanEmdeBoas {
    pub(super) fn new<K: Copy + Into<u64>>(keys: &[K]) -> Self {
        let (mut leaders, mut groups) = (Vec::new(), Vec::new());
        for (group, leader) in (0..).zip(keys.iter().step_by(GROUP).map(|&key| key.into())) {
            if leaders.last() == Some(&leader) {
                groups.pop();
            } else {
                fallible::push(&mut leaders, leader);
            }
            fallible::push(&mut groups, group);
        }

        let bits = u64::BITS - leaders.last().map_or(0, |max| max.leading_zeros());
        let nodes = fallible::filled(Node::default(), 1);
        let mut tree = Self { nodes, clusters: HashMap::default(), groups, bits, len: keys.len() };
        if !leaders.is_empty() {
            tree.fill(0, &leaders, bits);
        }
        tree.nodes.shrink_to_fit();
        tree
    }

    pub(super) fn peak_bytes(keys: usize) -> usize {
        // Each of the six halvings of 64 bits adds at most one node per key. A vector or table
        // that doubles holds three times its contents for a moment.
        const PER_NODE: usize = size_of::<Node>() + 16;
        const PER_GROUP: usize = 3 * (6 * PER_NODE + size_of::<u64>() + size_of::<u32>());
        keys.div_ceil(GROUP).max(1) * PER_GROUP
    }

    /// Makes `node` the set of the low `bits` bits of `keys`, which agree in all higher bits.
    fn fill(&mut self, node: usize, keys: &[u64], bits: u32) {
        let this = &mut self.nodes[node];
        this.min = low_bits(keys[0], bits);
        this.max = low_bits(keys[keys.len() - 1], bits);
        this.len = keys.len() as u32;
        if keys.len() <= 2 {
            return;
        }

        let half = bits / 2;
        let clusters = || keys[1..keys.len() - 1].chunk_by(|a, b| a >> half == b >> half);
        let highs = fallible::collect(clusters().map(|keys| low_bits(keys[0], bits) >> half));
        let first_cluster = self.nodes.len();
        let summary = first_cluster + highs.len();
        fallible::reserve(&mut self.nodes, highs.len() + 1);
        self.nodes.resize(summary + 1, Node::default());
        self.nodes[node].first_cluster = first_cluster as u32;
        self.nodes[node].summary = summary as u32;

        let mut before = 1;
        for ((cluster, keys), &high) in (first_cluster..).zip(clusters()).zip(&highs) {
            fallible::attempt(size_of_val(&self.nodes[..]), || self.clusters.try_reserve(1));
            self.clusters.insert((node as u32, high as u32), cluster as u32);
            self.nodes[cluster].before = before;
            self.fill(cluster, keys, half);
            before += keys.len() as u32;
        }
        self.fill(summary, &highs, bits - half);
    }

    /// The number of keys of `node` that are at most `key`. Each call halves `bits`.
    fn rank(&self, node: u32, key: u64, bits: u32) -> u32 {
        let this = &self.nodes[node as usize];
        if key >= this.max {
            return this.len;
        }
        if key <= this.min || this.len == 2 {
            return u32::from(key >= this.min);
        }
        let half = bits / 2;
        let high = key >> half;
        if let Some(&cluster) = self.clusters.get(&(node, high as u32)) {
            return self.nodes[cluster as usize].before
                + self.rank(cluster, low_bits(key, half), half);
        }
        let next = this.first_cluster + self.rank(this.summary, high, bits - half);
        if next == this.summary { this.len - 1 } else { self.nodes[next as usize].before }
    }

    /// Positions such that the keys before them are at most `key` and the keys after them above.
    #[inline]
    pub(super) fn narrow(&self, key: u64) -> Range<usize> {
        let Some(leader) = self.rank(0, key, self.bits).checked_sub(1) else {
            return 0..0;
        };
        let start = self.groups[leader as usize] as usize * GROUP;
        start..self.len.min(start + GROUP)
    }
}

fn low_bits(key: u64, bits: u32) -> u64 {
    key & !u64::MAX.unbounded_shl(bits)
}
