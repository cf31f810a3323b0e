//! The four rules that cut the time axis at quantiles of the event times.
//! Source: Zhang et al. (2016), JMFit, section 2.2.

use jointfit_base::word::written_by_name;
use schemars::JsonSchema;
use std::str::FromStr;

/// The interior cut points that remain for J = `pieces`, from event times in increasing order.
pub fn cuts(rule: Partition, pieces: usize, event_times: &[f64]) -> Vec<f64> {
    let (numerators, denominator) = fractions(rule, pieces);
    informative(
        numerators
            .into_iter()
            .filter_map(|numerator| quantile(event_times, numerator, denominator)),
        event_times,
    )
}

/// Those of the cuts that leave an event in every piece of every stratum, from each one's event
/// times.
pub fn informative_in_strata(mut cuts: Vec<f64>, strata: &[Vec<f64>]) -> Vec<f64> {
    for event_times in strata {
        cuts = informative(cuts, event_times);
    }
    cuts
}

/// Going left to right, a cut is kept only if an event falls between the last kept cut and it and
/// another falls after it, so every rate can be estimated. A cut at 0 would leave no time at risk.
fn informative(cuts: impl IntoIterator<Item = f64>, event_times: &[f64]) -> Vec<f64> {
    let mut kept = Vec::new();
    let mut events_before = 0;
    for cut in cuts {
        let events = event_times.partition_point(|&time| time <= cut);
        if cut > 0.0 && events > events_before && events < event_times.len() {
            kept.push(cut);
            events_before = events;
        }
    }
    kept
}

/// The probabilities pⱼ as exact fractions, in increasing order.
fn fractions(rule: Partition, pieces: usize) -> (Vec<usize>, usize) {
    let whole = 1 << pieces.max(1).ilog2();
    let extra = |m: usize| match rule {
        Partition::Mbsqp if m % 2 == 1 => whole - m,
        Partition::Mbsqp => whole + m - 1,
        Partition::Rbsqp => 2 * whole - (2 * m - 1),
        _ => 2 * m - 1,
    };
    if rule == Partition::Esqp {
        return ((1..pieces).collect(), pieces);
    }
    let mut numerators: Vec<usize> = (1..whole)
        .map(|k| 2 * k)
        .chain((1..=pieces.saturating_sub(whole)).map(extra))
        .collect();
    numerators.sort_unstable();
    (numerators, 2 * whole)
}

/// Equation (5): the mean of two neighbours where p·n is whole, else the next event time.
fn quantile(times: &[f64], numerator: usize, denominator: usize) -> Option<f64> {
    let position = numerator * times.len();
    let above = *times.get(position / denominator)?;
    Some(if position.is_multiple_of(denominator) {
        0.5 * (times[position / denominator - 1] + above)
    } else {
        above
    })
}

/// The rules that cut the time axis, in the order in which ties between them are settled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, JsonSchema, strum::IntoStaticStr)]
#[schemars(rename_all = "UPPERCASE")]
#[strum(serialize_all = "UPPERCASE")]
pub enum Partition {
    Esqp,
    Lbsqp,
    Mbsqp,
    Rbsqp,
}

impl Partition {
    pub const ALL: [Self; 4] = [Self::Esqp, Self::Lbsqp, Self::Mbsqp, Self::Rbsqp];

    pub fn name(self) -> &'static str {
        self.into()
    }

    /// As in the macro's PARTITION argument.
    pub fn number(self) -> usize {
        self as usize + 1
    }
}

impl FromStr for Partition {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|rule| {
            rule.name().eq_ignore_ascii_case(text.trim())
                || text.trim().parse() == Ok(rule.number())
        });
        found.ok_or_else(|| {
            format!(
                "{} is not a partition. Use ESQP, LBSQP, MBSQP or RBSQP, or 1 to 4",
                jointfit_base::wording::quoted(text)
            )
        })
    }
}

written_by_name!(Partition);

#[cfg(test)]
mod tests {
    use super::*;
    use Partition::*;

    fn one_to(count: u8) -> Vec<f64> {
        (1..=count).map(f64::from).collect()
    }

    #[test]
    fn each_rule_on_eight_events() {
        let times = one_to(8);
        assert_eq!(cuts(Esqp, 3, &times), [3.0, 6.0]);
        assert_eq!(cuts(Lbsqp, 6, &times), [1.5, 2.5, 3.5, 4.5, 6.5]);
        assert_eq!(cuts(Mbsqp, 6, &times), [2.5, 3.5, 4.5, 5.5, 6.5]);
        assert_eq!(cuts(Rbsqp, 6, &times), [2.5, 4.5, 5.5, 6.5, 7.5]);
        assert!(cuts(Rbsqp, 1, &times).is_empty());
    }

    #[test]
    fn fractions_are_exact_where_floating_point_is_not() {
        // 0.7 × 90 is 62.99999999999999 in floating point.
        assert_eq!(cuts(Esqp, 10, &one_to(90))[6], 63.5);
    }

    #[test]
    fn ties_leave_an_event_in_every_interval() {
        assert_eq!(cuts(Esqp, 6, &[1.0, 1.0, 1.0, 2.0, 3.0, 3.0]), [1.0, 2.5]);
        assert!(cuts(Lbsqp, 9, &[4.0, 4.0]).is_empty());
        assert_eq!(cuts(Esqp, 4, &[0.0, 0.0, 1.0, 2.0]), [0.5, 1.5]);
    }

    #[test]
    fn bisection_rules_are_nested_and_agree_at_powers_of_two() {
        let times = one_to(200);
        for rule in [Lbsqp, Mbsqp, Rbsqp] {
            assert_eq!(cuts(rule, 16, &times), cuts(Esqp, 16, &times));
            for pieces in 1..40 {
                let finer = cuts(rule, pieces + 1, &times);
                assert_eq!(finer.len(), pieces);
                assert!(
                    cuts(rule, pieces, &times)
                        .iter()
                        .all(|cut| finer.contains(cut))
                );
            }
        }
    }
}
