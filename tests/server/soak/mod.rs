//! `make soak`: writers, VACUUM, crashes, a standby and readers, over every shape of index and every
//! form of query. Each answer is compared with what a plain scan gives in the same snapshot.

mod items;
mod question;

use std::collections::VecDeque;
use std::ops::Range;
use std::process::Command;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use postgres::{Client, Error, IsolationLevel, NoTls, Statement};

use crate::long::{length_and_seed, say};
use crate::support::{Cluster, Sql, output, wait_until};
use items::{INDEXES, Item};
use question::Question;

/// The writers keep the table near this size.
const ROWS: usize = 800;
/// In each snapshot a reader asks so many questions. Some are new, and the others are prepared statements
/// whose plans are older than the rows.
const QUESTIONS: usize = 200;
/// Most rounds crash so soon, in milliseconds. One in so many lasts long enough for epochs and sweeps to pass.
const SHORT_ROUND: Range<u64> = 50..400;
const LONG_ROUND: Range<u64> = 2000..30_000;
const LONG_ROUND_IN: u8 = 20;

#[derive(Default)]
struct Counts {
    comparisons: AtomicU64,
    on_standby: AtomicU64,
    questions: AtomicU64,
    index_scans: AtomicU64,
    writes: AtomicU64,
    vacuums: AtomicU64,
}

