//! The keys in which the jobs of two runs differ.

use super::comparison::{Pair, pairs};
use jointfit_base::wording::printable;
use toml::Value;

/// Each as "grid.npieces was 3, and is 4". Comments, spacing and the order of keys are no change.
pub fn job_changes(old: &str, new: &str) -> Vec<String> {
    let [old, new] = [old, new].map(keys);
    fn named(keys: &[(String, String)]) -> impl Iterator<Item = (String, &str)> {
        keys.iter()
            .map(|(key, value)| (key.clone(), value.as_str()))
    }
    let change = |(key, pair): (String, Pair<&str>)| match (pair.old, pair.new) {
        (Some(old), Some(new)) => (old != new).then(|| format!("{key} was {old}, and is {new}")),
        (Some(old), None) => Some(format!("{key} was {old}, and is no longer set")),
        (None, new) => Some(format!("{key} is newly set to {}", new?)),
    };
    let changes = pairs(named(&old), named(&new))
        .into_iter()
        .filter_map(change);
    changes
        .map(|change| printable(&change).into_owned())
        .collect()
}

/// Each key's full name and its value. A call of the macro is one value.
fn keys(job: &str) -> Vec<(String, String)> {
    let mut keys = Vec::new();
    match job.parse::<toml::Table>() {
        Ok(table) => flatten("", &Value::Table(table), &mut keys),
        Err(_) => keys.push(("the call".into(), job.to_owned())),
    }
    keys
}

/// One of several sections goes by its name, or else by its number.
fn flatten(path: &str, value: &Value, keys: &mut Vec<(String, String)>) {
    match value {
        Value::Table(table) => {
            for (key, value) in table {
                flatten(format!("{path}.{key}").trim_start_matches('.'), value, keys);
            }
        }
        Value::Array(sections) if sections.iter().any(Value::is_table) => {
            for (number, section) in (1..).zip(sections) {
                let name = section.get("name").and_then(Value::as_str);
                let name = name.map_or(format!("{number}"), str::to_owned);
                flatten(&format!("{path}[{name}]"), section, keys);
            }
        }
        _ => keys.push((path.to_owned(), value.to_string())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_are_compared_and_not_the_text() {
        let old = "seed = 1\n[[marker]]\nname = 'a'\nresponse = 'x'\n[grid]\nnpieces = 3";
        let new =
            "# new\ngrid = { npieces = 3 }\n[[marker]]\nname = \"a\"\nresponse = 'log(x)'\ndf = 4";
        assert_eq!(
            job_changes(old, new),
            [
                "marker[a].df is newly set to 4",
                "marker[a].response was \"x\", and is \"log(x)\"",
                "seed was 1, and is no longer set"
            ]
        );
    }
}
