//! A Cox baseline's sums over event times, at a cost that does not grow with subjects × event
//! times.
//!
//! Between its breaks a subject's relative hazard r is smooth, so Σₖ λₖ·r(tₖ) = Σₐ wₐ·r(sₐ), where
//! the sₐ are a few Chebyshev nodes and wₐ = Σₖ λₖ·ℓₐ(tₖ) with Lagrange's polynomials. Subjects
//! with similar follow-up share a panel of nodes, and their weights are running sums over its
//! jumps.
//!
//! The jumps undo any drift that all subjects' hazards share, and that of an area can span many
//! orders of magnitude. So the polynomials stand for r·exp(c), where c is the jumps' own [`Drift`].

use super::time_grid::Track;
use super::{Hazard, Period, SurvivalData, TimeGrid};
use crate::math::chebyshev::Chebyshev;
use crate::math::{LANES, Lanes};
use crate::model::Spell;
use jointfit_base::summary::sorted;
use nalgebra::{DMatrix, DVector, Matrix3, Vector3};
use std::collections::BTreeMap;
use std::ops::Range;

/// A subject's jumps reach at least this far along its panel, which keeps its weights tame.
const LEAST_REACH: f64 = 0.92;
/// Likewise, a panel starts before a subject's entry by at most about one part in so many.
const GRAINS: usize = 16;

/// The distinct event times, cause by cause and stratum by stratum.
pub struct Jumps {
    pub times: Vec<f64>,
    pub events: Vec<f64>,
    /// For each cause, the jumps of each stratum.
    pub runs: Vec<Vec<Range<usize>>>,
    /// Nelson and Aalen's jumps.
    pub crude: Vec<f64>,
}

impl Jumps {
    pub fn new(data: &SurvivalData) -> Self {
        let mut jumps = Self {
            times: Vec::new(),
            events: Vec::new(),
            runs: Vec::new(),
            crude: Vec::new(),
        };
        for cause in 0..data.form.cause_count() {
            let mut strata = vec![Vec::new(); data.strata()];
            for (subject, spell) in data.spells.of_transition(cause) {
                strata[data.stratum(subject)].push(spell);
            }
            let runs = strata.iter_mut().map(|spells| jumps.add(spells)).collect();
            jumps.runs.push(runs);
        }
        jumps
    }

    /// From one stratum's spells of one cause. Returns the places of its jumps.
    fn add(&mut self, spells: &mut [Spell]) -> Range<usize> {
        spells.sort_by(|a, b| a.stop.total_cmp(&b.stop));
        let (first, mut ended) = (self.times.len(), 0);
        let starts = sorted(spells.iter().map(|spell| spell.start));
        for tied in spells.chunk_by(|a, b| a.stop == b.stop) {
            let events = tied.iter().filter_map(|spell| spell.event_time()).count() as f64;
            if events > 0.0 {
                let started = starts.partition_point(|&start| start < tied[0].stop || start == 0.0);
                self.times.push(tied[0].stop);
                self.events.push(events);
                self.crude.push(events / (started - ended) as f64);
            }
            ended += tied.len();
        }
        first..self.times.len()
    }

    /// Each jump's cause and stratum.
    pub fn owners(&self) -> Vec<(usize, usize)> {
        let mut owners = Vec::new();
        for (cause, runs) in self.runs.iter().enumerate() {
            for (stratum, run) in runs.iter().enumerate() {
                owners.resize(run.end, (cause, stratum));
            }
        }
        owners
    }
}

/// A parabola c(t) through the logs of the jumps over Nelson and Aalen's.
pub struct Drift {
    coefficients: Vector3<f64>,
    /// The first and the last event time.
    ends: [f64; 2],
    /// exp(−c) at each jump.
    undone: Vec<f64>,
}

