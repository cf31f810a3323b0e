//! Figures of curves: survival, trajectories, and a criterion against J.

use super::Drawing;
use super::axis::Axis;
use super::canvas::{BELOW, Canvas, GREY, Pen, WIDTH, colour, legend_height, series_line};
use super::counts::Counts;
use crate::numbers::{fixed, significant};
use jointfit_base::error::Result;
use jointfit_base::points::{Band, Point};
use jointfit_base::summary::round_ticks;
use jointfit_base::time_unit::Ticks;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

const RIGHT: i32 = WIDTH - 34;

pub fn staircase(steps: &[Point]) -> Vec<Point> {
    steps
        .iter()
        .take(1)
        .copied()
        .chain(
            steps
                .windows(2)
                .flat_map(|pair| [(pair[1].0, pair[0].1), pair[1]]),
        )
        .collect()
}

/// One arm's estimate of survival.
pub struct SurvivalSteps<'a> {
    pub name: &'a str,
    pub steps: &'a [Point],
    pub bands: &'a [Band],
    pub censored: &'a [Point],
    pub at_risk: &'a [usize],
}

/// The axis of time, with the times at which the subjects at risk are counted.
pub struct RiskAxis<'a> {
    pub title: &'a str,
    pub end: f64,
    pub times: &'a [f64],
}

/// Step curves with the numbers at risk, or with a model's curves over them if any are given.
pub fn survival(
    estimator: &str,
    arms: &[SurvivalSteps<'_>],
    fitted: &[Vec<Point>],
    time: RiskAxis<'_>,
) -> Result<Drawing> {
    let names = Vec::from_iter(arms.iter().map(|arm| arm.name.to_owned()));
    let mut legend: Vec<(String, Pen)> = names
        .iter()
        .enumerate()
        .map(|(arm, name)| (name.clone(), series_line(arm)))
        .collect();
    if !fitted.is_empty() {
        legend.push((
            format!("{estimator} (thin steps)"),
            Pen::solid(GREY.stroke_width(2)),
        ));
    }
    let x = Axis::with_ticks(-0.025 * time.end, 1.01 * time.end, time.times, time.title);
    let ticks = round_ticks(0.0, 1.0, 5);
    let y = Axis::with_ticks(0.0, 1.02, &ticks, "Probability of no event");
    let top = legend_height(&legend);
    let (counts, bottom) = if fitted.is_empty() {
        let at_risk = arms.iter().map(|arm| arm.at_risk.to_vec());
        (
            Counts::new("Number at risk", time.times, names.iter().zip(at_risk)),
            top + 420,
        )
    } else {
        (Counts::default(), top + 400)
    };
    let left = Canvas::room_for(&y, 400).max(counts.left());
    let ends = arms.iter().map(|arm| {
        let last = arm.steps.last().map_or(1.0, |step| step.1);
        format!("{} ends at {}", arm.name, fixed(last, 2))
    });
    let ends = jointfit_base::wording::list(ends, 6);
    let description = match fitted {
        [] => format!("{estimator} curves: {ends}."),
        _ => format!("{estimator} curves under the fitted curves: {ends}."),
    };
    Canvas::draw(bottom + BELOW + counts.height(), description, |canvas| {
        canvas.legend(&legend, left.min(150))?;
        let plot = canvas.plot(left..RIGHT, top..bottom, &x, &y)?;
        for (index, arm) in arms.iter().enumerate().filter(|_| fitted.is_empty()) {
            let edge = |side: usize| {
                staircase(&Vec::from_iter(
                    arm.bands.iter().map(|band| (band[0], band[side])),
                ))
            };
            let outline = Vec::from_iter(edge(2).into_iter().chain(edge(3).into_iter().rev()));
            plot.draw(&Polygon::new(outline, colour(index).mix(0.14).filled()))?;
        }
        for (index, arm) in arms.iter().enumerate() {
            if !fitted.is_empty() {
                series_line(index)
                    .thin()
                    .draw(&plot, staircase(arm.steps))?;
                continue;
            }
            series_line(index).draw(&plot, staircase(arm.steps))?;
            let mut marks = Vec::from_iter(arm.censored.iter().map(|at| plot.map_coordinate(at)));
            marks.dedup_by_key(|(x, _)| *x / 6);
            for (x, y) in marks {
                let mark =
                    PathElement::new([(x, y - 8), (x, y + 8)], colour(index).stroke_width(3));
                canvas.0.draw(&mark)?;
            }
        }
        for (arm, curve) in fitted.iter().enumerate() {
            series_line(arm).draw(&plot, curve.clone())?;
        }

        counts.draw(canvas, &plot, bottom + BELOW)
    })
}

/// Some subjects' measurements, and a smoother of all.
pub struct TrajectoryPanel<'a> {
    pub label: &'a str,
    pub subjects: usize,
    pub sample: &'a [Vec<Point>],
    pub smooth: &'a [Point],
    /// The points that are below a limit, and those above one.
    pub below: &'a [Point],
    pub above: &'a [Point],
}

