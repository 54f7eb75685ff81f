//! The planner's choices in words, for `skyline_explain`, and the index that would serve a search.

use mlr::key::Goal;
use pgrx::pg_sys::NodeTag;

use super::access::{Access, Part};
use super::refusal::Refusal;
use super::skyline::Skyline;
use super::walk::Walk;
use super::wish::Wish;
use crate::key::term::words;
use crate::pg::catalog;
use crate::pg::nodes::deparse;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::rel::Rel;

/// A walk that reads fewer has too little to gain from a curve.
const MANY_PAGES: f64 = 50.0;

/// All that the planner has looked at for one skyline.
pub struct Advice<'a> {
    pub input: Rel,
    pub skyline: &'a Skyline,
    pub tables: &'a [(Rel, Result<(), Refusal>)],
    pub accesses: &'a [Access],
    /// Why none of the accesses was chosen, if none was.
    pub refusal: Refusal,
    /// With no walk, the planner is left to its own paths.
    pub must_walk: bool,
}

impl Advice<'_> {
    fn show(&self, expression: Expr) -> String {
        self.input.root.show(expression, !self.input.root.has_one_relation())
    }

    /// The skyline's terms, and the lines on it. `is_bare` says that one walk gives the answer as it is.
    pub fn words(&self, chosen: Option<&Access>, is_bare: bool) -> (String, Vec<String>) {
        let term = |(term, it): (&crate::key::term::Term, Expr)| match term.goal {
            Some(_) if self.skyline.criteria.has_late_goals => self.show(it),
            _ => format!("{} {}", self.show(it), words(term)),
        };
        let method = match chosen {
            Some(_) if is_bare => "index walk",
            Some(_) if self.input.is_join() => {
                "index walk, then the joins, and a sieve of their rows"
            }
            Some(_) => "index walk, then a sieve of its rows",
            None if self.must_walk => "every row that passes is read and sorted",
            None => "a sieve of all the rows that pass",
        };
        let (mut lines, mut cures) = (vec![format!("Method: {method}")], Vec::new());
        // An index on a smaller table would leave the largest to be read in full.
        let largest = self.tables.iter().map(|it| it.0.stored_rows()).fold(0.0, f64::max);
        for &(table, verdict) in
            self.tables.iter().filter(|it| chosen.is_none_or(|own| own.table.is(it.0)))
        {
            // The last has the most tables before it, so the most terms known.
            let access = chosen.or_else(|| self.accesses.iter().rfind(|it| it.table.is(table)));
            match (verdict, access) {
                (Ok(()), Some(access)) => access.parts.iter().for_each(|part| {
                    lines.extend(self.of_part(part, chosen.is_some()));
                    let is_main = chosen.is_some() || table.stored_rows() >= largest;
                    let cure = is_main.then(|| self.cure(access, part, chosen.is_some())).flatten();
                    cures.extend(cure.filter(|it| !cures.contains(it)));
                }),
                (verdict, _) => {
                    let refusal = verdict.err().unwrap_or(self.refusal);
                    lines.push(self.refused(table, self.skyline, refusal));
                    cures.extend(refusal.cure().map(String::from));
                }
            }
        }
        if self.tables.is_empty() {
            lines.push(format!("No index: {}", self.refusal.words().0));
            cures.extend(self.refusal.cure().map(String::from));
        }
        lines.extend(cures.iter().map(|cure| format!("This would help: {cure}")));
        (self.skyline.terms().map(term).collect::<Vec<_>>().join(", "), lines)
    }

    fn refused(&self, table: Rel, skyline: &Skyline, refusal: Refusal) -> String {
        let (words, term) = refusal.words();
        let term = skyline.terms().nth(term).map_or_else(String::new, |it| self.show(it.1));
        let place = table
            .relation()
            .map_or_else(String::new, |it| format!(" on {}", deparse::relation(it)));
        format!("No index{place}: {}", words.replacen("%s", &term, 1))
    }

    fn of_part(&self, part: &Part, is_chosen: bool) -> Vec<String> {
        match &part.walk {
            Ok(walk) if is_chosen => self.of_walk(walk, &part.skyline),
            walk => vec![self.refused(
                part.rel,
                &part.skyline,
                *walk.as_ref().err().unwrap_or(&self.refusal),
            )],
        }
    }

    fn of_walk(&self, walk: &Walk, skyline: &Skyline) -> Vec<String> {
        let (found, shape) = (&walk.found, walk.found.walker.shape());
        let is_declared = |&(columns, goal): &(u8, Goal)| {
            !columns.is_power_of_two() || shape.axes()[columns.ilog2() as usize].goal == goal
        };
        let fit = match () {
            () if shape.is_curve() => "on its curve",
            () if !found.is_in_order(skyline) => "in another order than the terms'",
            () if found.is_four_sided(skyline) => {
                "with a bound on the wanted end of its second column"
            }
            () if found.goals(skyline).iter().all(is_declared) => "in its declared direction",
            () => "in another direction than it declares",
        };
        let table = walk.table.relation().map(deparse::relation).unwrap_or_default();
        let mut lines =
            vec![format!("Index {} on {table}, {fit}", deparse::relation(found.index.oid()))];
        for (title, restrictions) in [
            ("Index conditions", found.restrictions()),
            ("Checked on each candidate", found.checks()),
        ] {
            let parts: Vec<_> = restrictions.iter().map(|it| self.show(it.clause())).collect();
            lines
                .extend((!parts.is_empty()).then(|| format!("  {title}: {}", parts.join(" AND "))));
        }
        lines
    }

    fn cure(&self, access: &Access, part: &Part, is_chosen: bool) -> Option<String> {
        let wish = || Wish::new(part.rel, &part.skyline);
        let wish = match &part.walk {
            Ok(walk) if is_chosen => wish().ok().filter(|wish| {
                let checked = walk
                    .found
                    .others
                    .iter()
                    .filter(|&&it| walk.table.share([it]) < 0.99)
                    .map(|it| it.clause());
                let terms = part.skyline.terms().map(|it| it.1).filter(|_| walk.found.is_loose);
                let lacking: Vec<_> = checked
                    .chain(terms)
                    .flat_map(Expr::parts)
                    .filter(|it| it.tag() == NodeTag::T_Var)
                    .collect();
                let is_slow =
                    !walk.found.walker.shape().is_curve() && walk.expected.pages > MANY_PAGES;
                (wish.is_curve && is_slow)
                    || wish.columns().any(|it| {
                        !walk.found.holds(it)
                            && it
                                .parts()
                                .iter()
                                .any(|own| lacking.iter().any(|other| other.equals(*own)))
                    })
            })?,
            Ok(_) => {
                let change = || wish().err().filter(|_| self.input.is_join());
                return self.refusal.cure().map(String::from).or_else(change);
            }
            Err(Refusal::Foreign) => return None,
            Err(refusal) if refusal.cure().is_some() => return refusal.cure().map(String::from),
            Err(_) => match wish() {
                Ok(wish) => wish,
                Err(change) => return Some(change),
            },
        };
        // An index on a partitioned table reaches all its partitions.
        let whole = access.table.top().relation().filter(|&it| catalog::is_partitioned(it));
        Some(wish.statement(whole.or(part.rel.relation())?))
    }
}