impl Drift {
    pub fn new(jumps: &Jumps, log_jumps: &DVector<f64>) -> Self {
        let ends = [f64::min, f64::max]
            .map(|pick| jumps.times.iter().copied().reduce(pick).unwrap_or(0.0));
        let mut drift = Self {
            coefficients: Vector3::zeros(),
            ends,
            undone: Vec::new(),
        };
        // The ridge settles it where there are fewer than three event times.
        let (mut squares, mut products) = (Matrix3::identity() * 1e-6, Vector3::zeros());
        for ((&time, crude), log) in jumps.times.iter().zip(&jumps.crude).zip(log_jumps) {
            let powers = drift.powers(time);
            squares += powers * powers.transpose();
            products += powers * (log - crude.ln());
        }
        drift.coefficients = squares
            .cholesky()
            .map_or_else(Vector3::zeros, |root| root.solve(&products));
        drift.undone = jumps
            .times
            .iter()
            .map(|&time| drift.factor(time).recip())
            .collect();
        drift
    }

    fn powers(&self, time: f64) -> Vector3<f64> {
        let share = (time - self.ends[0]) / (self.ends[1] - self.ends[0]).max(f64::MIN_POSITIVE);
        Vector3::new(1.0, share, share * share)
    }

    /// How far c moves over the event times.
    pub fn range(&self) -> f64 {
        let [least, most] = [f64::min, f64::max]
            .map(|pick| self.undone.iter().copied().reduce(pick).unwrap_or(1.0));
        (most / least).ln()
    }

    /// exp(c).
    pub fn factor(&self, time: f64) -> f64 {
        self.coefficients.dot(&self.powers(time)).exp()
    }
}

/// Nodes that serve a run of jumps.
struct Panel {
    jumps: Range<usize>,
    /// A panel for constant functions has one.
    nodes: Chebyshev,
    /// The running sum before a jump goes, with a sign, to the subject's nodes from this one on.
    marks: Vec<(usize, usize, f64)>,
}

/// One subject's jumps of one cause between two of its breaks.
struct Stretch {
    /// subject × causes + cause.
    track: usize,
    jumps: Range<usize>,
    /// Those that its panel must cover. They may start before a late entry, so that subjects share
    /// it.
    covered: Range<usize>,
    /// How far the path stays smooth, as a jump.
    smooth_until: usize,
    /// Its panel, unless the path is constant on it.
    panel: Option<usize>,
}

pub struct JumpRule {
    panels: Vec<Panel>,
    jumps: usize,
    causes: usize,
    /// Track i, which is one cause of one subject, has the nodes `starts[i]..starts[i + 1]`.
    pub starts: Vec<usize>,
    pub times: Vec<f64>,
    pub is_exact: bool,
}

fn points(share: f64, level: u8) -> usize {
    3 + usize::from(level) + (share * (4.3 + 2.0 * f64::from(level))) as usize
}

impl JumpRule {
    pub fn new(hazard: &Hazard<'_>, jumps: &Jumps, level: u8) -> Self {
        let span = |run: &Range<usize>| jumps.times[run.end - 1] - jumps.times[run.start];
        let size = |run: &Range<usize>| points(span(run) / hazard.data.horizon, level);
        let mut stretches = stretches(hazard, jumps, size);
        let mut by_start: BTreeMap<usize, Vec<&mut Stretch>> = BTreeMap::new();
        for stretch in stretches
            .iter_mut()
            .filter(|stretch| stretch.panel.is_some())
        {
            by_start
                .entry(stretch.covered.start)
                .or_default()
                .push(stretch);
        }
        let mut panels = vec![Panel {
            jumps: 0..jumps.times.len(),
            nodes: Chebyshev::new(0.0, 0.0, 1),
            marks: Vec::new(),
        }];
        for sharing in by_start.values_mut() {
            sharing.sort_by_key(|stretch| std::cmp::Reverse(stretch.covered.end));
            let first = panels.len();
            for stretch in sharing {
                let serves = |panel: &Panel| {
                    panel.jumps.end <= stretch.smooth_until
                        && span(&stretch.covered) >= LEAST_REACH * span(&panel.jumps)
                };
                if !panels[first..].last().is_some_and(serves) {
                    let nodes = Chebyshev::new(
                        jumps.times[stretch.covered.start],
                        span(&stretch.covered),
                        size(&stretch.covered),
                    );
                    panels.push(Panel {
                        jumps: stretch.covered.clone(),
                        nodes,
                        marks: Vec::new(),
                    });
                }
                stretch.panel = Some(panels.len() - 1);
            }
        }
        let causes = jumps.runs.len();
        let (mut starts, mut times) = (vec![0; hazard.data.subjects() * causes + 1], Vec::new());
        for Stretch {
            track,
            jumps: run,
            panel,
            ..
        } in stretches
        {
            let (first, serving) = (times.len(), &mut panels[panel.unwrap_or(0)]);
            serving.marks.push((run.end, first, 1.0));
            if run.start > serving.jumps.start {
                serving.marks.push((run.start, first, -1.0));
            }
            if panel.is_some() {
                times.extend(serving.nodes.times());
            } else {
                times.push(jumps.times[run.start]);
            }
            starts[track + 1] += times.len() - first;
        }
        (1..starts.len()).for_each(|track| starts[track] += starts[track - 1]);
        for panel in panels.iter_mut() {
            panel.marks.sort_by_key(|(jump, ..)| *jump);
        }
        Self {
            is_exact: panels.len() == 1,
            panels,
            jumps: jumps.times.len(),
            causes,
            starts,
            times,
        }
    }

