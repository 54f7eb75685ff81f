//! Sorts arrays of unsigned numbers within a memory budget. It can be cancelled.
//!
//! They are sorted in place, so a build takes half the time that it would with PostgreSQL's sort
//! of rows, or less. Whenever the budget is full they go to a temporary file as a run, and the
//! runs merge.

use mlr::fallible::trying;
use pgrx::pg_sys;

use crate::pg::check_interrupts;
use crate::pg::error::{Code, Error};

/// The numbers that are read or written at once: a whole number of blocks.
const CHUNK: usize = 4096;
const CHUNK_BYTES: usize = CHUNK * size_of::<u64>();
const _: () = assert!(CHUNK_BYTES.is_multiple_of(pg_sys::BLCKSZ as usize));

type SortFunction = fn(&mut [u64]);

/// An array is padded to the next length that a sort has been compiled for.
const SORTS: [(usize, SortFunction); 8] = [
    (2, sort::<2>),
    (3, sort::<3>),
    (4, sort::<4>),
    (5, sort::<5>),
    (6, sort::<6>),
    (8, sort::<8>),
    (12, sort::<12>),
    (18, sort::<18>),
];

fn sort<const N: usize>(numbers: &mut [u64]) {
    numbers.as_chunks_mut::<N>().0.sort_unstable_by(|a, b| {
        check_interrupts();
        a.cmp(b)
    });
}

fn out_of_memory() -> ! {
    Error::new(Code::ERRCODE_OUT_OF_MEMORY, "out of memory").detail("Failed in a sort.").raise()
}

/// [`Self::end`] must follow, unless an error intervenes.
pub struct NumberSort {
    length: usize,
    stride: usize,
    sort: SortFunction,
    /// The arrays are still to be revised, so they are not worth sorting yet.
    are_drafts: bool,
    /// The most numbers in memory.
    budget: usize,
    batch: Vec<u64>,
    /// How many of the batch's numbers have been given.
    given: usize,
    file: Option<RunFile>,
    merge: Option<Merge>,
}

impl NumberSort {
    /// For arrays of `length` numbers, at most 18.
    ///
    /// # Safety
    /// It ends, or is dropped, within the present call from PostgreSQL, and is used in no shorter-lived
    /// memory context or subtransaction: its file belongs to those.
    pub unsafe fn begin(length: usize, kilobytes: usize) -> Self {
        let fitting = SORTS.into_iter().find(|&(stride, _)| stride >= length);
        let (stride, sort) = fitting.expect("there is a sort for every length");
        let budget = (kilobytes * 1024 / size_of::<u64>()).max(2 * CHUNK);
        let (batch, file, merge) = (Vec::new(), None, None);
        Self { length, stride, sort, are_drafts: false, budget, batch, given: 0, file, merge }
    }

    /// For arrays that can be finished only once all are known. [`Self::revise`] must follow them.
    ///
    /// # Safety
    /// As for [`Self::begin`].
    pub unsafe fn begin_with_drafts(length: usize, kilobytes: usize) -> Self {
        // SAFETY: the caller's promise.
        Self { are_drafts: true, ..unsafe { Self::begin(length, kilobytes) } }
    }

    /// Lets `change` finish each array so far.
    pub fn revise(&mut self, mut change: impl FnMut(&mut [u64])) {
        self.are_drafts = false;
        for array in self.batch.chunks_exact_mut(self.stride) {
            check_interrupts();
            change(&mut array[..self.length]);
        }
        let Some(drafts) = self.file.take() else { return };
        for &rest in &drafts.runs {
            let mut reader = RunReader { rest, chunk: new_chunk(), at: CHUNK };
            while reader.advance(&drafts) {
                change(&mut reader.chunk[reader.at..][..self.length]);
                self.put(reader.array(self.length));
            }
        }
        drafts.close();
    }

