//! The crate's public face: the paged tree on a store in memory, with a table of its points.
//!
//! A point's TID is its place in that table. A list may still hold a copy of a point that has been
//! removed, which a query then passes over, as it does a hidden row.

mod coordinate;

use std::fmt;
use std::ops::RangeBounds;

pub use self::coordinate::Coordinate;
use crate::key::Goal;
use crate::paged::{
    self, Axis, FORMAT_VERSION, Inserter, MemoryStore, OpenTree, Search, Settings, Shape,
    SkylineScan, Step, Term, Tid, ValueRange, Values,
};

/// Smaller than PostgreSQL's, since a query copies the directories on its path and a removal rewrites a leaf.
const PAGE_SIZE: usize = 2048;
const UNDAMAGED: &str = "nothing else writes the pages";

/// Names a point for as long as it is in its [`Tree`]. That tree never gives it to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id {
    serial: u64,
    place: u32,
}

impl Id {
    /// The tree counts those inserts whose TID's two parts have a round sum, so that sum is the serial.
    fn tid(self) -> Tid {
        Tid::from(self.place) << 16 | Tid::from(self.serial.wrapping_sub(self.place.into()) as u16)
    }
}

/// A point of a [`Tree`], with what the caller keeps there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point<X, Y, V> {
    /// For [`Tree::get`] and [`Tree::remove`].
    pub id: Id,
    /// The first coordinate.
    pub x: X,
    /// The second coordinate.
    pub y: Y,
    /// It has no part in a query.
    pub value: V,
}

impl<X: Coordinate, Y: Coordinate, V> Point<X, Y, V> {
    fn keys(&self) -> [Option<u64>; 2] {
        [self.x.known_key(), self.y.known_key()]
    }
}

/// A changing set of points in the plane, which gives the skyline of any range of them.
///
/// Points may share one coordinate or both. A tree holds up to 2³² of them. It is [`Send`] but not
/// [`Sync`], so threads share it through a [`Mutex`](std::sync::Mutex).
///
/// Updates slowly wear out the answers that the tree keeps ready, which costs queries time but never a
/// point. So an *epoch* ends when they reach 40% of the points, and each of the next updates renews one
/// leaf. No update pays for the whole tree.
#[derive(Clone)]
pub struct Tree<X, Y, V = ()> {
    goals: [Goal; 2],
    store: MemoryStore,
    walker: OpenTree,
    inserter: Box<Inserter>,
    points: Vec<Option<Point<X, Y, V>>>,
    vacant: Vec<u32>,
    /// How many points it has ever had.
    serial: u64,
}

impl<X: Coordinate, Y: Coordinate, V> Tree<X, Y, V> {
    /// An empty tree, which is fastest for those goals of x and y.
    pub fn new(goals: [Goal; 2]) -> Self {
        Self::from_points(goals, [])
    }

    /// Builds a tree in one pass, which is several times faster than inserting the points.
    ///
    /// # Panics
    /// If there are more than 2³² points.
    pub fn from_points(goals: [Goal; 2], points: impl IntoIterator<Item = (X, Y, V)>) -> Self {
        let axes = [
            Axis { domain: X::DOMAIN, goal: goals[0] },
            Axis { domain: Y::DOMAIN, goal: goals[1] },
        ];
        let shape = Shape::new(0, &axes).expect("a tree can have two columns");
        let point = |(serial, (x, y, value))| {
            Some(Point { id: Id { serial, place: place(serial) }, x, y, value })
        };
        let points: Vec<_> = (0..).zip(points).map(point).collect();

        let sort_key = |point: &Point<X, Y, V>| {
            let mut words = [0; 3];
            paged::sort_key(
                &shape,
                Values { groups: &[], keys: &point.keys() },
                point.id.tid(),
                &mut words,
            );
            words
        };
        let mut keys: Vec<_> = points.iter().flatten().map(sort_key).collect();
        keys.sort_unstable();
        let (store, mut keys) = (MemoryStore::new(PAGE_SIZE), keys.iter());
        paged::build(&store, (shape, FORMAT_VERSION), Settings::default(), &mut |words| {
            keys.next().map(|key| words.copy_from_slice(key)).is_some()
        });
        let walker = OpenTree::open(&store, Settings::default().method, true).expect(UNDAMAGED);
        let (inserter, vacant, serial) = (Box::default(), Vec::new(), points.len() as u64);
        Self { goals, store, walker, inserter, points, vacant, serial }
    }

    /// How many points it holds.
    pub fn len(&self) -> usize {
        self.points.len() - self.vacant.len()
    }

    /// Whether it holds none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The point with that id, unless it has been removed.
    pub fn get(&self, id: Id) -> Option<&Point<X, Y, V>> {
        self.points.get(id.place as usize)?.as_ref().filter(|point| point.id == id)
    }

    /// Every point, in no promised order. This is how to learn the ids after [`Self::from_points`].
    pub fn iter(&self) -> impl Iterator<Item = &Point<X, Y, V>> {
        self.points.iter().flatten()
    }

