//! For the benchmark and the fuzzer. Nothing here is a promise.

use jointfit_analysis::job::Job;
use jointfit_analysis::plan::Plan;
use jointfit_analysis::study::{Study, Tables};
use jointfit_base::formula::{Expression, Formula, Scope, Variables};
use jointfit_base::table::{ReadOptions, Table, Wanted};
use jointfit_core::fit::Cost;
use jointfit_read::formats::from_bytes_unguarded;
use jointfit_read::sas;
use std::hint::black_box;
use std::path::Path;

/// At the maximum of a job's first fit, which must be a joint SPM1.
pub fn evaluation_cost(path: &Path) -> Option<Cost> {
    let job = Job::read(path).ok()?;
    let study = Study::load(&job, &Tables::default().read_for(&job).ok()?).ok()?;
    let task = Plan::new(&job, &study).tasks.into_iter().next()?;
    jointfit_core::fit::evaluation_cost(&task.model, task.sample)
}

/// Feeds bytes to one of the parsers, which must not panic: "expression", "table", "job" or
/// "program".
pub fn exercise(parser: &str, bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let read = |bytes: &[u8], extension: &str| {
        from_bytes_unguarded(bytes, extension, &ReadOptions::default(), &Wanted::All)
    };
    match parser {
        "expression" => {
            static TABLE: std::sync::OnceLock<Option<Table>> = std::sync::OnceLock::new();
            let table = TABLE.get_or_init(|| {
                read(
                    b"x,y,arm,d,f\n1,0,a,2014-01-02,Y\n-2.5,,B,,N\n3,<5,b,02JAN2015,\n",
                    "csv",
                )
                .ok()
            });
            let Some(scope) = table.as_ref().map(|table| Scope {
                time: Some(&[0.0, 1.0, 2.0]),
                ..Scope::whole(table)
            }) else {
                return;
            };
            if let Ok(expression) = Expression::parse(&text) {
                black_box((
                    scope.numbers(&expression).is_ok(),
                    scope.truths(&expression).is_ok(),
                    expression.to_string(),
                ));
            }
            if let Ok(formula) = Formula::parse(&text)
                && let Ok(variables) = Variables::new(&formula, &scope, &mut Default::default())
            {
                let rows: Vec<usize> = (0..3)
                    .filter(|&row| {
                        variables
                            .each()
                            .all(|(_, variable)| !variable.is_missing(row))
                    })
                    .collect();
                black_box(
                    (!rows.is_empty()).then(|| variables.build(&rows, &Default::default()).is_ok()),
                );
            }
        }
        "table" => {
            // The archive formats are parsed by their own crates, behind a guard.
            if !bytes.starts_with(b"PK")
                && !bytes.starts_with(b"PAR1")
                && !bytes.starts_with(b"HEADER")
                && bytes.get(12) != Some(&0xc2)
            {
                let extension = if matches!(bytes.first(), Some(b'{' | 0x1f | 0x78)) {
                    "json"
                } else {
                    "csv"
                };
                for table in read(bytes, extension).iter() {
                    for column in table.columns.iter() {
                        assert_eq!(table.numbers(column).0.len(), table.rows);
                    }
                }
            }
        }
        "job" => drop(black_box(Job::parse(
            &text,
            Path::new("no such folder/job.toml"),
        ))),
        _ => {
            let folder = Path::new("examples/jmfit");
            let libraries = sas::Libraries::new(folder, folder, ReadOptions::default());
            let calls =
                sas::read_calls(&text, "program", folder, libraries, &mut Default::default());
            let table = read(
                b"id,pain,month,x1,x2\n1,0.5,0,a,\n2,,1,B,2014-01-02\n",
                "csv",
            );
            for (call, table) in calls.iter().flatten().take(1).zip(&table) {
                black_box(call.long.table(table).is_ok());
            }
            black_box(jointfit_analysis::job::options(&text, &mut Default::default()).is_ok());
        }
    }
}
