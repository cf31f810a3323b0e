//! How findings are saved. Format 1 promises their texts, so each stands beside its finding.

use itertools::Itertools;
use jointfit_base::finding::{Finding, Level};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Declares how a field of findings is saved as two: their texts, and themselves.
macro_rules! beside {
    (
        $(#[$texts_rule:meta])* $texts:ident,
        $findings:ident, $holder:ident, $is_empty:literal, $text_of:expr
    ) => {
        pub mod $texts {
            use super::*;

            #[derive(Default, Serialize, Deserialize, JsonSchema)]
            #[serde(default)]
            pub struct Saved {
                $(#[$texts_rule])*
                $texts: $holder<String>,
                #[serde(skip_serializing_if = $is_empty)]
                $findings: $holder<Finding>,
            }

            type Held = $holder<Finding>;

            pub fn serialize<S: Serializer>(all: &Held, out: S) -> Result<S::Ok, S::Error> {
                Saved { $texts: $text_of(all), $findings: all.clone() }.serialize(out)
            }

            pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Held, D::Error> {
                Ok(Saved::deserialize(from)?.$findings)
            }
        }
    };
}

fn text(finding: &Option<Finding>) -> Option<String> {
    finding.as_ref().map(Finding::text)
}

/// For a cell of a CSV table.
pub fn joined<'a>(findings: impl IntoIterator<Item = &'a Finding>) -> String {
    findings.into_iter().map(Finding::text).join(" ")
}

fn texts(findings: &[Finding]) -> Vec<String> {
    findings.iter().map(Finding::text).collect()
}

beside!(
    #[serde(skip_serializing_if = "Option::is_none")]
    reason,
    failure,
    Option,
    "Option::is_none",
    text
);
beside!(
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings,
    findings,
    Vec,
    "Vec::is_empty",
    texts
);
beside!(reasons, failures, Vec, "Vec::is_empty", texts);

#[derive(Serialize, JsonSchema)]
pub struct Message<'a> {
    #[schemars(extend("enum" = ["warning", "note"]))]
    level: &'static str,
    text: String,
    #[serde(flatten)]
    finding: &'a Finding,
}

/// Saves a list of messages.
pub fn messages<S: Serializer>(findings: &[Finding], out: S) -> Result<S::Ok, S::Error> {
    out.collect_seq(findings.iter().map(|finding| Message {
        level: match finding.level {
            Level::Note | Level::Caution => "note",
            Level::Warning | Level::Failure => "warning",
        },
        text: finding.text(),
        finding,
    }))
}