    /// Adds a point, even if an equal one is there.
    ///
    /// # Panics
    /// If the tree has 2³² points.
    pub fn insert(&mut self, x: X, y: Y, value: V) -> Id {
        let place = self.vacant.pop().unwrap_or_else(|| place(self.points.len() as u64));
        let id = Id { serial: self.serial, place };
        let point = Point { id, x, y, value };
        let values = Values { groups: &[], keys: &point.keys() };
        self.inserter.insert(&self.store, Settings::default(), values, id.tid()).expect(UNDAMAGED);
        self.points.resize_with(self.points.len().max(place as usize + 1), || None);
        (self.points[place as usize], self.serial) = (Some(point), self.serial + 1);
        id
    }

    /// Takes a point out, if it is there. What it dominated comes back into the answers.
    ///
    /// ```
    /// use mlr::{Goal, Tree};
    ///
    /// let mut tree = Tree::new([Goal::Min, Goal::Min]);
    /// let best = tree.insert(1, 1.0, "best");
    /// tree.insert(2, 2.5, "next");
    /// assert_eq!(tree.remove(best).map(|point| point.value), Some("best"));
    /// assert_eq!(tree.remove(best), None);
    /// assert_eq!(tree.skyline(.., ..).map(|point| point.value).collect::<Vec<_>>(), ["next"]);
    /// ```
    pub fn remove(&mut self, id: Id) -> Option<Point<X, Y, V>> {
        let point = self.points.get_mut(id.place as usize)?.take_if(|point| point.id == id)?;
        let values = Values { groups: &[], keys: &point.keys() };
        paged::remove(&self.store, Settings::default(), values, id.tid()).expect(UNDAMAGED);
        self.vacant.push(id.place);
        Some(point)
    }

    /// The points in both ranges that no other point there dominates, best x first, for the tree's own
    /// goals. Equal points are all given. Each is found when it is asked for.
    ///
    /// If `ys` is open at y's wanted end, the time depends on the answer and hardly on the tree's size.
    /// Otherwise every point in `xs` may be looked at.
    pub fn skyline(
        &self,
        xs: impl RangeBounds<X>,
        ys: impl RangeBounds<Y>,
    ) -> Skyline<'_, X, Y, V> {
        self.skyline_for(self.goals, xs, ys)
    }

    /// [`Self::skyline`] for any goals. Other goals than the tree's own are somewhat slower.
    ///
    /// ```
    /// use mlr::{Goal, Tree};
    ///
    /// let tree = Tree::from_points([Goal::Min, Goal::Min], [(1, 5, 'a'), (2, 9, 'b'), (3, 1, 'c')]);
    /// let highest = tree.skyline_for([Goal::Max, Goal::Max], .., 0..);
    /// assert_eq!(highest.map(|point| point.value).collect::<String>(), "cb");
    /// ```
    pub fn skyline_for(
        &self,
        goals: [Goal; 2],
        xs: impl RangeBounds<X>,
        ys: impl RangeBounds<Y>,
    ) -> Skyline<'_, X, Y, V> {
        let conditions = [coordinate::keys(&xs), coordinate::keys(&ys)]
            .map(|keys| ValueRange { keys, null: false });
        let terms = [0, 1].map(|column| Term::new(column, goals[column])).into();
        let search = Search { terms, ..Search::plain(Vec::new(), conditions.into()) };
        Skyline { tree: self, scan: SkylineScan::new(self.walker, &search) }
    }

    /// 1 for a new tree, and one more whenever an epoch ends.
    pub fn epoch(&self) -> u64 {
        paged::Meta::read(&self.store).expect(UNDAMAGED).epoch
    }
}

fn place(count: u64) -> u32 {
    count.try_into().expect("a tree holds up to 2³² points")
}

impl<X: fmt::Debug, Y: fmt::Debug, V: fmt::Debug> fmt::Debug for Tree<X, Y, V> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_list().entries(self.points.iter().flatten()).finish()
    }
}

/// The iterator that [`Tree::skyline`] gives.
#[must_use = "it finds nothing until it is asked"]
pub struct Skyline<'a, X, Y, V> {
    tree: &'a Tree<X, Y, V>,
    scan: SkylineScan,
}

impl<'a, X: Coordinate, Y: Coordinate, V> Iterator for Skyline<'a, X, Y, V> {
    type Item = &'a Point<X, Y, V>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let hit = match self.scan.next(&self.tree.store, None).expect(UNDAMAGED) {
                Step::Candidate(hit) => hit,
                Step::Searching => continue,
                Step::Done => return None,
            };
            let entry = (hit.tid(), [0, 1].map(|column| self.scan.key(&hit, column)));
            let point = self.tree.points[(hit.tid() >> 16) as usize].as_ref();
            if let Some(point) = point.filter(|point| (point.id.tid(), point.keys()) == entry) {
                self.scan.accept(&hit);
                return Some(point);
            }
        }
    }
}
