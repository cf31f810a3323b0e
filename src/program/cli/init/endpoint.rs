//! `[survival]` from an ADaM table of times to event, and from any ADSL beside it.

use super::columns::{arm, arm_lines, dates, distinct, equals, fields, toml_string};
use jointfit_analysis::study::POPULATIONS;
use jointfit_base::error::{Result, input};
use jointfit_base::formula::{Expression, Field, Scope};
use jointfit_base::summary::mean;
use jointfit_base::table::Table;
use jointfit_base::time_unit::TimeUnit;
use jointfit_base::wording::{file_name, fold_name, list};
use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;

/// The flags of the populations that hold all who were randomised or treated.
const WIDE_POPULATIONS: usize = 4;

pub struct Endpoint {
    pub lines: Vec<String>,
    /// The survival time in days of each subject of the population.
    pub exits: HashMap<String, f64>,
    /// Each subject's STARTDT, if the table has those dates.
    pub starts: HashMap<String, f64>,
}

/// Its PARAMCD values, with overall survival first.
pub fn codes(scope: &Scope<'_>) -> Vec<String> {
    let mut codes = Vec::from_iter(scope.field("PARAMCD").iter().flat_map(distinct));
    codes.sort_by_key(|code| code != "OS");
    codes
}

fn rows_of<'a>(scope: &Scope<'a>, code: Option<&String>) -> Scope<'a> {
    let codes = scope.field("PARAMCD").ok().zip(code);
    scope.select(&Vec::from_iter((0..scope.len()).filter(|&row| {
        codes.is_none_or(|(codes, code)| codes.text(row) == *code)
    })))
}

/// A readable ADSL in the folder of a table, in the same format if there are several.
fn subject_table(beside: &Path) -> Option<Table> {
    let folder = beside.parent()?;
    let entries = std::fs::read_dir(if folder.as_os_str().is_empty() {
        Path::new(".")
    } else {
        folder
    })
    .ok()?;
    let mut paths = Vec::from_iter(
        entries
            .flatten()
            .map(|entry| folder.join(entry.file_name())),
    );
    paths.retain(|path| {
        path.file_stem()
            .is_some_and(|stem| stem.eq_ignore_ascii_case("adsl"))
    });
    paths.sort_by_key(|path| (path.extension() != beside.extension(), path.clone()));
    paths.iter().find_map(|path| super::read(path).ok())
}

/// The first flag that marks someone in either table, with the subjects that it marks, and whether
/// it is ADSL's.
fn population<'a>(
    tables: (&Scope<'a>, Option<&Scope<'a>>),
    id: &str,
) -> Option<(&'static str, HashSet<String>, bool)> {
    POPULATIONS[..WIDE_POPULATIONS]
        .iter()
        .find_map(|&(flag, _)| {
            // A joined table adds only the columns that the endpoint's lacks.
            let is_joined = tables.0.field(flag).is_err();
            let scope = if is_joined { tables.1? } else { tables.0 };
            let (ids, flags) = (scope.field(id).ok()?, scope.field(flag).ok()?);
            let members = (0..scope.len()).filter(|&row| flags.text(row) == "Y");
            let members = HashSet::from_iter(members.map(|row| ids.text(row).into_owned()));
            (!members.is_empty()).then_some((flag, members, is_joined))
        })
}

impl Endpoint {
    /// `in_months` says that the visits' days are known, so that both times can be put in months.
    pub fn guess(table: &Scope<'_>, path: &Path, id: &str, in_months: bool) -> Result<Self> {
        let codes = codes(table);
        let rows = rows_of(table, codes.first());
        let adsl = subject_table(path);
        let adsl = adsl
            .as_ref()
            .map(Scope::whole)
            .filter(|adsl| adsl.field(id).is_ok());
        let population = population((&rows, adsl.as_ref()), id);
        let flag = population.as_ref().map(|(flag, ..)| equals(flag, "Y"));
        // The safety population goes by the treatment received, and every other by the one planned.
        let first: &[&str] = match population {
            Some(("SAFFL", ..)) => &["trt01a", "trta"],
            _ => &["trt01p", "trtp", "arm"],
        };
        let arms = [
            arm_of(&rows, first),
            adsl.as_ref().and_then(|adsl| arm_of(adsl, first)),
        ];
        let is_wanted = |arm: &Field<'_, '_>| first.contains(&fold_name(&arm.column.name).as_str());
        let arm = arms
            .into_iter()
            .flatten()
            .find(is_wanted)
            .or(arms[0])
            .or(arms[1]);
        let is_arm_joined = arm.is_some_and(|arm| rows.field(&arm.column.name).is_err());
        let filter = |code: Option<&String>| {
            let conditions = code
                .map(|code| equals("PARAMCD", code))
                .into_iter()
                .chain(flag.clone());
            Some(Vec::from_iter(conditions).join(" and "))
                .filter(|filter| !filter.is_empty())
                .map(|filter| format!("where = {}", toml_string(&filter)))
        };
        let mut lines = Vec::from_iter(filter(codes.first()));
        if let Some(adsl) = &adsl
            && (is_arm_joined || matches!(population, Some((.., true))))
        {
            lines.push(format!(
                "join = {}",
                toml_string(&adsl.tables[0].table.name)
            ));
        }
        let unit = unit_of(&rows)?;
        lines.push(time_line(unit, in_months));
        lines.push("event = \"CNSR == 0\"   # in ADaM, 0 is an event".into());
        lines.extend(arm.map_or(
            vec!["# join = \"adsl.xpt\"\n# covariates = \"TRT01P + AGE\"".into()],
            |arm| arm_lines(&arm),
        ));
        for code in codes.iter().skip(1) {
            lines.push(format!(
                "\n# [[analysis]]   # another endpoint\n# name = {}",
                toml_string(&file_name(code))
            ));
            lines.extend(filter(Some(code)).map(|filter| format!("# {filter}")));
            match unit_of(&rows_of(table, Some(code))) {
                Ok(own) if own == unit => {}
                Ok(own) => lines.push(format!("# {}", time_line(own, in_months))),
                Err(_) => {
                    lines.push("# time = \"AVAL\"   # its AVALU is not one unit of time".into())
                }
            }
        }
        let (ids, times) = (rows.field(id)?, rows.field("AVAL")?.numbers(|_| false)?);
        let days = unit.unwrap_or(TimeUnit::Days).in_days();
        let mut exits = HashMap::from_iter(
            times
                .iter()
                .enumerate()
                .map(|(row, time)| (ids.text(row).into_owned(), time * days)),
        );
        exits.retain(|id, _| {
            population
                .as_ref()
                .is_none_or(|(_, members, _)| members.contains(id))
        });
        let starts = dates(&rows, "STARTDT").into_iter().flatten().enumerate();
        let starts = starts.filter(|(_, start)| !start.is_nan());
        let starts = starts
            .map(|(row, start)| (ids.text(row).into_owned(), start))
            .collect();
        Ok(Self {
            lines,
            exits,
            starts,
        })
    }
}