    #[inline]
    pub fn put(&mut self, numbers: &[u64]) {
        if self.batch.capacity() - self.batch.len() < self.stride {
            self.make_room();
        }
        let end = self.batch.len() + self.stride;
        self.batch.extend_from_slice(&numbers[..self.length]);
        self.batch.resize(end, 0);
    }

    /// If the system has less memory than the budget, the runs are shorter.
    #[cold]
    fn make_room(&mut self) {
        let more = self.batch.len().max(CHUNK).min(self.budget.saturating_sub(self.batch.len()));
        if more < self.stride || trying(|| self.batch.try_reserve_exact(more)).is_err() {
            if self.batch.is_empty() {
                out_of_memory();
            }
            self.spill();
        }
    }

    fn spill(&mut self) {
        if !self.are_drafts {
            (self.sort)(&mut self.batch);
        }
        let file = self.file.get_or_insert_with(|| RunFile::new(self.length));
        let mut writer = RunWriter::new(file);
        self.batch.chunks_exact(self.stride).for_each(|array| writer.put(file, array));
        writer.finish(file);
        self.batch.clear();
    }

    /// Ends the input.
    pub fn perform(&mut self) {
        if self.file.is_none() {
            return (self.sort)(&mut self.batch);
        }
        self.spill();
        let most_runs = (std::mem::take(&mut self.batch).capacity() / CHUNK).max(2);
        let Some(file) = &mut self.file else { return };
        while file.runs.len() > most_runs {
            let (mut merge, mut writer) = (Merge::new(file, most_runs), RunWriter::new(file));
            while let Some(array) = merge.next(file) {
                writer.put(file, array);
            }
            writer.finish(file);
        }
        self.merge = Some(Merge::new(file, most_runs));
    }

    /// The arrays in order, after [`Self::perform`].
    #[inline]
    pub fn next(&mut self) -> Option<&[u64]> {
        check_interrupts();
        if let Some((merge, file)) = self.merge.as_mut().zip(self.file.as_ref()) {
            return merge.next(file);
        }
        let array = self.batch.get(self.given..self.given + self.length)?;
        self.given += self.stride;
        Some(array)
    }

    pub fn end(self) {
        self.file.into_iter().for_each(RunFile::close);
    }
}

/// Sorted arrays in consecutive chunks, each of which holds a whole number of them.
#[derive(Clone, Copy)]
struct Run {
    first_chunk: usize,
    arrays: usize,
}

struct RunFile {
    file: *mut pg_sys::BufFile,
    length: usize,
    chunks: usize,
    /// Those still to be merged.
    runs: Vec<Run>,
}

impl RunFile {
    fn new(length: usize) -> Self {
        // SAFETY: the file lives in the current context, and an abort closes it.
        let file = unsafe { pg_sys::BufFileCreateTemp(false) };
        Self { file, length, chunks: 0, runs: Vec::new() }
    }

    fn close(self) {
        // SAFETY: the file is ours, and `self` was its only owner.
        unsafe { pg_sys::BufFileClose(self.file) };
    }

    /// Reads or writes one chunk with `transfer`, which returns whether it was whole.
    fn at(&self, chunk: usize, transfer: impl FnOnce() -> bool) {
        check_interrupts();
        let block = chunk * (CHUNK_BYTES / pg_sys::BLCKSZ as usize);
        // SAFETY: the file is open.
        if unsafe { pg_sys::BufFileSeekBlock(self.file, block as _) } != 0 || !transfer() {
            let message = format!("could not use block {block} of a sort's temporary file");
            Error::new(Code::ERRCODE_IO_ERROR, message).raise();
        }
    }
}

fn new_chunk() -> Vec<u64> {
    let mut chunk = Vec::new();
    trying(|| chunk.try_reserve_exact(CHUNK)).unwrap_or_else(|_| out_of_memory());
    chunk
}

struct RunWriter {
    run: Run,
    chunk: Vec<u64>,
}

