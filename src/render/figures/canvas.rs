//! The look that all figures share. A unit is 1/200 inch on the page.

use super::Drawing;
use super::axis::Axis;
use jointfit_base::error::{Error, Result};
use jointfit_base::wording::printable;
use plotters::coord::{CoordTranslate, Shift};
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::ops::Range;

pub const WIDTH: i32 = 1300;
/// The height of a line of text.
pub const LINE: i32 = 30;
/// The room under a plot for its ticks and their title.
pub const BELOW: i32 = 88;

pub const FAMILY: &str = "DejaVu Sans";
pub const INK: RGBColor = RGBColor(0x1b, 0x24, 0x30);
pub const GREY: RGBColor = RGBColor(0x8a, 0x93, 0x9e);
pub const PALE: RGBColor = RGBColor(0xe4, 0xe7, 0xeb);

/// Okabe and Ito's colours, each with its own dashes so that lines differ in grey too.
const SERIES: [(RGBColor, Dashes); 6] = [
    (RGBColor(0x00, 0x72, 0xb2), None),
    (RGBColor(0xd5, 0x5e, 0x00), Some((16, 7))),
    (RGBColor(0x00, 0x9e, 0x73), Some((4, 6))),
    (RGBColor(0xcc, 0x79, 0xa7), Some((18, 16))),
    (RGBColor(0x00, 0x00, 0x00), Some((9, 9))),
    (RGBColor(0xe6, 0x9f, 0x00), Some((30, 6))),
];

/// The length of a dash and of the gap after it.
type Dashes = Option<(u32, u32)>;

#[derive(Clone, Copy)]
pub struct Pen {
    style: ShapeStyle,
    dashes: Dashes,
}

impl Pen {
    pub fn solid(style: ShapeStyle) -> Self {
        Self {
            style,
            dashes: None,
        }
    }

    pub fn thin(self) -> Self {
        Self {
            style: self.style.stroke_width(2),
            ..self
        }
    }

    pub fn draw<C: CoordTranslate<From: Clone>>(
        self,
        area: &DrawingArea<SVGBackend<'_>, C>,
        points: Vec<C::From>,
    ) -> Drawn {
        match self.dashes {
            Some((dash, gap)) => area.draw(&DashedPathElement::new(points, dash, gap, self.style)),
            None => area.draw(&PathElement::new(points, self.style)),
        }
    }
}

pub fn colour(series: usize) -> RGBColor {
    SERIES[series % SERIES.len()].0
}

pub fn series_line(series: usize) -> Pen {
    let (colour, dashes) = SERIES[series % SERIES.len()];
    Pen {
        style: colour.stroke_width(5),
        dashes,
    }
}

pub type Drawn<T = ()> = std::result::Result<T, DrawingAreaErrorKind<std::io::Error>>;
pub type Plot<'a> = DrawingArea<SVGBackend<'a>, Cartesian2d<Axis, Axis>>;

pub struct Canvas<'a>(pub DrawingArea<SVGBackend<'a>, Shift>);

fn font() -> FontDesc<'static> {
    static REGISTERED: std::sync::Once = std::sync::Once::new();
    REGISTERED.call_once(|| {
        drop(plotters::style::register_font(
            FAMILY,
            FontStyle::Normal,
            dejavu::sans::regular(),
        ))
    });
    // The SVG backend divides this by 1.24, which gives 24 units, or 8.6 points.
    (FAMILY, 29.76).into_font()
}

pub fn text_width(text: &str) -> i32 {
    font()
        .box_size(text)
        .map_or(0, |(width, _)| (f64::from(width) * 0.97) as i32)
}

/// At most three lines of this width, broken between words where possible.
pub fn wrap(text: &str, width: i32) -> Vec<String> {
    let mut lines = vec![String::new()];
    for word in printable(text).split_whitespace() {
        let joined = lines
            .last()
            .filter(|line| !line.is_empty())
            .map(|line| format!("{line} {word}"));
        match joined {
            Some(joined) if text_width(&joined) <= width => {
                lines.pop();
                lines.push(joined);
            }
            started => {
                let mut line = if started.is_some() {
                    String::new()
                } else {
                    lines.pop().unwrap_or_default()
                };
                for c in word.chars().take(300) {
                    if text_width(&format!("{line}{c}")) > width {
                        lines.push(std::mem::take(&mut line));
                    }
                    line.push(c);
                }
                lines.push(line);
            }
        }
        if lines.len() > 3 {
            lines.truncate(3);
            lines[2] = lines[2]
                .chars()
                .take(lines[2].chars().count().saturating_sub(2))
                .chain(['…'])
                .collect();
            break;
        }
    }
    lines
}

/// The height of a legend with these entries.
pub fn legend_height(entries: &[(String, Pen)]) -> i32 {
    legend_places(entries)
        .last()
        .map_or(0, |(_, y, lines)| y + LINE * lines.len() as i32)
        + 14
}

fn legend_places(entries: &[(String, Pen)]) -> Vec<(i32, i32, Vec<String>)> {
    let (mut x, mut y, mut depth) = (0, 4, 0);
    let place = |(label, _): &(String, Pen)| {
        let lines = wrap(label, WIDTH - 300);
        let width = 120 + lines.iter().map(|line| text_width(line)).max().unwrap_or(0);
        if x > 0 && (x + width > WIDTH - 150 || depth > LINE) {
            (x, y) = (0, y + depth + 4);
        }
        (x, depth) = (x + width, LINE * lines.len() as i32);
        (x - width, y, lines)
    };
    entries.iter().map(place).collect()
}

