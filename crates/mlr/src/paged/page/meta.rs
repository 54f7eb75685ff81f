//! The metapage: a magic number, the format version, and the state of the epoch.

use bincode::config::{self, Config};
use serde::{Deserialize, Serialize};

use super::META;
use crate::paged::position::Position;
use crate::paged::shape::Shape;
use crate::paged::store::{Damage, Result, Store};

pub const FORMAT_VERSION: u32 = 1;
const MAGIC: u32 = u32::from_le_bytes(*b"MLRT");

/// Every choice is spelled out, as the bytes must not follow a change of bincode's defaults.
fn encoding() -> impl Config {
    config::standard().with_little_endian().with_fixed_int_encoding().with_limit::<256>()
}

/// A rebuild in progress.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sweep {
    /// Everything left of this is rebuilt.
    pub cursor: Position,
    /// The entries met so far.
    pub entries: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Meta {
    pub shape: Shape,
    pub epoch: u64,
    /// The paper's N0: the entries that the last build or sweep met.
    pub baseline: u64,
    /// Inserts and deletes since the epoch began.
    pub updates: u64,
    pub sweep: Option<Sweep>,
}

impl Meta {
    pub fn read(store: &impl Store) -> Result<Self> {
        Damage::unless(store.has(META), META, "the file is empty")?;
        store.read(META, Self::decode)
    }

    /// Changes the record under the page's lock, and returns the new one.
    pub(in crate::paged) fn update(
        store: &impl Store,
        change: impl FnOnce(&mut Self),
    ) -> Result<Self> {
        store.edit(META, |page, patch| {
            let mut meta = Self::decode(page)?;
            change(&mut meta);
            patch.put(0, &meta.encode());
            Ok(meta)
        })
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        bincode::serde::encode_to_vec((MAGIC, FORMAT_VERSION, self), encoding())
            .expect("the record has only numbers")
    }

    fn decode(page: &[u8]) -> Result<Self> {
        let unreadable = |_| Damage::Page { block: META, fault: "the metapage cannot be decoded" };
        let ((magic, version), start): ((u32, u32), usize) =
            bincode::serde::decode_from_slice(page, encoding()).map_err(unreadable)?;
        Damage::unless(magic == MAGIC, META, "the magic number is wrong")?;
        if version != FORMAT_VERSION {
            return Err(Damage::UnknownVersion(version));
        }
        Ok(bincode::serde::decode_from_slice(&page[start..], encoding()).map_err(unreadable)?.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::key::{Domain, Goal};
    use crate::paged::{Axis, Class};

    #[test]
    fn the_bytes_of_version_1_are_fixed() {
        let meta = Meta {
            shape: Shape {
                x: Axis { domain: Domain::Gapped, goal: Goal::Max },
                y: Axis { domain: Domain::Wide, goal: Goal::Min },
            },
            epoch: 3,
            baseline: 4,
            updates: 5,
            sweep: Some(Sweep {
                cursor: Position { class: Class::Point, x: 6, not_y: 7, tid: 8 },
                entries: 9,
            }),
        };
        let mut bytes = b"MLRT".to_vec();
        bytes.extend([1_u32, 2, 1, 1, 0].map(u32::to_le_bytes).concat());
        bytes.extend([3_u64, 4, 5].map(u64::to_le_bytes).concat());
        bytes.extend([1, 3, 0, 0, 0]);
        bytes.extend([6_u64, 7, 8, 9].map(u64::to_le_bytes).concat());
        assert_eq!(meta.encode(), bytes);
        assert_eq!(Meta::decode(&bytes), Ok(meta));

        bytes[4] = 2;
        assert_eq!(Meta::decode(&bytes), Err(Damage::UnknownVersion(2)));
        bytes[0] = 0;
        assert!(matches!(Meta::decode(&bytes), Err(Damage::Page { block: 0, .. })));
    }
}