struct Session {
    db: Client,
    rng: Rng,
    new_questions: usize,
    /// Each with the settings under which it was planned, the oldest first.
    prepared: VecDeque<(Question, Statement, &'static str)>,
}

impl Session {
    fn new(cluster: &Cluster, rng: Rng, new_questions: usize) -> Self {
        Self { db: cluster.connect(), rng, new_questions, prepared: VecDeque::new() }
    }
}

type Step = fn(&mut Session, &Counts) -> Result<(), Error>;

#[test]
#[ignore = "runs for MLR_SECONDS, through `make soak`"]
fn soak() {
    let (length, seed) = length_and_seed();
    let primary =
        Cluster::start(&["shared_buffers=4MB", "wal_keep_size=512MB", "deadlock_timeout=20ms"]);
    items::create(&mut primary.connect(), ROWS);
    let standby =
        primary.standby(&["max_standby_streaming_delay=-1", "wal_retrieve_retry_interval=20ms"]);

    let (mut rng, counts, started) = (Rng::with_seed(seed), Counts::default(), Instant::now());
    let mut crashes = 0;
    while started.elapsed() < length {
        standby.wait_for_replay_of(&primary);
        round(&primary, &standby, &mut rng, &counts);
        crashes += 1;
        let mut db = primary.connect();
        INDEXES.iter().for_each(|index| db.run(&format!("SELECT mlr_check('{}', true)", index.0)));
        if crashes % 10 == 0 {
            report(&counts, crashes, started);
        }
    }
    report(&counts, crashes, started);
    assert!(counts.index_scans.load(SeqCst) > 0 && counts.on_standby.load(SeqCst) > 0);
}

/// The same steps, one after the other in one session.
#[test]
fn every_form_of_query_is_right_on_every_shape_of_index() {
    let cluster = Cluster::start(&[]);
    let (mut session, counts) = (Session::new(&cluster, Rng::with_seed(1), 100), Counts::default());
    session.db.run("SELECT setseed(0)");
    items::create(&mut session.db, ROWS);
    for _ in 0..35 {
        write(&mut session, &counts).unwrap();
        read(&mut session, &counts).unwrap();
    }
    assert!(counts.index_scans.into_inner() > counts.comparisons.into_inner() / 2);
}

fn report(counts: &Counts, crashes: u64, started: Instant) {
    let Counts { comparisons, on_standby, questions, index_scans, writes, vacuums } = counts;
    say(&format!(
        "{} s: {comparisons:?} comparisons ({on_standby:?} on the standby) of {questions:?} queries, \
         {index_scans:?} mlr index scans, {crashes} crashes, {writes:?} writes, {vacuums:?} vacuums and rebuilds.",
        started.elapsed().as_secs()
    ));
}

/// Runs the whole load for a moment, and ends it with a crash. Both servers are up again afterwards.
fn round(primary: &Cluster, standby: &Cluster, rng: &mut Rng, counts: &Counts) {
    let changing: [(&Cluster, Step); 3] = [(primary, write), (primary, write), (primary, maintain)];
    let reading: [(&Cluster, Step); 2] = [(primary, read), (standby, read)];
    let steps = changing.into_iter().chain(reading.repeat(2));
    let clients: Vec<_> =
        steps.map(|(cluster, step)| (Session::new(cluster, rng.fork(), 4), step)).collect();
    let (crashing, stopping) = (&AtomicBool::new(false), &AtomicBool::new(false));
    let victim = if rng.u8(..5) == 0 { standby } else { primary };
    let kills_backend = rng.bool();
    let recoveries = || victim.log().matches("all server processes terminated").count();
    let (mut observer, before) = (victim.connect(), recoveries());

    thread::scope(|scope| {
        for (mut session, step) in clients {
            scope.spawn(move || {
                while !stopping.load(SeqCst) {
                    let Err(error) = step(&mut session, counts) else { continue };
                    match error.code().map(|code| code.code()) {
                        // A deadlock of two writers, or a conflict with replay.
                        Some("40P01" | "40001") => {}
                        None | Some("57P01" | "57P02") if crashing.load(SeqCst) => break,
                        _ => panic!("{error:?}"),
                    }
                }
            });
        }
        let length = if rng.u8(..LONG_ROUND_IN) == 0 { LONG_ROUND } else { SHORT_ROUND };
        thread::sleep(Duration::from_millis(rng.u64(length)));
        crashing.store(true, SeqCst);
        // The clients must stop even if the crash cannot be brought about.
        let crash = scope.spawn(|| {
            if kills_backend {
                let pid: i32 = observer.value(
                    "SELECT pid FROM pg_stat_activity WHERE backend_type = 'client backend'
                     ORDER BY pid = pg_backend_pid(), state <> 'active', random() LIMIT 1",
                );
                output(Command::new("bash").args(["-c", &format!("kill -KILL {pid}")]));
                wait_until("the server has noticed", || recoveries() > before);
            } else {
                victim.pg_ctl(&["stop", "--mode=immediate"]);
            }
        });
        let outcome = crash.join();
        stopping.store(true, SeqCst);
        outcome.expect("the crash is brought about");
    });
    if !kills_backend {
        victim.restart(&[]);
    }
    wait_until("the server has recovered", || victim.config().connect(NoTls).is_ok());
}

/// One transaction: new rows, scattered or in a burst; changes; and deletes that empty whole leaves.
fn write(Session { db, rng, .. }: &mut Session, counts: &Counts) -> Result<(), Error> {
    let at = rng.i32(0..1990);
    let new = match rng.u8(..6) {
        0 => items::new_rows(150, Some(at)),
        _ => items::new_rows(rng.usize(1..60), None),
    };
    let doomed = match rng.u8(..3) {
        0 => format!("a BETWEEN {at} - 150 AND {at} + 150"),
        1 => format!("day = date '2027-01-01' + {}", at % 40),
        _ => "id < (SELECT min(id) + 200 FROM items)".to_owned(),
    };
    let locked = |filter: &str| {
        format!("ctid = ANY (ARRAY(SELECT ctid FROM items WHERE {filter} FOR UPDATE SKIP LOCKED))")
    };
    let mut tx = db.transaction()?;
    tx.batch_execute(&format!(
        "INSERT INTO items {new};
         UPDATE items SET note = note + 1, c = greatest(c - id % 2, 0) WHERE {};
         DELETE FROM items WHERE (SELECT count(*) FROM items) > {ROWS} AND {}",
        locked(&format!("a BETWEEN {at} AND {at} + 10")),
        locked(&doomed)
    ))?;
    if rng.u8(..5) == 0 { tx.rollback() } else { tx.commit() }?;
    counts.writes.fetch_add(1, SeqCst);
    thread::sleep(Duration::from_millis(rng.u64(..100)));
    Ok(())
}

fn maintain(Session { db, rng, .. }: &mut Session, counts: &Counts) -> Result<(), Error> {
    thread::sleep(Duration::from_millis(rng.u64(..250)));
    match rng.u8(..8) {
        0 => return db.batch_execute("CHECKPOINT"),
        1 | 2 => {
            let index = INDEXES[rng.usize(..INDEXES.len())].0;
            db.batch_execute(&format!("SELECT mlr_rebuild('{index}')"))?;
        }
        // Truncating the table would wait for a moment without readers and writers.
        _ => db.batch_execute("VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF) items")?,
    }
    counts.vacuums.fetch_add(1, SeqCst);
    Ok(())
}

/// Asks many questions in one snapshot, under settings that favour one kind of plan.
fn read(
    Session { db, rng, new_questions, prepared }: &mut Session,
    counts: &Counts,
) -> Result<(), Error> {
    const SCANS: &str = "SELECT sum(pg_stat_get_xact_numscans(indexrelid))::bigint
                         FROM pg_index WHERE indrelid = 'items'::regclass
                         AND indexrelid <> 'ids_of_items'::regclass";
    let mut tx = db.build_transaction().isolation_level(IsolationLevel::RepeatableRead).start()?;
    let items = items::scan(&mut tx)?;
    let on_standby: bool = tx.query_one("SELECT pg_is_in_recovery()", &[])?.get(0);
    let settings = match rng.u8(..8) {
        0 => "",
        1 => {
            "SET LOCAL work_mem = '64kB'; SET LOCAL enable_indexscan = off; SET LOCAL enable_seqscan = off"
        }
        2 => "SET LOCAL work_mem = '64kB'; SET LOCAL enable_seqscan = off",
        _ => "SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off",
    };
    tx.batch_execute(settings)?;
    let before: i64 = tx.query_one(SCANS, &[])?.get(0);
    // Those that spend their time in PostgreSQL's own joins are asked in fewer snapshots.
    prepared.retain(|(question, ..)| question.reads_one_table() || rng.bool());
    prepared.drain(..prepared.len().saturating_sub(QUESTIONS - *new_questions));
    for _ in 0..*new_questions {
        let question = Question::random(rng);
        let statement = tx.prepare(&question.sql())?;
        prepared.push_back((question, statement, settings));
        counts.questions.fetch_add(1, SeqCst);
    }
    for (question, statement, first_settings) in &*prepared {
        let mut found: Vec<i64> = tx.query(statement, &[])?.iter().map(|row| row.get(0)).collect();
        found.sort_unstable();
        let wanted = question.answer(&items);
        if found != wanted {
            let differs = |item: &&Item| found.contains(&item.id) != wanted.contains(&item.id);
            let rows: Vec<_> = items.iter().filter(differs).map(|it| (it.id, it.numbers)).collect();
            panic!(
                "{first_settings}; then {settings}; {}\n found {found:?}\nwanted {wanted:?}\n\
                 in one only: {rows:?}",
                question.sql()
            );
        }
        counts.comparisons.fetch_add(1, SeqCst);
        counts.on_standby.fetch_add(on_standby.into(), SeqCst);
    }
    let after: i64 = tx.query_one(SCANS, &[])?.get(0);
    counts.index_scans.fetch_add((after - before) as u64, SeqCst);
    tx.commit()
}
