//! Runs several actors on one store, one at a time, and may switch between them before any
//! page's lock, any record and any use of the maintenance lock or the free space map.

use std::ops::RangeInclusive;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};

use fastrand::Rng;
use mlr::paged::*;

pub type Pages = Vec<Arc<Vec<u8>>>;

#[derive(Clone, Copy)]
pub enum Schedule {
    Seeded(u64),
    /// The first actor stops before that step, until the others have ended or wait for it.
    Preempted(u64),
}

struct State {
    schedule: Schedule,
    pages: Pages,
    free: Vec<Block>,
    is_locked: bool,
    /// What a crash would leave after each record, and the time of that record.
    history: Vec<(u64, Pages)>,
    rng: Rng,
    /// Counts the steps of all actors.
    time: u64,
    running: usize,
    /// When each actor may run again. `None` once it has ended.
    wakes: Vec<Option<u64>>,
}

impl State {
    fn log(&mut self) {
        self.history.push((self.time, self.pages.clone()));
    }

    /// The present actor goes on, until it stalls or ends.
    fn choose(&mut self) {
        if self.wakes[self.running].is_none_or(|wake| wake > self.time) {
            let waiting =
                self.wakes.iter().enumerate().filter_map(|(actor, wake)| Some(((*wake)?, actor)));
            if let Some((wake, actor)) = waiting.min() {
                (self.time, self.running) = (self.time.max(wake), actor);
            }
        }
    }
}

pub struct World {
    page_size: usize,
    state: Mutex<State>,
    turns: Vec<Condvar>,
}

/// One actor's view of the store.
pub struct Actor<'a> {
    world: &'a World,
    number: usize,
}

pub type Script<'a> = &'a (dyn Fn(&Actor<'_>) + Sync);

/// Runs the scripts on a copy of `store`. Returns its state at the start and after each record.
pub fn interleave(
    store: &MemoryStore,
    schedule: Schedule,
    scripts: &[Script<'_>],
) -> Vec<(u64, Pages)> {
    let pages: Pages =
        store.to_bytes().chunks(store.page_size()).map(|page| page.to_vec().into()).collect();
    let state = State {
        history: vec![(0, pages.clone())],
        pages,
        free: Vec::new(),
        is_locked: false,
        schedule,
        rng: Rng::with_seed(if let Schedule::Seeded(seed) = schedule { seed } else { 0 }),
        time: 0,
        running: 0,
        wakes: vec![Some(0); scripts.len()],
    };
    let turns = scripts.iter().map(|_| Condvar::new()).collect();
    let world = &World { page_size: store.page_size(), state: state.into(), turns };
    std::thread::scope(|threads| {
        for (number, script) in scripts.iter().enumerate() {
            threads.spawn(move || {
                let actor = Actor { world, number };
                drop(actor.wait(actor.lock()));
                script(&actor);
            });
        }
    });
    std::mem::take(&mut world.state.lock().unwrap().history)
}

pub fn recover(pages: &Pages) -> MemoryStore {
    let bytes: Vec<&[u8]> = pages.iter().map(|page| page.as_slice()).collect();
    MemoryStore::from_bytes(pages[0].len(), &bytes.concat())
}

impl Actor<'_> {
    /// An actor that has failed must not leave the others waiting.
    fn lock(&self) -> MutexGuard<'_, State> {
        self.world.state.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    fn wait<'a>(&self, state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        let turn =
            self.world.turns[self.number].wait_while(state, |state| state.running != self.number);
        turn.unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    /// Stalls for some steps of the others.
    fn stall<'a>(
        &self,
        mut state: MutexGuard<'a, State>,
        steps: RangeInclusive<u64>,
    ) -> MutexGuard<'a, State> {
        state.wakes[self.number] = Some(state.time + state.rng.u64(steps));
        state.choose();
        self.world.turns[state.running].notify_one();
        self.wait(state)
    }

    /// Comes before each use of the store. Short stalls mix the actors finely, and long ones let a
    /// whole operation pass between two steps of another. Those matter most just before a write.
    fn step(&self, writes: bool) -> MutexGuard<'_, State> {
        let mut state = self.lock();
        state.time += 1;
        if let Schedule::Preempted(step) = state.schedule {
            let stops = self.number == 0 && state.time == step;
            return if stops { self.stall(state, 20_000..=20_000) } else { state };
        }
        match state.rng.u8(..if writes { 12 } else { 60 }) {
            0 => self.stall(state, 1..=600),
            1 => self.stall(state, 1..=60),
            2 | 3 => self.stall(state, 1..=4),
            _ => state,
        }
    }

    pub fn time(&self) -> u64 {
        self.lock().time
    }
}

impl Drop for Actor<'_> {
    fn drop(&mut self) {
        let mut state = self.lock();
        state.is_locked &= !std::thread::panicking();
        state.wakes[self.number] = None;
        state.choose();
        self.world.turns[state.running].notify_one();
    }
}

impl Store for Actor<'_> {
    fn page_size(&self) -> usize {
        self.world.page_size
    }

    fn blocks(&self) -> Block {
        self.lock().pages.len() as Block
    }

    fn read<R>(&self, block: Block, look: impl FnOnce(&[u8]) -> R) -> R {
        look(&self.step(false).pages[block as usize])
    }

    fn edit<R>(&self, block: Block, change: impl FnOnce(&[u8], &mut Patch) -> R) -> R {
        let (mut state, mut patch) = (self.step(true), Patch::default());
        let result = change(&state.pages[block as usize], &mut patch);
        if !patch.is_empty() {
            patch.apply(Arc::make_mut(&mut state.pages[block as usize]).as_mut_slice());
            state.log();
        }
        result
    }

    fn write(&self, blocks: &[Block], change: &mut dyn FnMut(&mut [&mut [u8]]) -> bool) {
        assert!(blocks.len() <= MOST_PAGES);
        let mut state = self.step(true);
        let mut copies: Vec<_> =
            blocks.iter().map(|&at| state.pages[at as usize].to_vec()).collect();
        if change(&mut copies.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>()) {
            blocks
                .iter()
                .zip(copies)
                .for_each(|(&at, copy)| state.pages[at as usize] = copy.into());
            state.log();
        }
    }

    fn extend(&self) -> Block {
        let mut state = self.step(false);
        state.pages.push(vec![0; self.world.page_size].into());
        state.log();
        state.pages.len() as Block - 1
    }

    /// The map is only a hint, so now and then it gives a page out twice.
    fn take_free(&self) -> Option<Block> {
        let mut state = self.step(false);
        if state.rng.u8(..3) == 0 { state.free.last().copied() } else { state.free.pop() }
    }

    fn note_free(&self, block: Block) {
        self.step(false).free.push(block);
    }

    fn locked<R>(&self, work: impl FnOnce() -> R) -> R {
        let mut state = self.step(false);
        while state.is_locked {
            state = self.stall(state, 1..=100);
        }
        state.is_locked = true;
        drop(state);
        let result = work();
        self.step(false).is_locked = false;
        result
    }

    fn try_locked<R>(&self, work: impl FnOnce() -> R) -> Option<R> {
        if std::mem::replace(&mut self.step(false).is_locked, true) {
            return None;
        }
        let result = work();
        self.step(false).is_locked = false;
        Some(result)
    }

    fn check_interrupts(&self) {}
}
