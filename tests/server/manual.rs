//! The SQL in the manual runs as written, and gives the results and plans that the manual shows.
//!
//! A comment on the line after a statement shows its **result**: the first sentence lists the rows, each
//! by its first column or columns. Their order counts if a line of the statement begins with ORDER BY.
//!
//! An indented block with a `Custom Scan` in it shows the **plan** of the statement before it, as
//! `EXPLAIN (COSTS OFF)` gives it. Lines may be left out.

use crate::support::{Cluster, Sql, output, project_file};

/// psql prints this before and after the output that a page shows.
const MARK: &str = "@@@";

enum Shown {
    Rows { rows: Vec<String>, is_ordered: bool },
    Plan(Vec<String>),
}

impl Shown {
    fn rows(comment: &str, statement: &str) -> Self {
        let sentence = comment.split(". ").next().unwrap().trim_end_matches('.');
        let rows = sentence.replace(" and ", ", ").split(", ").map(String::from).collect();
        Self::Rows { rows, is_ordered: statement.lines().any(|line| line.starts_with("ORDER BY")) }
    }

    fn matches(&self, printed: &str) -> bool {
        let mut lines: Vec<_> =
            printed.lines().map(str::trim).filter(|it| !it.is_empty()).collect();
        match self {
            Self::Plan(plan) => {
                let mut lines = lines.into_iter();
                plan.iter().all(|shown| lines.any(|line| line == shown))
            }
            Self::Rows { rows, is_ordered } => {
                let takes = |row: &String| {
                    let begins = |line: &&str| format!("{line} ").starts_with(&format!("{row} "));
                    let place = lines.iter().position(begins).filter(|&at| at == 0 || !is_ordered);
                    place.map(|at| lines.remove(at)).is_some()
                };
                rows.iter().all(takes) && lines.is_empty()
            }
        }
    }
}

/// A page's `sql` blocks as one script for psql, and what the page shows, with the numbers of those lines.
fn script_of(page: &str) -> (String, Vec<(usize, Shown)>) {
    let (mut script, mut shown) = (String::new(), Vec::new());
    let marked = |statement: &str| format!("\\echo {MARK}\n{statement}\\echo {MARK}\n");
    let (mut is_sql, mut statement, mut last) = (false, String::new(), String::new());
    let mut lines = (1..).zip(page.lines()).peekable();
    while let Some((number, line)) = lines.next() {
        if line.starts_with("```") {
            is_sql = line == "```sql";
            script += &std::mem::take(&mut statement);
        } else if is_sql {
            statement += &format!("{line}\n");
            if line.split(" --").next().unwrap().trim_end().ends_with(';') {
                last = std::mem::take(&mut statement);
                let comment = lines.next_if(|(_, next)| next.starts_with("-- "));
                script += &if comment.is_some() { marked(&last) } else { last.clone() };
                shown
                    .extend(comment.map(|(number, text)| (number, Shown::rows(&text[3..], &last))));
            }
        } else if line.starts_with("    ") {
            let mut block = vec![line.trim().to_owned()];
            while let Some((_, line)) = lines.next_if(|(_, next)| next.starts_with("    ")) {
                block.push(line.trim().to_owned());
            }
            if !last.is_empty() && block.iter().any(|line| line.contains("Custom Scan")) {
                let explain = if last.contains("EXPLAIN") { "" } else { "EXPLAIN (COSTS OFF) " };
                script += &marked(&format!("{explain}{last}"));
                shown.push((number, Shown::Plan(block)));
            }
        }
    }
    (script, shown)
}

/// Runs a page's `sql` blocks in order, in one psql session on the database of `make psql`. A page
/// that creates the extension itself starts without it. Returns where the page shows something else.
fn mismatches(cluster: &Cluster, page: &str) -> Vec<String> {
    let (sql, shown) = script_of(page);
    if sql.contains("CREATE EXTENSION mlr_pg") {
        cluster.connect().run("DROP EXTENSION mlr_pg");
    } else if sql.contains("homes") {
        cluster.load_homes();
    }
    let script = cluster.home.join("page.sql");
    std::fs::write(&script, sql).unwrap();
    let mut psql = cluster.psql();
    psql.args(["--tuples-only", "--no-align", "--field-separator= ", "--file"]).arg(script);
    let printed = output(psql.current_dir(project_file(".")));
    let printed: Vec<_> = printed.split(MARK).skip(1).step_by(2).collect();
    assert_eq!(printed.len(), shown.len());
    let wrong = shown.iter().zip(printed).filter(|((_, shown), printed)| !shown.matches(printed));
    wrong.map(|((line, _), printed)| format!("{line}: the server gives{printed}")).collect()
}

/// Runs a page's `python` blocks as one program, and returns what that printed.
fn run_python(cluster: &Cluster, page: &str) -> String {
    let blocks = page.split("```python\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let python = project_file("target/python/bin/python");
    output(cluster.client(python).args(["-c", &blocks.collect::<String>()]))
}

#[test]
fn every_page_runs_and_shows_what_it_gives() {
    let docs = std::fs::read_dir(project_file("docs")).unwrap().map(|file| file.unwrap().path());
    let (mut wrong, mut pages) = (String::new(), 0);
    for path in docs.chain([project_file("README.md")]) {
        let page = std::fs::read_to_string(&path).unwrap_or_default();
        if !page.contains("```sql\n") {
            continue;
        }
        pages += 1;
        let (cluster, name) = (Cluster::start(&[]), path.file_name().unwrap().display());
        wrong.extend(mismatches(&cluster, &page).iter().map(|fault| format!("{name}:{fault}\n")));
        let printed = run_python(&cluster, &page);
        if path.ends_with("recipes.md") {
            let rows = "['Station', 'Harbour']\n['Station', 'Forum']\n".repeat(2);
            let picture = std::path::Path::new(printed.strip_prefix(&rows).expect(&printed).trim());
            let drawn = std::fs::read_to_string(picture).unwrap();
            std::fs::remove_file(picture)
                .and_then(|()| std::fs::remove_dir(picture.parent().unwrap()))
                .unwrap();
            assert_eq!(["red", "grey"].map(|colour| drawn.matches(colour).count()), [4, 3]);
        }
    }
    assert!(pages >= 4, "only {pages} pages have SQL");
    assert!(
        wrong.is_empty(),
        "the manual shows something else. {} has the rules.\n\n{wrong}",
        file!()
    );
}

#[test]
fn a_wrong_result_or_plan_is_noticed() {
    let page = "```sql
VALUES (1, 'a'), (2, 'b');
-- 2 and 1 a. Right.
VALUES (1), (2);
-- 1.
VALUES (1), (2)
ORDER BY 1;
-- 2, 1.
VALUES (12);
-- 1.
```

    Custom Scan (Skyline Sieve)
";
    let wrong = mismatches(&Cluster::start(&[]), page);
    let lines: Vec<_> = wrong.iter().map(|fault| fault.split(':').next().unwrap()).collect();
    assert_eq!(lines, ["5", "8", "10", "13"]);
}
