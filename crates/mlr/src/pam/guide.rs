//! Predecessor search by a method that is chosen at run time.

use super::bucket::BucketTable;
use super::van_emde_boas::VanEmdeBoas;
use super::{Binary, Interpolation, Method, Pam};

/// What a [`Method`] sets up beside a run of keys.
///
/// It holds no copy of the keys, so that a tree can keep all of its runs in one array.
#[derive(Debug)]
pub struct Guide(SetUp);

#[derive(Debug)]
enum SetUp {
    Binary,
    VanEmdeBoas(Box<VanEmdeBoas>),
    Interpolation,
    Bucket(BucketTable),
}

impl Guide {
    /// Sets up `method` for `keys`, which are in rising order, in linear time.
    ///
    /// # Panics
    /// If there are more than `u32::MAX` keys.
    pub fn new<K: Copy + Into<u64>>(keys: &[K], method: Method) -> Self {
        assert!(u32::try_from(keys.len()).is_ok(), "positions must fit 32 bits");
        Self(match method {
            Method::Binary => SetUp::Binary,
            Method::VanEmdeBoas => SetUp::VanEmdeBoas(Box::new(VanEmdeBoas::new(keys))),
            Method::Interpolation => SetUp::Interpolation,
            Method::Bucket => SetUp::Bucket(BucketTable::new(keys)),
        })
    }

    /// An upper bound on what [`Guide::new`] allocates for that many keys, with any method.
    pub fn peak_bytes(keys: usize) -> usize {
        BucketTable::peak_bytes(keys).max(size_of::<VanEmdeBoas>() + VanEmdeBoas::peak_bytes(keys))
    }

    /// The search over `keys`, which must be the ones that this guide was made for.
    pub fn over<'a, K: Copy + Into<u64>>(&'a self, keys: &'a [K]) -> impl Pam + 'a {
        Guided { set_up: &self.0, keys }
    }
}

struct Guided<'a, K> {
    set_up: &'a SetUp,
    keys: &'a [K],
}

impl<K: Copy + Into<u64>> Pam for Guided<'_, K> {
    #[inline]
    fn rank(&self, key: u64) -> usize {
        let rest = match self.set_up {
            SetUp::Binary => 0..self.keys.len(),
            SetUp::VanEmdeBoas(tree) => tree.narrow(key),
            SetUp::Interpolation => return Interpolation::new(self.keys).rank(key),
            SetUp::Bucket(table) => table.narrow(key),
        };
        rest.start + Binary::new(&self.keys[rest]).rank(key)
    }
}
