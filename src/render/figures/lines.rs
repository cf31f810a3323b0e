//! Plain figures of lines, bands and points on two axes.

use super::Drawing;
use super::axis::Axis;
use super::canvas::{
    BELOW, Canvas, Drawn, GREY, INK, Pen, Plot, WIDTH, colour, legend_height, series_line,
};
use super::counts::Counts;
use jointfit_base::error::Result;
use jointfit_base::points::{Band, Point};
use jointfit_base::time_unit::Ticks;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

#[derive(Clone)]
pub enum Layer {
    /// In the style of this series.
    Line(usize, Vec<Point>),
    /// In its colour, without dashes.
    Thin(usize, Vec<Point>),
    /// Between a lower and an upper limit.
    Band(usize, Vec<Band>),
    Dots(usize, Vec<Point>),
    /// Small and pale, in the colour of a series.
    Specks(usize, Vec<Point>),

    /// An upright line from the lower limit to the upper one, with a dot at the estimate.
    Ranges(Vec<Band>),
    /// A thin dark line, such as 0 or what the model expects.
    Guide(Vec<Point>),
    /// Draws nothing, but the axes must hold it.
    Frame(Vec<Point>),
}

pub struct Panel {
    pub title: String,
    pub x_title: String,
    pub y_title: String,
    /// Whether the heights are natural logarithms, to be labelled with the values themselves.
    pub is_logarithmic: bool,
    pub layers: Vec<Layer>,
    /// For a panel that stands alone.
    pub counts: Counts,
    /// Where the horizontal axis is time.
    pub ticks: Option<Ticks>,
}

/// What a legend entry stands for.
#[derive(Clone, Copy)]
pub enum Key {
    Series(usize),
    Guide,
}

const GUIDE_WIDTH: u32 = 2;

impl Layer {
    /// The line through the estimates of some bands.
    pub fn through(series: usize, bands: &[Band]) -> Self {
        Self::Line(
            series,
            bands.iter().map(|band| (band[0], band[1])).collect(),
        )
    }

    fn points(&self) -> Vec<Point> {
        match self {
            Self::Line(_, points)
            | Self::Thin(_, points)
            | Self::Dots(_, points)
            | Self::Specks(_, points)
            | Self::Guide(points)
            | Self::Frame(points) => points.clone(),
            Self::Band(_, bands) | Self::Ranges(bands) => bands
                .iter()
                .flat_map(|band| [(band[0], band[2]), (band[0], band[3])])
                .collect(),
        }
    }

    /// What lies past the top or the bottom is drawn there.
    fn draw(&self, plot: &Plot<'_>, y: &Axis) -> Drawn {
        let within = |(at, height): Point| (at, height.max(y.low).min(y.high));
        let path = |points: &[Point]| Vec::from_iter(points.iter().copied().map(within));
        match self {
            Self::Line(series, points) => series_line(*series).draw(plot, path(points)),
            Self::Frame(_) => Ok(()),
            Self::Thin(series, points) => series_line(*series).thin().draw(plot, path(points)),
            Self::Guide(points) => plot.draw(&PathElement::new(
                path(points),
                INK.stroke_width(GUIDE_WIDTH),
            )),
            Self::Band(series, bands) => {
                let outline = bands
                    .iter()
                    .map(|band| (band[0], band[2]))
                    .chain(bands.iter().rev().map(|band| (band[0], band[3])));
                plot.draw(&Polygon::new(
                    Vec::from_iter(outline.map(within)),
                    colour(*series).mix(0.18).filled(),
                ))
            }
            Self::Dots(series, points) => points.iter().try_for_each(|&point| {
                plot.draw(&Circle::new(within(point), 6, colour(*series).filled()))
            }),
            Self::Specks(series, points) => points.iter().try_for_each(|&point| {
                plot.draw(&Circle::new(
                    within(point),
                    3,
                    colour(*series).mix(0.25).filled(),
                ))
            }),
            Self::Ranges(bands) => bands.iter().try_for_each(|&[at, estimate, lower, upper]| {
                plot.draw(&PathElement::new(
                    [(at, lower), (at, upper)],
                    GREY.mix(0.7).stroke_width(2),
                ))?;
                plot.draw(&Circle::new((at, estimate), 3, colour(0).filled()))
            }),
        }
    }
}

