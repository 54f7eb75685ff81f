//! Writers, a deleter, VACUUM and checking readers, all at once on the table `points`.

use std::sync::atomic::{AtomicBool, AtomicI64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use fastrand::Rng;
use postgres::{Client, Error};

use super::points::{self, WIDTH};
use super::{Cluster, Sql, grouped, wait_until};

/// Ids for new rows, above those that the tests load themselves.
const FIRST_ID: i64 = 1 << 32;
static NEXT_ID: AtomicI64 = AtomicI64::new(FIRST_ID);

/// The deleter spares the new rows whose id is a multiple of this.
const SPARED: i64 = 16;

#[derive(Default)]
struct Shared {
    stopping: AtomicBool,
    crashing: AtomicBool,
    answers: AtomicUsize,
    vacuums: AtomicUsize,
    /// The spared rows whose commit the server has confirmed.
    committed: Mutex<Vec<i64>>,
}

type Step = fn(&mut Client, &mut Rng, &Shared) -> Result<(), Error>;

pub struct Load {
    shared: Arc<Shared>,
    workers: Vec<JoinHandle<()>>,
    seeds: Rng,
}

impl Load {
    /// Writes to `primary` and reads from `reader`, which may be the same cluster.
    pub fn start(primary: &Cluster, reader: &Cluster, seed: u64) -> Self {
        let mut load = Self::writers(primary, seed);
        load.spawn(primary, vacuum);
        load.spawn(reader, read);
        load.spawn(reader, read);
        load
    }

    /// Only inserts, updates and deletes.
    pub fn writers(primary: &Cluster, seed: u64) -> Self {
        let mut load =
            Self { shared: Arc::default(), workers: Vec::new(), seeds: Rng::with_seed(seed) };
        for step in [write as Step, write, delete] {
            load.spawn(primary, step);
        }
        load
    }

    fn spawn(&mut self, cluster: &Cluster, step: Step) {
        let (mut db, mut rng, shared) = (cluster.connect(), self.seeds.fork(), self.shared.clone());
        self.workers.push(thread::spawn(move || {
            while !shared.stopping.load(SeqCst) {
                match step(&mut db, &mut rng, &shared) {
                    Ok(()) => {}
                    Err(error) if shared.crashing.load(SeqCst) && is_disconnection(&error) => break,
                    Err(error) => panic!("{error:?}"),
                }
            }
        }));
    }

    /// Keeps going until `condition` holds.
    #[track_caller]
    pub fn until(&self, what: &str, mut condition: impl FnMut() -> bool) {
        wait_until(what, || {
            assert!(!self.workers.iter().any(JoinHandle::is_finished), "a worker failed");
            condition()
        });
    }

    /// Keeps going for at least so many more compared answers, VACUUMs and epochs.
    pub fn run(&self, primary: &Cluster, answers: usize, vacuums: usize, epochs: i64) {
        let mut db = primary.connect();
        let answers = self.shared.answers.load(SeqCst) + answers;
        let vacuums = self.shared.vacuums.load(SeqCst) + vacuums;
        let epoch = points::stat(&mut db, "epoch") + epochs;
        self.until("the load has done its share", || {
            self.shared.answers.load(SeqCst) >= answers
                && self.shared.vacuums.load(SeqCst) >= vacuums
                && points::stat(&mut db, "epoch") >= epoch
        });
    }

    /// Lets `crash` end the server's sessions in mid-work.
    pub fn crash(self, crash: impl FnOnce()) -> Committed {
        self.shared.crashing.store(true, SeqCst);
        crash();
        self.stop()
    }

    pub fn stop(mut self) -> Committed {
        self.shared.stopping.store(true, SeqCst);
        for worker in self.workers.drain(..) {
            worker.join().expect("no worker fails");
        }
        Committed(self.shared.committed.lock().unwrap().clone())
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.shared.stopping.store(true, SeqCst);
    }
}

/// Rows that were committed and never deleted.
#[must_use]
pub struct Committed(Vec<i64>);

impl Committed {
    /// Asserts that the index leads to each of them.
    pub fn assert_present(&self, db: &mut Client) {
        assert!(!self.0.is_empty(), "the load committed nothing");
        db.run("SET enable_seqscan = off");
        let query = "SELECT id FROM points WHERE x >= 0";
        let plan = db.column::<String>(&format!("EXPLAIN {query}")).concat();
        assert!(plan.contains("points_mlr"), "{plan}");
        let mut found: Vec<i64> = db.column(query);
        db.run("RESET enable_seqscan");
        found.sort_unstable();
        let lost: Vec<_> = self.0.iter().filter(|id| found.binary_search(id).is_err()).collect();
        assert!(lost.is_empty(), "committed rows are lost: {lost:?}");
    }
}

fn is_disconnection(error: &Error) -> bool {
    error.code().is_none_or(|code| code.code().starts_with("57P"))
}

/// One transaction: scattered rows, or a burst that splits leaves, or twins; then a few updates.
fn write(db: &mut Client, rng: &mut Rng, shared: &Shared) -> Result<(), Error> {
    let count = if rng.u8(..8) == 0 { 600 } else { rng.i64(1..60) };
    let first = NEXT_ID.fetch_add(count, SeqCst);
    let at = rng.i32(0..WIDTH);
    let point = match rng.u8(..6) {
        0 => format!("{at} + x % 20, {at} + y % 400"),
        1 => format!("{at}, {at}"),
        2 => "x, nullif(y - 30, x)".to_owned(),
        _ => "x, y".to_owned(),
    };
    let mut tx = db.transaction()?;
    tx.batch_execute(&format!(
        "INSERT INTO points SELECT id, {point} FROM ({}) AS new;
         UPDATE points SET note = note + 1, y = y - (id % 2)::integer WHERE ctid = ANY (ARRAY(
             SELECT ctid FROM points WHERE x BETWEEN {at} AND {at} + 10 FOR UPDATE SKIP LOCKED))",
        points::rows(first, first + count - 1)
    ))?;
    if rng.u8(..5) == 0 {
        return tx.rollback();
    }
    tx.commit()?;
    shared.committed.lock().unwrap().extend((first..first + count).filter(|id| id % SPARED == 0));
    thread::sleep(Duration::from_millis(5));
    Ok(())
}

/// Deletes a range's best rows, or nearly all of it, so that leaves empty and pages are freed.
fn delete(db: &mut Client, rng: &mut Rng, _: &Shared) -> Result<(), Error> {
    let a = rng.i32(-200..WIDTH);
    let (b, which) = if rng.bool() { (a + 400, "true") } else { (a + 1500, "y < x + 20") };
    db.batch_execute(&format!(
        "DELETE FROM points WHERE ctid = ANY (ARRAY(
             SELECT ctid FROM points
             WHERE x BETWEEN {a} AND {b} AND {which} AND (id % {SPARED} <> 0 OR id < {FIRST_ID})
             FOR UPDATE SKIP LOCKED))"
    ))?;
    thread::sleep(Duration::from_millis(20));
    Ok(())
}

fn vacuum(db: &mut Client, rng: &mut Rng, shared: &Shared) -> Result<(), Error> {
    thread::sleep(Duration::from_millis(rng.u64(50..400)));
    if rng.u8(..4) == 0 {
        return db.batch_execute(
            "SELECT mlr_rebuild('points_mlr'), mlr_rebuild(to_regclass('points_grouped'))",
        );
    }
    // Truncating the table would wait for a moment without readers and writers.
    db.batch_execute("SET min_parallel_index_scan_size = 0")?;
    db.batch_execute(&format!(
        "VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF, PARALLEL {}) points",
        rng.u8(..2) * 2
    ))?;
    shared.vacuums.fetch_add(1, SeqCst);
    Ok(())
}

fn read(db: &mut Client, rng: &mut Rng, shared: &Shared) -> Result<(), Error> {
    points::compare(db, rng)?;
    grouped::compare(db, rng)?;
    shared.answers.fetch_add(1, SeqCst);
    Ok(())
}
