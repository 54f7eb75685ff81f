//! Tests against real servers. `make test-server [TESTS=name]` builds the extension and runs them.

mod cancel;
mod clients;
mod crash;
mod create_index;
mod damage;
mod epochs;
mod errors;
mod extension;
mod hull;
mod long;
mod mangled;
mod manual;
mod out_of_memory;
mod plans;
mod recipes;
mod replica;
mod serializable;
mod shards;
mod soak;
mod standby;
mod stress;
mod support;
mod swap;
mod trusted;
mod upgrade;
mod writers;
