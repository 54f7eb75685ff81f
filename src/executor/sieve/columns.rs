//! The columns of a sieve's rows: those of its input, the terms that it computes, and perhaps the layer.

use pgrx::pg_sys::Datum;

use crate::pg::executor::node::{NodeState, Operand};
use crate::pg::executor::slot::{Composer, Slot};

pub struct Columns {
    pub state: NodeState,
    /// How many columns the input has.
    pub inputs: usize,
    computed: Vec<Operand>,
    /// The computed terms of the present row. One that has not been reached is NULL.
    values: Vec<Option<Datum>>,
    /// The rows come from the sieve's own store, and have their computed terms with them.
    pub rows_are_complete: bool,
    gives_layer: bool,
    composer: Composer,
}

impl Columns {
    pub fn new(state: NodeState, computed: Vec<Operand>, gives_layer: bool) -> Self {
        Self {
            state,
            inputs: state.row_desc().width() - computed.len() - usize::from(gives_layer),
            values: vec![None; computed.len()],
            computed,
            rows_are_complete: false,
            gives_layer,
            // SAFETY: a node with inputs has a virtual slot, which PostgreSQL leaves to it.
            composer: unsafe { Composer::from_raw(state.scan_slot()) },
        }
    }

    /// The place of a column among the computed terms, unless the row itself has it.
    #[inline(always)]
    fn computed_place(&self, column: usize) -> Option<usize> {
        column.checked_sub(self.inputs).filter(|_| !self.rows_are_complete)
    }

    /// The value of a column, which is computed now if it is a computed term.
    #[inline(always)]
    pub fn compute(&mut self, row: Slot, column: usize) -> Option<Datum> {
        let Some(place) = self.computed_place(column) else { return row.get(column) };
        self.values[place] = self.state.compute(self.computed[place], row);
        self.values[place]
    }

    /// The value that [`Self::compute`] gave for this row.
    #[inline(always)]
    pub fn value(&self, row: Slot, column: usize) -> Option<Datum> {
        match self.computed_place(column) {
            Some(place) => self.values[place],
            None => row.get(column),
        }
    }

    /// Forgets the computed terms of the last row.
    #[inline(always)]
    pub fn clear(&mut self) {
        if !self.values.is_empty() {
            self.values.fill(None);
            // SAFETY: only those values were there.
            unsafe { self.state.row_memory().reset() };
        }
    }

    /// A row of the input with what has been computed of it.
    #[inline]
    pub fn complete<'a>(&'a mut self, row: Slot<'a>) -> Slot<'a> {
        if self.values.is_empty() || self.rows_are_complete {
            return row;
        }
        // SAFETY: the node's columns are these, and the values last until the next row.
        unsafe { self.composer.compose(row, self.inputs, &self.values) }
    }

    /// A stored row with its layer, if that is wanted. The layer 0 is NULL.
    #[inline]
    pub fn with_layer<'a>(&'a mut self, row: Slot<'a>, layer: u32) -> Slot<'a> {
        if !self.gives_layer {
            return row;
        }
        let layer = (layer > 0).then(|| (layer as i32).into());
        // SAFETY: the node's last column is the layer.
        unsafe { self.composer.compose(row, self.inputs + self.computed.len(), &[layer]) }
    }
}
