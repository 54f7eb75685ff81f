//! A value that one node of a plan shares with nodes below it. It travels in one of the executor's
//! parameters, as the work table of a recursive query does.

use std::any::Any;
use std::rc::Rc;

use pgrx::pg_sys::{self, Datum};
use serde::{Deserialize, Serialize};

use super::node::NodeState;

/// The number of a parameter that the planner has [set aside](crate::pg::planner::root::Root::channel).
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Channel(pub(in crate::pg) usize);

/// The end of a channel at the node that owns its value.
pub struct Sender<T> {
    place: *mut pg_sys::ParamExecData,
    /// It lives as long as the query.
    held: *mut Rc<dyn Any>,
    pub value: Rc<T>,
}

impl NodeState {
    fn place(self, channel: Channel) -> *mut pg_sys::ParamExecData {
        // SAFETY: the query has a place for each parameter that its planning set aside.
        unsafe { self.query().es_param_exec_vals.add(channel.0) }
    }

    pub fn sender<T: 'static>(self, channel: Channel, value: T) -> Sender<T> {
        let value = Rc::new(value);
        // SAFETY: a node promises that the value's destructor only frees memory.
        let held = unsafe { self.query_memory().adopt(value.clone() as _) };
        Sender { place: self.place(channel), held, value }
    }

    /// `None` if nothing has been sent, as in a parallel worker under a node of the leader.
    pub fn receive<T: 'static>(self, channel: Channel) -> Option<Rc<T>> {
        // SAFETY: only a sender writes there, and what it holds lives as long as the query.
        let held = unsafe { (*self.place(channel)).value.cast_mut_ptr::<Rc<dyn Any>>().as_ref() };
        held?.clone().downcast().ok()
    }
}

impl<T> Sender<T> {
    /// To be called before each reading of the input: a recheck of an updated row copies the main
    /// query's parameters over its own.
    pub fn send(&self) {
        // SAFETY: the place lives as long as the query.
        unsafe { (*self.place).value = Datum::from(self.held) };
    }
}
