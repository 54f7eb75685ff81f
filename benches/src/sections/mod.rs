//! The sections. Each measures one topic and writes one page.

mod applications;
mod build;
mod choice;
mod cold;
mod copied;
mod counts;
mod curve;
mod distributed;
mod filters;
mod harm;
mod hotels;
mod inserts;
mod layers;
mod library;
mod market;
mod memory;
mod pages;
mod peaks;
mod queries;
mod results_page;
mod searches;
mod serializable;
mod shapes;
mod terms;
mod unindexed;
mod updated;
mod worst;

use anyhow::Result;

use crate::libraries::Libraries;
use crate::options::{Options, Section};
use crate::report::Report;
use crate::server::Server;

/// The processes that sections share, each started when it is first needed.
#[derive(Default)]
pub struct Processes {
    server: Option<Server>,
    libraries: Option<Libraries>,
}

impl Processes {
    pub fn server_version(&self) -> Option<&str> {
        self.server.as_ref().map(|server| server.version.as_str())
    }

    pub fn run(&mut self, section: Section, options: &Options, report: &mut Report) -> Result<()> {
        let Self { server, libraries } = self;
        let server = on_demand(server, || Server::start(options.keep));
        let libraries = on_demand(libraries, Libraries::start);
        match section {
            Section::Memory => memory::run(options, report),
            Section::Library => library::run(options, report),
            Section::Searches => searches::run(options, server()?, report),
            Section::Applications => applications::run(options, server()?, report),
            Section::Market => market::run(options, server()?, report),
            Section::Harm => harm::run(options, server()?, report),
            Section::Worst => worst::run(options, server()?, report),
            Section::ResultsPage => results_page::run(options, server()?, report),
            Section::Peaks => peaks::run(options, server()?, report),
            Section::Layers => layers::run(options, server()?, report),
            Section::Filters => filters::run(options, server()?, report),
            Section::Terms => terms::run(options, server()?, libraries()?, report),
            Section::Curve => curve::run(options, server()?, libraries()?, report),
            Section::Unindexed => unindexed::run(options, server()?, libraries()?, report),
            Section::Distributed => distributed::run(options, server()?, report),
            Section::Choice => choice::run(options, server()?, libraries()?, report),
            Section::Counts => counts::run(options, server()?, report),
            Section::Queries => queries::run(options, server()?, libraries()?, report),
            Section::Pages => pages::run(options, server()?, report),
            Section::Shapes => shapes::run(options, server()?, report),
            Section::Updated => updated::run(options, server()?, report),
            Section::Build => build::run(options, server()?, report),
            Section::Inserts => inserts::run(options, server()?, report),
            Section::Serializable => serializable::run(options, server()?, report),
            Section::Cold => cold::run(options, server()?, report),
        }
    }
}

/// A way to get what is in `slot`, which starts it if need be.
fn on_demand<'a, T>(
    slot: &'a mut Option<T>,
    start: impl FnOnce() -> Result<T>,
) -> impl FnOnce() -> Result<&'a mut T> {
    || {
        let running = slot.take().map_or_else(start, Ok)?;
        Ok(Option::insert(slot, running))
    }
}
