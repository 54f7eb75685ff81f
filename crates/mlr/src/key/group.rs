//! Keys that tell the groups of a `diff` column apart. Their order means nothing.

use sha2::{Digest, Sha256};

use super::Domain;

/// The top bit of a UUID's variant.
const UUID_VARIANT: u128 = 1 << 63;

/// One `diff` column's value: the value itself where it fits, and otherwise at least 126 bits of its
/// SHA-256 digest. All keys of one column come from the same constructor, or are [`Self::NULL`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(Rust, packed(8))]
pub struct GroupKey(pub(crate) u128);

impl GroupKey {
    pub const NULL: Self = Self(0);
    pub(crate) const LAST: Self = Self(u128::MAX);

    /// Integers of every width share their keys. `value` is above `i128::MIN`.
    pub const fn of_integer(value: i128) -> Self {
        Self((value ^ i128::MIN) as u128)
    }

    /// The inverse of [`Self::of_integer`].
    pub const fn to_integer(self) -> i128 {
        self.0 as i128 ^ i128::MIN
    }

    /// The group of the values with this key, if that is one value. A type that is an integer, or is
    /// stored as one, gets the key of that integer.
    #[inline]
    pub fn of_key(domain: Domain, key: u64) -> Option<Self> {
        let zero = i128::from(domain.top() / 2 + 1);
        domain.is_exact(key).then(|| Self::of_integer(i128::from(key) - zero))
    }

    /// Up to 15 bytes are held as they are, before an even byte that gives their length. A digest
    /// ends in an odd byte.
    pub fn of_bytes(bytes: &[u8]) -> Self {
        if bytes.len() >= 16 {
            return Self(digest(bytes) | 1);
        }
        let mut key = [0; 16];
        key[..bytes.len()].copy_from_slice(bytes);
        key[15] = 2 * (bytes.len() as u8 + 1);
        Self(u128::from_be_bytes(key))
    }

    /// The inverse of [`Self::of_bytes`], written into `room`. `None` for a digest.
    pub fn to_bytes(self, room: &mut [u8; 16]) -> Option<&[u8]> {
        *room = { self.0 }.to_be_bytes();
        let length = usize::from(room[15] / 2).checked_sub(1)?;
        room.get(..length).filter(|_| room[15].is_multiple_of(2))
    }

    /// The inverse of [`Self::of_uuid`]. `None` for a digest.
    pub fn to_uuid(self) -> Option<[u8; 16]> {
        (self.0 & UUID_VARIANT != 0).then(|| { self.0 }.to_be_bytes())
    }

    /// A UUID of any standard version has the top bit of its variant set, and is held as it is. The
    /// others get a digest with that bit clear, which leaves a key for NULL.
    pub fn of_uuid(bytes: [u8; 16]) -> Self {
        let value = u128::from_be_bytes(bytes);
        Self(if value & UUID_VARIANT != 0 { value } else { digest(&bytes) & !UUID_VARIANT | 1 })
    }
}

fn digest(bytes: &[u8]) -> u128 {
    Sha256::digest(bytes)[..16].iter().fold(0, |all, &byte| all << 8 | u128::from(byte))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn values_that_differ_only_in_length_or_late_bytes_have_different_keys() {
        let mut keys = BTreeSet::from([GroupKey::NULL]);
        for length in 0..40 {
            let mut bytes = vec![0; length];
            assert!(keys.insert(GroupKey::of_bytes(&bytes)));
            bytes.push(1);
            let mut room = [0; 16];
            let given_back = GroupKey::of_bytes(&bytes).to_bytes(&mut room);
            assert_eq!(given_back, (bytes.len() < 16).then_some(&bytes[..]));
            assert!(keys.insert(GroupKey::of_bytes(&bytes)));
        }
        let uuids = [0, 1, 1 << 63, u128::MAX].map(|id| GroupKey::of_uuid(id.to_be_bytes()));
        let integers = [0, 1, 1 << 32, i64::MIN.into()].map(GroupKey::of_integer);
        for keys in [uuids, integers] {
            assert_eq!(BTreeSet::from_iter(keys.into_iter().chain([GroupKey::NULL])).len(), 5);
        }
    }

    #[test]
    fn the_stored_keys_are_fixed() {
        assert_eq!(GroupKey::of_integer(-1), GroupKey(u128::MAX >> 1));
        assert_eq!(GroupKey::of_bytes(b"R1"), GroupKey(0x5231 << 112 | 6));
        // The second example of the SHA-256 standard.
        let long = b"abcdbcdecdefdefgefghfghighijhijkijkljklmklmnlmnomnopnopq";
        assert_eq!(GroupKey::of_bytes(long), GroupKey(0x248d6a61_d20638b8_e5c02693_0c3e6039));
    }
}