    pub fn nodes(&self) -> usize {
        self.times.len()
    }

    /// Each cause's first piece has no node and holds the event. Each later one is a node, whose
    /// weight the jumps give.
    pub fn grid(&self, hazard: &Hazard<'_>, batch: usize) -> TimeGrid {
        let subjects = hazard.data.batch(batch);

        let mut grid = TimeGrid::empty(hazard, batch, Period::FollowUp);
        (grid.is_exact, grid.is_signed) = (self.is_exact, !self.is_exact);
        for cause in 0..self.causes {
            let (first, mut events) = (grid.weights.len(), Lanes::ZERO);
            for subject in subjects.clone() {
                let spells = hazard.spells(subject, cause, Period::FollowUp);
                events.0[subject % LANES] = spells.filter_map(Spell::event_time).count() as f64;
                for (node, &time) in (first..).zip(&self.times[self.nodes_of(subject, cause)]) {
                    grid.set(hazard, Track { subject, cause }, node, time, 1.0);
                }
            }
            grid.end_piece(first, events);
            for node in first..grid.weights.len() {
                grid.end_piece(node + 1, Lanes::ZERO);
            }
            grid.end_cause();
        }
        grid
    }

    /// The places of a subject's nodes for one cause. A lane past the last subject has none.
    pub fn nodes_of(&self, subject: usize, cause: usize) -> Range<usize> {
        let track = subject * self.causes + cause;
        self.starts
            .get(track..track + 2)
            .map_or(0..0, |ends| ends[0]..ends[1])
    }

    /// Those of each subject for all causes.
    pub fn subjects(&self) -> impl Iterator<Item = Range<usize>> {
        let ends = self.starts.windows(self.causes + 1).step_by(self.causes);
        ends.map(|ends| ends[0]..ends[self.causes])
    }

    /// From a column for each jump to a column for each node, as jumps give weights.
    pub fn gather(&self, jumps: &Jumps, drift: &Drift, at_jumps: &DMatrix<f64>) -> DMatrix<f64> {
        let rows = at_jumps.nrows();
        let mut at_nodes = DMatrix::zeros(rows, self.nodes());
        for panel in &self.panels {
            let mut running = vec![0.0; rows * panel.nodes.points()];
            let mut basis = vec![0.0; panel.nodes.points()];
            let (mut next, shares) = (panel.jumps.start, panel.shares(jumps, drift));
            for &(until, first, sign) in &panel.marks {
                for jump in std::mem::replace(&mut next, until)..until {
                    shares(jump, &mut basis);
                    for (running, &share) in running.chunks_exact_mut(rows).zip(&basis) {
                        add_to(running, share, &at_jumps.as_slice()[jump * rows..]);
                    }
                }
                add_to(&mut at_nodes.as_mut_slice()[first * rows..], sign, &running);
            }
        }
        at_nodes
    }