/// Two panels side by side.
pub fn trajectories(
    groups: [TrajectoryPanel<'_>; 2],
    name: &str,
    response: &str,
    (time, ticks): (&str, &Ticks),
) -> Result<Drawing> {
    let points = || {
        groups
            .iter()
            .flat_map(|group| group.sample.iter().flatten().chain(group.smooth))
    };
    let x = Axis::around(points().map(|point| point.0).chain([0.0]), 6, time).with_times(ticks, 5);
    let y = Axis::around(points().map(|point| point.1), 7, response);
    let course = |group: &TrajectoryPanel<'_>| {
        let (first, last) = group.smooth.first().zip(group.smooth.last())?;
        Some(format!(
            "{}: the smoothed mean goes from {} to {}.",
            group.label,
            significant(first.1, 3),
            significant(last.1, 3)
        ))
    };
    let description = format!(
        "Trajectories of {name} by outcome. {}",
        groups
            .iter()
            .filter_map(course)
            .collect::<Vec<_>>()
            .join(" ")
    );
    let (top, bottom, left) = (44, 334, Canvas::room_for(&y, 290));
    let width = (RIGHT - left - 40) / 2;
    Canvas::draw(bottom + BELOW, description, |canvas| {
        for (index, group) in groups.iter().enumerate() {
            let start = left + index as i32 * (width + 40);
            let unlabelled = Axis {
                ticks: y.ticks.iter().map(|tick| (tick.0, String::new())).collect(),
                title: String::new(),
                ..y.clone()
            };
            let plot = canvas.plot(
                start..start + width,
                top..bottom,
                &x,
                if index == 0 { &y } else { &unlabelled },
            )?;
            canvas.text(
                format!("{} (n = {})", group.label, group.subjects),
                (start + width / 2, 18),
                HPos::Center,
            )?;
            for line in group.sample {
                match line[..] {
                    [point] => plot.draw(&Circle::new(point, 3, GREY.mix(0.6).filled()))?,
                    _ => plot.draw(&PathElement::new(
                        line.clone(),
                        GREY.mix(0.5).stroke_width(2),
                    ))?,
                }
            }
            for (points, tip) in [(&group.below, 7), (&group.above, -7)] {
                for (x, y) in points.iter().map(|point| plot.map_coordinate(point)) {
                    canvas.0.draw(&Polygon::new(
                        [(x - 5, y), (x + 5, y), (x, y + tip)],
                        super::canvas::INK.mix(0.6).filled(),
                    ))?;
                }
            }
            plot.draw(&PathElement::new(
                group.smooth,
                colour(index).stroke_width(7),
            ))?;
        }
        Ok(())
    })
}

/// A line for each partition, through its (J, AIC), with a ring around the chosen point.
pub fn criterion_by_pieces(
    lines: &[(String, Vec<Point>)],
    chosen: Option<Point>,
) -> Result<Drawing> {
    let legend: Vec<(String, Pen)> = lines
        .iter()
        .enumerate()
        .map(|(index, (name, _))| (name.clone(), series_line(index)))
        .collect();
    let points = || lines.iter().flat_map(|(_, points)| points);
    let mut x = Axis::around(points().map(|point| point.0), 12, "Number of intervals, J");
    x.ticks = x
        .ticks
        .iter()
        .filter(|tick| tick.0.fract() == 0.0)
        .map(|tick| (tick.0, fixed(tick.0, 0)))
        .collect();
    let y = Axis::around(points().map(|point| point.1), 7, "AIC (Surv|Long)");
    let least = |(name, points): &(String, Vec<Point>)| {
        Some(format!(
            "{name} at J = {}",
            points.iter().min_by(|a, b| a.1.total_cmp(&b.1))?.0
        ))
    };
    let description = format!(
        "AIC of survival given the marker, against J. It is least for {}.",
        jointfit_base::wording::list(lines.iter().filter_map(least), 4)
    );
    let (top, left) = (legend_height(&legend), Canvas::room_for(&y, 340));
    Canvas::draw(top + 340 + BELOW, description, |canvas| {
        canvas.legend(&legend, left)?;
        let plot = canvas.plot(left..RIGHT, top..top + 340, &x, &y)?;
        for (index, (_, points)) in lines.iter().enumerate() {
            series_line(index).draw(&plot, points.clone())?;
            points
                .iter()
                .try_for_each(|&point| plot.draw(&Circle::new(point, 6, colour(index).filled())))?;
        }
        chosen.map_or(Ok(()), |point| {
            plot.draw(&Circle::new(point, 14, super::canvas::INK.stroke_width(3)))
        })
    })
}