impl Panel {
    pub fn new(x_title: &str, y_title: &str, layers: Vec<Layer>) -> Self {
        Self {
            title: String::new(),
            x_title: x_title.into(),
            y_title: y_title.into(),
            is_logarithmic: false,
            layers,
            counts: Counts::default(),
            ticks: None,
        }
    }

    pub fn titled(self, title: impl Into<String>) -> Self {
        Self {
            title: title.into(),
            ..self
        }
    }

    fn axes(&self, ticks: usize) -> (Axis, Axis) {
        let points: Vec<Point> = self.layers.iter().flat_map(Layer::points).collect();
        let mut x = Axis::around(points.iter().map(|point| point.0), ticks, &self.x_title);
        if let Some(rule) = &self.ticks {
            x = x.with_times(rule, ticks);
        }
        let heights = points.iter().map(|point| point.1);
        if !self.is_logarithmic {
            return (x, Axis::around(heights, 6, &self.y_title));
        }
        // Limits that run wild at an edge must not flatten the lines.
        let lines = || {
            self.layers
                .iter()
                .filter(|layer| matches!(layer, Layer::Line(..)))
                .flat_map(Layer::points)
                .map(|point| point.1)
        };
        let low = lines().fold(f64::INFINITY, f64::min) - 1.5;
        let high = lines().fold(f64::NEG_INFINITY, f64::max) + 1.5;
        (
            x,
            Axis::logarithmic(
                heights.map(|height| height.max(low).min(high)),
                5,
                &self.y_title,
            ),
        )
    }
}

/// Panels in rows of `columns`, under one legend.
pub fn panels(
    panels: &[Panel],
    columns: usize,
    legend: &[(String, Key)],
    description: String,
) -> Result<Drawing> {
    let style = |key: Key| {
        if let Key::Series(series) = key {
            series_line(series)
        } else {
            Pen::solid(INK.stroke_width(GUIDE_WIDTH))
        }
    };
    let legend: Vec<(String, Pen)> = legend
        .iter()
        .map(|(name, key)| (name.clone(), style(*key)))
        .collect();
    let columns = columns.min(panels.len()).max(1);
    let heading = if panels.iter().any(|panel| !panel.title.is_empty()) {
        40
    } else {
        8
    };
    let width = WIDTH / columns as i32;
    let height = if panels.len() > columns { 300 } else { 380 };
    let top = if legend.is_empty() {
        6
    } else {
        legend_height(&legend)
    };
    let counts = panels.iter().map(|panel| panel.counts.height()).max();
    let step = heading + height + BELOW + counts.unwrap_or(0);
    Canvas::draw(
        top + step * panels.len().div_ceil(columns) as i32,
        description,
        |canvas| {
            canvas.legend(&legend, 110)?;
            for (index, panel) in panels.iter().enumerate() {
                let (x, y) = panel.axes(if columns == 1 { 8 } else { 5 });
                let left = width * (index % columns) as i32;
                let upper = top + step * (index / columns) as i32 + heading;
                let room = Canvas::room_for(&y, height).max(panel.counts.left());
                let across = left + room.min(width / 2)..left + width - 30;
                if !panel.title.is_empty() {
                    canvas.text(
                        panel
                            .title
                            .chars()
                            .take(width as usize / 16)
                            .collect::<String>(),
                        ((across.start + across.end) / 2, upper - 22),
                        HPos::Center,
                    )?;
                }
                let plot = canvas.plot(across, upper..upper + height, &x, &y)?;
                panel
                    .layers
                    .iter()
                    .try_for_each(|layer| layer.draw(&plot, &y))?;
                panel.counts.draw(canvas, &plot, upper + height + BELOW)?;
            }
            Ok(())
        },
    )
}
