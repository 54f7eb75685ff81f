//! Tests against real servers. `make test-server [TESTS=name]` builds the extension and runs them.

mod cancel;
mod clients;
mod crash;
mod create_index;
mod damage;
mod epochs;
mod extension;
mod manual;
mod plans;
mod serializable;
mod shards;
mod standby;
mod stress;
mod support;
mod upgrade;
