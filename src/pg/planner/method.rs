//! What one of PostgreSQL's own paths does, as far as the amount of its work goes.

use pgrx::pg_sys::{self, NodeTag};

use super::path::Path;
use super::rel::Restriction;
use crate::pg::nodes::list;

pub enum Method<'a> {
    /// Reads every row of a table.
    TableScan,
    /// Reads the rows of a table that one or more indexes find.
    IndexScan(IndexScan<'a>),
    /// Runs `inner` once for each row of `outer`.
    NestedLoop {
        outer: Path<'a>,
        inner: Path<'a>,
        /// What is checked for each pair of rows.
        filter: Vec<Restriction<'a>>,
    },
    /// Reads each of its two sides once, as a hash join or a merge join does.
    Join {
        outer: Path<'a>,
        inner: Path<'a>,
    },
    /// Keeps the rows of its input, to give them again in a later scan.
    Cache(Path<'a>),
    /// Reads all of its input before it gives a row, as a sort or a hash aggregate does.
    Blocking(Path<'a>),
    /// Gives rows while it reads its input, and reads no more than it is asked for.
    Streaming(Path<'a>),
    Append(Vec<Path<'a>>),
    Other,
}

pub struct IndexScan<'a> {
    /// The share of the table's rows that is expected to be fetched.
    pub selectivity: f64,
    /// The conditions that go into the indexes.
    pub conditions: Vec<Restriction<'a>>,
    pub indexes: Vec<pg_sys::Oid>,
    /// Whether all the indexes are of kinds that the planner has good statistics for: B-trees, or
    /// any other that only compares. A GIN or GiST index is not.
    pub only_compares: bool,
}

impl<'a> Path<'a> {
    /// Whether it makes one row of several, as for GROUP BY or DISTINCT.
    pub fn groups_rows(self) -> bool {
        use NodeTag::{T_AggPath, T_GroupPath, T_UniquePath, T_UpperUniquePath};
        matches!(self.fields().type_, T_AggPath | T_GroupPath | T_UniquePath | T_UpperUniquePath)
    }

    pub fn method(self) -> Method<'a> {
        let path = |raw: *mut pg_sys::Path| Self { raw, ..self };
        let raw = self.raw;
        // SAFETY: each path is read as the type of its tag. An incremental sort begins with a sort.
        unsafe {
            if (*raw).pathtype == NodeTag::T_SeqScan {
                return Method::TableScan;
            }
            match (*raw).type_ {
                NodeTag::T_IndexPath => Method::IndexScan(index_scan(raw)),
                NodeTag::T_BitmapHeapPath => Method::IndexScan(index_scan(
                    (*raw.cast::<pg_sys::BitmapHeapPath>()).bitmapqual,
                )),
                tag @ (NodeTag::T_NestPath | NodeTag::T_HashPath | NodeTag::T_MergePath) => {
                    let join = &*raw.cast::<pg_sys::JoinPath>();
                    let (outer, inner) = (path(join.outerjoinpath), path(join.innerjoinpath));
                    if tag == NodeTag::T_NestPath {
                        let filter = Restriction::all(join.joinrestrictinfo);
                        Method::NestedLoop { outer, inner, filter }
                    } else {
                        Method::Join { outer, inner }
                    }
                }
                NodeTag::T_MaterialPath => {
                    Method::Cache(path((*raw.cast::<pg_sys::MaterialPath>()).subpath))
                }
                NodeTag::T_MemoizePath => {
                    Method::Cache(path((*raw.cast::<pg_sys::MemoizePath>()).subpath))
                }
                NodeTag::T_SortPath => {
                    Method::Blocking(path((*raw.cast::<pg_sys::SortPath>()).subpath))
                }
                NodeTag::T_UniquePath => {
                    Method::Blocking(path((*raw.cast::<pg_sys::UniquePath>()).subpath))
                }
                NodeTag::T_WindowAggPath => {
                    let window = &*raw.cast::<pg_sys::WindowAggPath>();
                    if (*window.winclause).partitionClause.is_null() {
                        Method::Blocking(path(window.subpath))
                    } else {
                        Method::Streaming(path(window.subpath))
                    }
                }
                NodeTag::T_AggPath => {
                    let aggregate = &*raw.cast::<pg_sys::AggPath>();
                    if aggregate.aggstrategy == pg_sys::AggStrategy::AGG_SORTED {
                        Method::Streaming(path(aggregate.subpath))
                    } else {
                        Method::Blocking(path(aggregate.subpath))
                    }
                }
                NodeTag::T_GroupPath => {
                    Method::Streaming(path((*raw.cast::<pg_sys::GroupPath>()).subpath))
                }
                NodeTag::T_UpperUniquePath => {
                    Method::Streaming(path((*raw.cast::<pg_sys::UpperUniquePath>()).subpath))
                }
                NodeTag::T_SubqueryScanPath => {
                    let inner = (*raw.cast::<pg_sys::SubqueryScanPath>()).subpath;
                    match self.rel().subquery() {
                        Some(root) => Method::Streaming(Self { root, raw: inner }),
                        None => Method::Other,
                    }
                }
                NodeTag::T_AppendPath => {
                    let children = (*raw.cast::<pg_sys::AppendPath>()).subpaths;
                    Method::Append(list::items(children).map(path).collect())
                }
                NodeTag::T_MergeAppendPath => {
                    let children = (*raw.cast::<pg_sys::MergeAppendPath>()).subpaths;
                    Method::Append(list::items(children).map(path).collect())
                }
                _ => self.below().map_or(Method::Other, Method::Streaming),
            }
        }
    }
}

/// # Safety
/// `tree` is an index path, or a tree of those under bitmap ANDs and ORs.
unsafe fn index_scan<'a>(tree: *mut pg_sys::Path) -> IndexScan<'a> {
    let mut scan = IndexScan {
        selectivity: 1.0,
        conditions: Vec::new(),
        indexes: Vec::new(),
        only_compares: true,
    };
    let mut waiting = vec![tree];
    // SAFETY: the caller's promise, and each path is read as the type of its tag.
    unsafe {
        pg_sys::cost_bitmap_tree_node(tree, &mut 0.0, &mut scan.selectivity);
        while let Some(path) = waiting.pop() {
            match (*path).type_ {
                NodeTag::T_BitmapAndPath => {
                    waiting.extend(list::items((*path.cast::<pg_sys::BitmapAndPath>()).bitmapquals))
                }
                NodeTag::T_BitmapOrPath => {
                    waiting.extend(list::items((*path.cast::<pg_sys::BitmapOrPath>()).bitmapquals))
                }
                _ => {
                    let path = &*path.cast::<pg_sys::IndexPath>();
                    let clauses = list::items::<pg_sys::IndexClause>(path.indexclauses);
                    scan.conditions
                        .extend(clauses.map(|clause| Restriction::from_raw((*clause).rinfo)));
                    let index = &*path.indexinfo;
                    scan.indexes.push(index.indexoid);
                    scan.only_compares &= index.amhasgettuple
                        && ![pg_sys::GIST_AM_OID, pg_sys::SPGIST_AM_OID].contains(&index.relam);
                }
            }
        }
    }
    scan
}