impl RunWriter {
    fn new(file: &RunFile) -> Self {
        Self { run: Run { first_chunk: file.chunks, arrays: 0 }, chunk: new_chunk() }
    }

    #[inline]
    fn put(&mut self, file: &mut RunFile, array: &[u64]) {
        if self.chunk.len() + file.length > CHUNK {
            self.flush(file);
        }
        self.chunk.extend_from_slice(&array[..file.length]);
        self.run.arrays += 1;
    }

    fn flush(&mut self, file: &mut RunFile) {
        self.chunk.resize(CHUNK, 0);
        file.at(file.chunks, || {
            // SAFETY: the file is open, and the chunk has that many bytes. A failure raises an error.
            unsafe { pg_sys::BufFileWrite(file.file, self.chunk.as_mut_ptr().cast(), CHUNK_BYTES) };
            true
        });
        file.chunks += 1;
        self.chunk.clear();
    }

    fn finish(mut self, file: &mut RunFile) {
        if self.run.arrays > 0 {
            self.flush(file);
            file.runs.push(self.run);
        }
    }
}

struct RunReader {
    /// What has not been reached yet.
    rest: Run,
    chunk: Vec<u64>,
    /// Where the present array is in the chunk.
    at: usize,
}

impl RunReader {
    /// Moves to the next array, if there is one.
    #[inline]
    fn advance(&mut self, file: &RunFile) -> bool {
        let Some(arrays) = self.rest.arrays.checked_sub(1) else { return false };
        (self.rest.arrays, self.at) = (arrays, self.at + file.length);
        if self.at + file.length > CHUNK {
            self.chunk.resize(CHUNK, 0);
            let place = self.chunk.as_mut_ptr().cast();
            // SAFETY: the file is open, and the chunk has room for that many bytes.
            let read =
                || unsafe { pg_sys::BufFileRead(file.file, place, CHUNK_BYTES) == CHUNK_BYTES };
            file.at(self.rest.first_chunk, read);
            (self.rest.first_chunk, self.at) = (self.rest.first_chunk + 1, 0);
        }
        true
    }

    #[inline]
    fn array(&self, length: usize) -> &[u64] {
        &self.chunk[self.at..self.at + length]
    }
}

struct Merge {
    /// A binary heap, with the lowest array first.
    readers: Vec<RunReader>,
    /// Whether that array has been given.
    has_begun: bool,
}

impl Merge {
    /// Takes the oldest runs of the file, up to `most`.
    fn new(file: &mut RunFile, most: usize) -> Self {
        let runs = file.runs.drain(..most.min(file.runs.len()));
        let mut readers: Vec<_> =
            runs.map(|rest| RunReader { rest, chunk: new_chunk(), at: CHUNK }).collect();
        readers.retain_mut(|reader| reader.advance(file));
        readers.sort_by(|a, b| a.array(file.length).cmp(b.array(file.length)));
        Self { readers, has_begun: false }
    }

    #[inline]
    fn next(&mut self, file: &RunFile) -> Option<&[u64]> {
        let (readers, length) = (&mut self.readers, file.length);
        if std::mem::replace(&mut self.has_begun, true) && !readers.first_mut()?.advance(file) {
            readers.swap_remove(0);
        }
        let mut parent = 0;
        loop {
            let family = [parent, 2 * parent + 1, 2 * parent + 2].into_iter();
            let lowest = family
                .filter(|&at| at < readers.len())
                .min_by_key(|&at| readers[at].array(length))?;
            if lowest == parent {
                return Some(readers[0].array(length));
            }
            readers.swap(parent, lowest);
            parent = lowest;
        }
    }
}

/// `maintenance_work_mem`, in kilobytes.
pub fn maintenance_kilobytes() -> usize {
    // SAFETY: a plain setting, read on the backend's only thread.
    unsafe { pg_sys::maintenance_work_mem as usize }
}