impl<'a> Canvas<'a> {
    pub fn draw(
        height: i32,
        description: String,
        paint: impl FnOnce(&Canvas<'_>) -> Drawn,
    ) -> Result<Drawing> {
        let (mut svg, size) = (String::new(), (WIDTH as u32, height as u32));
        let canvas = Canvas(SVGBackend::with_string(&mut svg, size).into_drawing_area());
        paint(&canvas)
            .and_then(|()| canvas.0.present())
            .map_err(|cause| Error::Runtime(format!("a figure cannot be drawn: {cause}.")))?;
        drop(canvas);
        let description = printable(&description).into_owned();
        Ok(Drawing {
            svg: finish(&svg, &description, height),
            width: size.0,
            height: size.1,
            description,
            ..Drawing::default()
        })
    }

    /// Lines of text, centred on a height.
    pub fn lines(&self, lines: &[String], (x, y): (i32, i32), anchor: HPos) -> Drawn {
        let style = font().color(&INK).pos(Pos::new(anchor, VPos::Center));
        let top = y - LINE * (lines.len() as i32 - 1) / 2;
        lines
            .iter()
            .zip(0..)
            .try_for_each(|(line, index)| self.0.draw_text(line, &style, (x, top + LINE * index)))
    }

    pub fn text(&self, text: impl Into<String>, at: (i32, i32), anchor: HPos) -> Drawn {
        self.lines(&[text.into()], at, anchor)
    }

    pub fn legend(&self, entries: &[(String, Pen)], left: i32) -> Drawn {
        for ((x, y, lines), (_, pen)) in legend_places(entries).into_iter().zip(entries) {
            let middle = y + LINE / 2;
            pen.draw(&self.0, vec![(left + x, middle), (left + x + 66, middle)])?;
            self.lines(
                &lines,
                (left + x + 78, y + LINE * lines.len() as i32 / 2),
                HPos::Left,
            )?;
        }
        Ok(())
    }

    /// The room that a vertical axis needs on its left.
    pub fn room_for(axis: &Axis, height: i32) -> i32 {
        axis.ticks
            .iter()
            .map(|(_, label)| text_width(label))
            .max()
            .unwrap_or(0)
            + 46
            + LINE * wrap(&axis.title, height).len() as i32
    }

    /// Draws the axes around this rectangle, and returns it in their coordinates.
    pub fn plot(
        &self,
        across: Range<i32>,
        down: Range<i32>,
        x: &Axis,
        y: &Axis,
    ) -> Drawn<Plot<'a>> {
        let (left, height) = (across.start.min(240), self.0.dim_in_pixel().1 as i32);
        let area = self.0.margin(
            down.start,
            height - down.end - 50,
            across.start - left,
            WIDTH - across.end,
        );
        let mut chart = ChartBuilder::on(&area)
            .x_label_area_size(50)
            .y_label_area_size(left)
            .build_cartesian_2d(x.clone(), y.clone())?;
        let mut mesh = chart.configure_mesh();
        mesh.bold_line_style(PALE.stroke_width(1))
            .axis_style(INK.stroke_width(2))
            .label_style(font().color(&INK))
            .set_all_tick_mark_size(8);
        if y.ticks.is_empty() {
            mesh.disable_y_axis();
        }
        mesh.draw()?;
        let centre = |range: &Range<i32>| (range.start + range.end) / 2;
        self.lines(
            &wrap(&x.title, across.len() as i32)[..1],
            (centre(&across), down.end + 66),
            HPos::Center,
        )?;
        let upright = font()
            .transform(FontTransform::Rotate270)
            .color(&INK)
            .pos(Pos::new(HPos::Center, VPos::Center));
        let edge = across.start - Self::room_for(y, down.len() as i32);
        for (line, index) in wrap(&y.title, down.len() as i32)
            .iter()
            .zip(0..)
            .filter(|(line, _)| !line.is_empty())
        {
            self.0
                .draw_text(line, &upright, (edge + 20 + LINE * index, centre(&down)))?;
        }
        Ok(chart.plotting_area().clone())
    }
}

/// Makes plotters' SVG scale with its page, describe itself, and say each default once.
fn finish(svg: &str, description: &str, height: i32) -> String {
    let escaped = quick_xml::escape::escape(description);
    // Text is escaped, so only attributes can match these.
    let body = svg
        .split_once('>')
        .map_or("", |(_, body)| body)
        .replace(&format!(" font-family=\"{FAMILY}\" font-size=\"24\""), "")
        .replace(" opacity=\"1\"", "");

    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH} {height}\" role=\"img\" \
         aria-label=\"{escaped}\" font-family=\"{FAMILY}, Verdana, sans-serif\" font-size=\"24\" \
         stroke-linejoin=\"round\"><desc>{escaped}</desc>{}",
        printable(&body.replace('\n', ""))
    )
}

/// One line of text, in place of a figure.
pub fn notice(text: &str) -> Result<Drawing> {
    Canvas::draw(3 * LINE, text.into(), |canvas| {
        canvas.text(text, (WIDTH / 2, 3 * LINE / 2), HPos::Center)
    })
}
