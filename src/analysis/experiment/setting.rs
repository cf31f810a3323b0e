//! The settings of an experiment: the simulation file with each combination of `--vary`.

use crate::job::simulation::Simulation;
use crate::study::Input;
use itertools::Itertools;
use jointfit_base::collections::place_in;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::limits;
use jointfit_base::wording::{list, quoted, suggestion};
use jointfit_read::formats::{read_bytes, sha256};
use std::path::Path;
use toml::{Table, Value};

/// One `--vary KEY=A,B,C`.
#[derive(Clone, Debug)]
pub struct Variation {
    pub key: String,
    pub values: Vec<Value>,
    /// As it was typed.
    pub text: String,
}

impl std::str::FromStr for Variation {
    type Err = String;

    /// The values are written as in the file, but a word needs no quotes.
    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let usage = "write a key and its values, such as subjects=200,300,400";
        let (key, values) = text.split_once('=').ok_or(usage)?;
        let word = |word: &str| {
            let word = word.trim();
            let short_number = || word.parse().ok().map(Value::Float);
            word.parse()
                .ok()
                .or_else(short_number)
                .unwrap_or_else(|| word.into())
        };
        let values: Vec<Value> = match format!("[{values}]").parse() {
            Ok(Value::Array(values)) => values,
            _ => values.split(',').map(word).collect(),
        };
        if key.trim().is_empty() || values.is_empty() {
            return Err(usage.into());
        }
        if let Some(repeated) = values.iter().map(shown).duplicates().next() {
            return Err(format!("it has the value {repeated} twice. Give each once"));
        }
        Ok(Self {
            key: key.trim().replace(['"', '\''], ""),
            values,
            text: text.into(),
        })
    }
}

fn shown(value: &Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
}

pub struct Setting {
    /// For each variation: `subjects=200`, and the value if it is a number.
    pub choices: Vec<(String, Option<f64>)>,
    pub simulation: Simulation,
    /// The file with those values in it.
    pub text: String,
    pub seed: u64,
}

impl Setting {
    pub fn label(&self) -> String {
        match self.choices.is_empty() {
            true => format!("subjects={}", self.simulation.subjects),
            false => self.label_without(usize::MAX),
        }
    }

    /// With every variation but the one in this place.
    pub fn label_without(&self, variation: usize) -> String {
        let choices = self.choices.iter().enumerate();
        let others = choices.filter(|&(place, _)| place != variation);
        others.map(|(_, (text, _))| text).join(", ")
    }
}

/// The last variation changes fastest.
pub fn grid(
    text: &str,
    file: &Path,
    variations: &[Variation],
    seed: Option<u64>,
) -> Result<Vec<Setting>> {
    let name = file.display().to_string();
    // A fault of the file itself is reported with its line.
    Simulation::parse(text, &name)?;
    let written: Table = text.parse().unwrap_or_default();
    let keys = variations.iter().map(|own| &own.key).permutations(2);
    for [whole, key] in keys.map(|pair| [pair[0], pair[1]]) {
        if key == whole {
            return Err(input!(
                "--vary has {key} twice. List all its values in one --vary."
            ));
        }
        if key.starts_with(&format!("{whole}.")) {
            return Err(input!(
                "--vary {key} is a part of --vary {whole}. Remove one of them."
            ));
        }
    }
    let sizes = variations.iter().map(|own| own.values.len());
    if sizes.fold(1, usize::saturating_mul) > limits::SETTINGS {
        return Err(input!(
            "--vary makes more than the limit of {} settings. Give fewer values.",
            limits::SETTINGS
        ));
    }
    let setting = |values: Vec<&Value>| {
        let (mut table, mut choices) = (written.clone(), Vec::new());
        for (Variation { key, .. }, value) in variations.iter().zip(values) {
            let choice = format!("{key}={}", shown(value));
            set(&mut table, key, value).within(format!("--vary {key}"))?;
            Simulation::of_table(table.clone()).within(format!("--vary {choice}"))?;
            let whole = value.as_integer().map(|whole| whole as f64);
            choices.push((choice, value.as_float().or(whole)));
        }
        let simulation = Simulation::of_table(table.clone())?;
        Ok(Setting {
            choices,
            seed: seed.or(simulation.seed).unwrap_or(1),
            simulation,
            text: table.to_string(),
        })
    };
    if seed.is_some() && variations.iter().any(|own| own.key == "seed") {
        return Err(input!("--seed would undo --vary seed. Remove one of them."));
    }
    let values = variations.iter().map(|own| &own.values);
    values.multi_cartesian_product().map(setting).collect()
}

/// These sections' own keys may hold dots, as `survival.arm` in `[truth]` does.
const FLAT: [&str; 3] = ["truth", "coefficients", "levels"];

/// Puts a value at a dotted key, which the file need not have yet.
fn set(table: &mut Table, key: &str, value: &Value) -> Result<()> {
    let Some((first, rest)) = key.split_once('.') else {
        table.insert(key.into(), value.clone());
        return Ok(());
    };
    match table.entry(first).or_insert(Table::new().into()) {
        Value::Table(inner) if FLAT.contains(&first) => {
            inner.insert(rest.into(), value.clone());
            Ok(())
        }
        Value::Table(inner) => set(inner, rest, value),
        Value::Array(sections) if sections.iter().all(Value::is_table) => {
            let (inner, rest) = named_section(first, sections, rest)?;
            set(inner, rest, value)
        }
        _ => Err(input!(
            "{first} has no keys of its own. Vary it as a whole, with a list in square brackets \
             for each value."
        )),
    }
}

/// Of several `[[marker]]`s, `y.beta` means the key `beta` of the one named `y`. A lone section
/// needs no name.
fn named_section<'t, 'k>(
    kind: &str,
    sections: &'t mut [Value],
    key: &'k str,
) -> Result<(&'t mut Table, &'k str)> {
    let name = |section: &Value| section.get("name").map(shown).unwrap_or_default();
    let names = Vec::from_iter(sections.iter().map(name));
    let after_name = |(place, name): (usize, &String)| {
        Some((place, key.strip_prefix(name.as_str())?.strip_prefix('.')?))
    };
    let named = names.iter().enumerate().filter_map(after_name);
    let found = named.min_by_key(|(_, rest)| rest.len());
    let found = found.or((names.len() == 1).then_some((0, key)));
    let section = found.and_then(|(place, rest)| Some((sections[place].as_table_mut()?, rest)));
    section.ok_or_else(|| {
        let typed = key.split('.').next().unwrap_or(key);
        input!(
            "there is no {kind} {}.{} Write {kind}.NAME.KEY, with one of {}.",
            quoted(typed),
            suggestion(typed, names.iter().map(String::as_str)),
            list(&names, 10)
        )
    })
}

/// The simulation file, and each file that a setting reads.
pub fn inputs(file: &Path, settings: &[Setting]) -> Result<Vec<Input>> {
    let (mut paths, folder) = (
        vec![file.to_owned()],
        file.parent().unwrap_or(Path::new("")),
    );
    for Setting { simulation, .. } in settings {
        let saved = simulation.from.iter();
        let saved = saved.map(|from| folder.join(&from.results).join("results.json"));
        for path in saved.chain(simulation.resample.iter().map(|name| folder.join(name))) {
            place_in(&mut paths, path);
        }
    }
    let input = |path: &std::path::PathBuf| {
        let full = std::path::absolute(path).unwrap_or_else(|_| path.clone());
        Ok(Input {
            file: full.display().to_string(),
            sha256: sha256(&read_bytes(path, limits::FILE_BYTES)?),
        })
    };
    paths.iter().map(input).collect()
}