fn arm_of<'a, 's>(scope: &'s Scope<'a>, first: &[&str]) -> Option<Field<'a, 's>> {
    let mut fields = fields(scope, scope.tables[0].table);
    // Flags and dates such as TRTEMFL and TRTSDT only start like an arm.
    fields.retain(|field| {
        !["fl", "dt", "dur"]
            .iter()
            .any(|end| fold_name(&field.column.name).ends_with(end))
    });
    arm(&fields, first)
}

/// That of the endpoint's AVAL: from AVALU, else from PARAM, else from its dates.
fn unit_of(endpoint: &Scope<'_>) -> Result<Option<TimeUnit>> {
    let texts = |column: &str| {
        endpoint
            .field(column)
            .map_or(BTreeSet::new(), |field| distinct(&field))
    };
    let stated = Vec::from_iter(texts("AVALU").iter().map(|unit| TimeUnit::spelled(unit)));
    match stated[..] {
        [] => Ok(texts("PARAM")
            .first()
            .and_then(|label| TimeUnit::in_label(label))
            .or_else(|| unit_in_dates(endpoint))),
        [Some(first), ..] if stated.iter().all(|unit| *unit == Some(first)) => Ok(Some(first)),
        _ => Err(input!(
            "{}: AVALU is {} for the endpoint. Give its AVAL in one unit: hours, days, weeks, \
             months or years.",
            endpoint.tables[0].table.name,
            list(texts("AVALU").iter().map(|unit| toml_string(unit)), 4)
        )),
    }
}

/// The unit in which AVAL is the time from STARTDT to ADT, to within 5% over all subjects.
fn unit_in_dates(endpoint: &Scope<'_>) -> Option<TimeUnit> {
    let numbers = |text: &str| endpoint.numbers(&Expression::parse(text).ok()?).ok();
    let pairs = numbers("AVAL")?.into_iter().zip(numbers("ADT - STARTDT")?);
    let (times, days): (Vec<f64>, Vec<f64>) =
        pairs.filter(|(time, days)| !(time + days).is_nan()).unzip();
    // The first day may count or not.
    let fits = |unit: &TimeUnit| {
        let excess = mean(&times) * unit.in_days() - mean(&days) - 0.5;
        excess.abs() <= 0.5 + 0.05 * mean(&days)
    };
    let units = [
        TimeUnit::Days,
        TimeUnit::Weeks,
        TimeUnit::Months,
        TimeUnit::Years,
    ];
    units.into_iter().find(fits)
}

fn time_line(unit: Option<TimeUnit>, in_months: bool) -> String {
    let months = |unit: TimeUnit| match unit {
        TimeUnit::Hours => "AVAL / 24 / 30.4375",
        TimeUnit::Days => "AVAL / 30.4375",
        TimeUnit::Weeks => "AVAL * 7 / 30.4375",
        TimeUnit::Months => "AVAL",
        TimeUnit::Years => "AVAL * 12",
    };
    match (unit, in_months) {
        (Some(unit), true) => format!(
            "time = \"{}\"   # months; AVAL is in {}",
            months(unit),
            unit.name().to_lowercase()
        ),
        (Some(unit), false) => format!("time = \"AVAL\"   # in {}", unit.name().to_lowercase()),
        (None, true) => "time = \"AVAL / 30.4375\"   # months, if AVAL is in days".into(),
        (None, false) => "time = \"AVAL\"".into(),
    }
}