    /// The transpose of [`Self::gather`].
    pub fn scatter(&self, jumps: &Jumps, drift: &Drift, at_nodes: &DMatrix<f64>) -> DMatrix<f64> {
        let rows = at_nodes.nrows();
        let mut at_jumps = DMatrix::zeros(rows, self.jumps);
        for panel in &self.panels {
            let mut running = vec![0.0; rows * panel.nodes.points()];
            let mut basis = vec![0.0; panel.nodes.points()];
            let mut marks = panel.marks.iter().rev().peekable();
            let shares = panel.shares(jumps, drift);
            for jump in panel.jumps.clone().rev() {
                while let Some(&(_, first, sign)) = marks.next_if(|(until, ..)| *until > jump) {
                    add_to(&mut running, sign, &at_nodes.as_slice()[first * rows..]);
                }
                shares(jump, &mut basis);
                for (running, &share) in running.chunks_exact(rows).zip(&basis) {
                    add_to(&mut at_jumps.as_mut_slice()[jump * rows..], share, running);
                }
            }
        }
        at_jumps
    }
}

/// Over the shorter of the two.
#[inline(always)]
fn add_to(target: &mut [f64], factor: f64, source: &[f64]) {
    for (total, value) in target.iter_mut().zip(source) {
        *total += factor * value;
    }
}

/// A jump on a break, and each jump of a run too short to interpolate, is a stretch of its own.
fn stretches(
    hazard: &Hazard<'_>,
    jumps: &Jumps,
    size: impl Fn(&Range<usize>) -> usize,
) -> Vec<Stretch> {
    let (data, path, mut all) = (hazard.data, hazard.links.path.as_ref(), Vec::new());
    let causes = jumps.runs.len();
    let spells = |track: usize| {
        let spells = hazard.spells(track / causes, track % causes, Period::FollowUp);
        spells.map(move |spell| (track, spell))
    };
    for (track, spell) in (0..data.subjects() * causes).flat_map(spells) {
        let subject = track / causes;
        let own = jumps.runs[track % causes][data.stratum(subject)].clone();
        let count = |holds: &dyn Fn(f64) -> bool| {
            own.start + jumps.times[own.clone()].partition_point(|&time| holds(time))
        };
        let (mut next, mut smooth_from) = (count(&|time| !spell.has_started(time)), own.start);
        let end = count(&|time| time <= spell.stop);
        for &edge in path.breaks(subject).iter().chain(&[f64::INFINITY]) {
            let smooth_until = count(&|time| time < edge);
            let mut add = |jumps: Range<usize>, panel: Option<usize>| {
                let grain = (jumps.len().next_power_of_two() / GRAINS).max(1);
                let covered = (jumps.start / grain * grain).max(smooth_from)..jumps.end;
                all.push(Stretch {
                    track,
                    jumps,
                    covered,
                    smooth_until,
                    panel,
                })
            };
            let run = next..smooth_until.min(end);
            if !run.is_empty() {
                let is_flat = path.is_flat(subject, jumps.times[run.start]);
                if is_flat || run.len() > size(&run) {
                    add(run.clone(), (!is_flat).then_some(0));
                    next = run.end;
                }
            }
            let past = count(&|time| time <= edge).min(end).max(next);
            (std::mem::replace(&mut next, past)..past).for_each(|jump| add(jump..jump + 1, None));
            smooth_from = count(&|time| time <= edge);
        }
    }
    all
}

impl Panel {
    /// What gives each node's share of a jump.
    fn shares(&self, jumps: &Jumps, drift: &Drift) -> impl Fn(usize, &mut [f64]) {
        let is_flat = self.nodes.points() == 1;
        let factors = Vec::from_iter(
            self.nodes
                .times()
                .filter(|_| !is_flat)
                .map(|time| drift.factor(time)),
        );
        move |jump, basis| {
            self.nodes.lagrange(jumps.times[jump], basis);
            for (share, factor) in basis.iter_mut().zip(&factors) {
                *share *= factor * drift.undone[jump];
            }
        }
    }
}
