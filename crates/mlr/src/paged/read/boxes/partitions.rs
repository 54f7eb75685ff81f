//! The partition that a walk is in: its name in the frontier, and the points that prune it best.

use crate::dominance::{Front, Frontier, beats};
use crate::key::group::GroupKey;
use crate::paged::form::Form;
use crate::paged::read::costs::Costs;
use crate::paged::read::search::{Condition, Part, Search};
use crate::paged::shape::Shape;

/// How many of the points that have beaten most are tried on every leaf. With two stored terms
/// none is, as the frontier finds the best for a leaf as quickly.
const CHAMPIONS: usize = 8;
/// A box that spans up to so many partitions is passed over if it is beaten in each.
const MOST_SPANNED: u64 = 32;

#[derive(Clone, Copy)]
pub struct Champion {
    pub costs: Costs,
    /// The entries that it has beaten, of which the recent count most.
    pub score: u32,
}

pub struct Partitions {
    shape: Shape,
    parts: Vec<Part>,
    /// The `diff` columns up to the last that tells partitions apart.
    prefix: usize,
    /// The ordered columns that do, each with its place in a name.
    pub columns: Vec<(usize, usize)>,
    name: Vec<GroupKey>,
    /// False while a key stands for values of several partitions.
    is_named: bool,
    pub champions: Vec<Champion>,
    most_champions: usize,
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
                Part::Column(column) => columns.push((column, place)),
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
            champions: Vec::new(),
            most_champions,
        }
    }

    /// Whether all entries are of one partition.
    #[inline]
    pub fn is_single(&self) -> bool {
        self.prefix == 0 && self.columns.is_empty()
    }

    /// Whether no `diff` column parts the groups from `low` to `high`.
    #[inline]
    pub fn joins<F: Form>(&self, low: &F::Group, high: &F::Group) -> bool {
        let [first, last] = [low, high].map(|it| &F::keys(it, self.shape.groups())[..self.prefix]);
        first == last
    }

    fn set(&mut self, place: usize, key: GroupKey) {
        if std::mem::replace(&mut self.name[place], key) != key {
            self.champions.clear();
        }
    }

    #[inline]
    pub fn enter_group<F: Form>(&mut self, group: &F::Group) {
        for place in 0..if self.prefix > 0 { self.parts.len() } else { 0 } {
            if let Part::Group(column) = self.parts[place] {
                self.set(place, F::keys(group, self.shape.groups())[column]);
            }
        }
    }

    /// `stored` gives the key of each ordered column.
    pub fn enter_values(&mut self, mut stored: impl FnMut(usize) -> Option<u64>) {
        self.is_named = true;
        for at in 0..self.columns.len() {
            let (column, place) = self.columns[at];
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

    /// Whether the present partition wants nothing that is nowhere below `corner`.
    #[inline]
    pub fn beats(&self, front: Option<&Front>, corner: &[u64]) -> bool {
        corner.len() > 2 && self.champions.iter().any(|it| beats(&it.costs[..corner.len()], corner))
            || front.is_some_and(|front| front.dominator::<0>(corner).is_some())
    }

    /// The same for each partition of the present groups in a box, whose stored values are given.
    pub fn all_beat(
        &mut self,
        frontier: Option<&Frontier>,
        corner: &[u64],
        values: impl Fn(usize) -> Condition,
    ) -> bool {
        let keys = |it: Condition| {
            it.keys.high.checked_sub(it.keys.low).map_or(0, |n| n.min(MOST_SPANNED) + 1)
        };
        let choices = |column: usize| keys(values(column)) + u64::from(values(column).null);
        let count =
            self.columns.iter().fold(1_u64, |count, it| count.saturating_mul(choices(it.0)));
        count <= MOST_SPANNED
            && (0..count).all(|mut number| {
                self.enter_values(|column| {
                    let (own, choice) = (values(column), number % choices(column));
                    number /= choices(column);
                    (choice < keys(own)).then(|| own.keys.low + choice)
                });
                self.beats(self.front(frontier), corner)
            })
    }

    /// Notes that a point which prunes has beaten so many entries of a leaf.
    pub fn nominate(&mut self, costs: Costs, beaten: u32) {
        let new = Champion { costs, score: 4 * beaten };
        let is_full = self.champions.len() == self.most_champions;
        match self.champions.iter_mut().min_by_key(|champion| champion.score) {
            Some(weakest) if is_full && weakest.score < new.score => *weakest = new,
            _ if is_full => {}
            _ => self.champions.push(new),
        }
    }
}
