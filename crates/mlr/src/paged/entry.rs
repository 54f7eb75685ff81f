//! A row's entry, and the words by which a build sorts it.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::form::{EntryForm, General, with_form};
use super::position::{Class, Position, Tid};
use super::shape::{Shape, X, Y};
use crate::key::group::GroupKey;

/// A row's values, in the caller's keys.
#[derive(Clone, Copy, Debug)]
pub struct Values<'a> {
    /// One for each `diff` column.
    pub groups: &'a [GroupKey],
    /// One for each ordered column. `None` is NULL.
    pub keys: &'a [Option<u64>],
}

impl Values<'_> {
    pub(super) fn fit(&self, shape: &Shape) -> bool {
        (self.groups.len(), self.keys.len()) == (shape.groups(), shape.width())
    }
}

/// An entry of a leaf, or a list's copy of one.
#[derive(Clone, Copy, Debug)]
pub struct Entry<F: EntryForm> {
    pub position: Position<F>,
    pub x: F::OwnX,
    /// A NULL's key is 0.
    pub further: F::Further,
    /// A bit for each ordered column that is NULL.
    pub nulls: u8,
    /// Its row is dead to everyone on this server.
    pub dead: bool,
    /// Where its flags are on the page that it was read from.
    pub flags_offset: u16,
}

impl<F: EntryForm> Entry<F> {
    #[inline]
    pub fn own_x(key: u64) -> F::OwnX {
        let mut x = F::OwnX::default();
        x.as_mut().fill(key);
        x
    }

    /// The values fit the shape. On a curve, the position still needs its code.
    #[inline]
    pub fn new(shape: &Shape, values: Values<'_>, tid: Tid) -> Self {
        let stored = |column: usize| values.keys[column].map_or(0, |key| shape.turn(column, key));
        let nulls = values.keys.iter().rfold(0, |all, key| all << 1 | u8::from(key.is_none()));
        let mut further = F::Further::default();
        for (key, column) in further.as_mut().iter_mut().zip(Y + 1..shape.width()) {
            *key = stored(column);
        }
        let (group, class) = (F::group(values.groups.iter().copied()), Class::with_nulls(nulls));
        let position = Position { group, class, x: stored(X), not_y: !stored(Y), tid };
        Self { position, x: Self::own_x(position.x), further, nulls, dead: false, flags_offset: 0 }
    }

    /// The stored key, which for a NULL is 0.
    #[inline]
    pub fn key(&self, column: usize) -> u64 {
        match column {
            X => *self.x.as_ref().first().unwrap_or(&self.position.x),
            Y => self.position.y(),
            _ => self.further.as_ref()[column - 2],
        }
    }

    #[inline]
    pub fn get(&self, column: usize) -> Option<u64> {
        (self.nulls >> column & 1 == 0).then(|| self.key(column))
    }

    /// A hash of its values, which is good for as long as the program runs.
    pub fn digest(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        (self.position.group, self.key(X), self.key(Y), self.further.as_ref(), self.nulls)
            .hash(&mut hasher);
        hasher.finish()
    }

    /// The inverse of [`sort_key`].
    pub fn from_sort_key(shape: &Shape, words: &[u64]) -> Self {
        let (groups, rest) = words.split_at(2 * shape.groups());
        let key = |&[high, low]: &[u64; 2]| GroupKey(u128::from(high) << 64 | u128::from(low));
        let position = Position {
            group: F::group(groups.as_chunks().0.iter().map(key)),
            class: Class::from_bits((rest[0] >> 62) as u8),
            x: rest[0] << 2 | rest[1] >> 62,
            not_y: rest[1] << 2 | rest[2] >> 62,
            tid: rest[2] << 8 >> 16,
        };
        let mut further = F::Further::default();
        further
            .as_mut()
            .iter_mut()
            .zip(&rest[3..shape.width() + 1])
            .for_each(|(key, word)| *key = *word);
        let x = Self::own_x(if shape.is_curve() { rest[shape.width() + 1] } else { position.x });
        Self { position, x, further, nulls: rest[2] as u8, dead: false, flags_offset: 0 }
    }

    pub fn write_sort_key(&self, shape: &Shape, words: &mut [u64]) {
        let Position { group, class, x, not_y, tid } = self.position;
        let (groups, rest) = words.split_at_mut(2 * shape.groups());
        for (pair, key) in groups.as_chunks_mut().0.iter_mut().zip(F::keys(&group, shape.groups()))
        {
            *pair = [(key.0 >> 64) as u64, key.0 as u64];
        }
        rest[0] = (class as u64) << 62 | x >> 2;
        rest[1] = x << 62 | not_y >> 2;
        rest[2] = not_y << 62 | tid << 8 | u64::from(self.nulls);
        rest[3..].iter_mut().zip(self.further.as_ref()).for_each(|(word, key)| *word = *key);
        if shape.is_curve() {
            rest[shape.width() + 1] = self.key(X);
        }
    }
}

/// The length of a sort key.
pub fn sort_key_words(shape: &Shape) -> usize {
    2 * shape.groups() + shape.width() + 1 + usize::from(shape.is_curve())
}

/// Packs a row into the first [`sort_key_words`] of `words`, which then sort as its entry does. On a
/// curve, they do once [`Curve::place`](super::Curve::place) has seen them.
#[inline]
pub fn sort_key(shape: &Shape, values: Values<'_>, tid: Tid, words: &mut [u64]) {
    assert!(values.fit(shape), "a row has the tree's columns");
    with_form!(shape, F => Entry::<F>::new(shape, values, tid).write_sort_key(shape, words));
}

/// What [`check`](fn@super::check) gives for the entry of a row with these values.
pub fn digest(shape: &Shape, values: Values<'_>) -> u64 {
    assert!(values.fit(shape), "a row has the tree's columns");
    with_form!(shape, F => Entry::<F>::new(shape, values, 0).digest())
}

const _: () =
    assert!(size_of::<Entry<super::form::Pair>>() == 40 && size_of::<Entry<General>>() == 160);
