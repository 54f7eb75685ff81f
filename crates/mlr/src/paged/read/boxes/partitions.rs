//! The partition that a walk is in: its name in the frontier, and the points that prune it best.

use crate::dominance::{Champions, Front, Frontier, beats, nowhere_above};
use crate::key::group::GroupKey;
use crate::paged::form::EntryForm;
use crate::paged::page::leaf::LeafPage;
use crate::paged::read::costs::Costs;
use crate::paged::read::search::{Part, Search, ValueRange};
use crate::paged::shape::{MOST_COLUMNS, Shape};

/// How many of the points that have beaten most are tried on every leaf. With two stored terms
/// none is, as the frontier finds the best for a leaf as quickly.
const CHAMPIONS: usize = 8;
/// A box that spans up to so many partitions is passed over if it is beaten in each. For a leaf that takes
/// about as long as to look its entries up.
const MOST_SPANNED_BY_LEAF: u64 = 200;
const MOST_SPANNED_BY_DIRECTORY: u64 = 1024;

/// An ordered column that tells partitions apart.
#[derive(Clone, Copy)]
struct NamingColumn {
    column: usize,
    /// Where its key is in a partition's name.
    place: usize,
}

pub struct Partitions {
    shape: Shape,
    parts: Vec<Part>,
    /// The `diff` columns up to the last that tells partitions apart.
    prefix: usize,
    columns: Vec<NamingColumn>,
    name: Vec<GroupKey>,
    /// False while a key stands for values of several partitions.
    is_named: bool,
    pub champions: Champions<Costs>,
}

impl Partitions {
    pub fn new(shape: Shape, search: &Search) -> Self {
        let settled = |part: &Part| match *part {
            Part::Group(column) => search.only_group(column).map_or(*part, Part::Known),
            other => other,
        };
        let parts: Vec<_> =
            search.partition.iter().filter(|_| !search.terms.is_empty()).map(settled).collect();
        let (mut prefix, mut columns, mut name) = (0, Vec::new(), Vec::new());
        for (place, part) in parts.iter().enumerate() {
            name.push(if let Part::Known(key) = part { *key } else { GroupKey::NULL });
            match *part {
                Part::Group(column) => prefix = prefix.max(column + 1),
                Part::Column(column) => columns.push(NamingColumn { column, place }),
                Part::Known(_) => {}
            }
        }
        let is_stored = search.terms.iter().all(|term| term.column < shape.width());
        let most_champions = if search.terms.len() <= 2 && is_stored { 0 } else { CHAMPIONS };
        Self {
            shape,
            parts,
            prefix,
            columns,
            name,
            is_named: true,
            champions: Champions::new(1, most_champions),
        }
    }

    /// The ordered columns that tell partitions apart.
    pub fn columns(&self) -> impl Iterator<Item = usize> + Clone {
        self.columns.iter().map(|naming| naming.column)
    }

    /// Whether all entries are of one partition.
    #[inline]
    pub fn is_single(&self) -> bool {
        self.prefix == 0 && self.columns.is_empty()
    }

    /// Whether `diff` columns tell partitions apart. A walk then meets those one after the other.
    pub fn are_groups(&self) -> bool {
        self.prefix > 0
    }

    /// Whether the groups from `low` to `high` agree in the `diff` columns that name a partition.
    #[inline]
    pub fn is_one_prefix<F: EntryForm>(&self, low: &F::Group, high: &F::Group) -> bool {
        let [first, last] = [low, high].map(|it| &F::keys(it, self.shape.groups())[..self.prefix]);
        first == last
    }

    fn set(&mut self, place: usize, key: GroupKey) {
        if std::mem::replace(&mut self.name[place], key) != key {
            self.champions.clear();
        }
    }

    #[inline]
    pub fn enter_group<F: EntryForm>(&mut self, group: &F::Group) {
        if self.prefix == 0 {
            return;
        }
        for place in 0..self.parts.len() {
            if let Part::Group(column) = self.parts[place] {
                self.set(place, F::keys(group, self.shape.groups())[column]);
            }
        }
    }

    /// Enters the partition of one entry of a leaf.
    #[inline]
    pub fn enter_entry<F: EntryForm>(&mut self, page: &LeafPage<'_, F>, index: usize) {
        if self.are_groups() {
            self.enter_group::<F>(&page.position(index).group);
        }
        self.enter_values(|column| page.key(index, column));
    }

    /// `stored` gives the key of each ordered column.
    pub fn enter_values(&mut self, mut stored: impl FnMut(usize) -> Option<u64>) {
        self.is_named = true;
        for at in 0..self.columns.len() {
            let NamingColumn { column, place } = self.columns[at];
            let named =
                |key| GroupKey::of_key(self.shape.domain(column), self.shape.turn(column, key));
            match stored(column).map_or(Some(GroupKey::NULL), named) {
                Some(key) => self.set(place, key),
                None => self.is_named = false,
            }
        }
        if !self.is_named {
            self.champions.clear();
        }
    }

    #[inline]
    pub fn name(&self) -> Option<&[GroupKey]> {
        self.is_named.then_some(&self.name)
    }

    /// That of the present partition, if it can prune.
    #[inline]
    pub fn front<'a>(&self, frontier: Option<&'a Frontier>) -> Option<&'a Front> {
        frontier?.front(self.name()?).filter(|front| front.can_prune())
    }

    /// Whether the accepted rows of the present partition rule out `corner`, and so all of its box.
    #[inline]
    pub fn frontier_beats(&self, front: Option<&Front>, corner: &[u64]) -> bool {
        corner.len() > 2 && self.champions.iter().any(|it| beats(&it[0][..corner.len()], corner))
            || front.is_some_and(|front| front.dominator::<0>(corner).is_some())
    }

    /// The same for each partition of the present groups in a box, whose stored values are given.
    pub fn all_beat(
        &mut self,
        frontier: Option<&Frontier>,
        corner: &[u64],
        values: impl Fn(usize) -> ValueRange,
        is_leaf: bool,
    ) -> bool {
        let most = if is_leaf { MOST_SPANNED_BY_LEAF } else { MOST_SPANNED_BY_DIRECTORY };
        let keys =
            |it: ValueRange| it.keys.high.checked_sub(it.keys.low).map_or(0, |n| n.min(most) + 1);
        let mut spanned = [ValueRange::ANY; MOST_COLUMNS];
        let mut count = 1_u64;
        let choices = |values: ValueRange| keys(values) + u64::from(values.null);
        for &NamingColumn { column, .. } in &self.columns {
            spanned[column] = values(column);
            count = count.saturating_mul(choices(spanned[column]));
        }
        count <= most
            && (0..count).all(|mut number| {
                self.enter_values(|column| {
                    let own = spanned[column];
                    let choice = number % choices(own);
                    number /= choices(own);
                    (choice < keys(own)).then(|| own.keys.low + choice)
                });
                self.frontier_beats(self.front(frontier), corner)
            })
    }

    /// Notes a point of the frontier that has beaten entries of a leaf.
    pub fn nominate(&mut self, costs: &Costs) {
        self.champions.offer(*costs, |champion| nowhere_above(costs, champion));
    }
}
