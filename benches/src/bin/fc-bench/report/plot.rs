//! How costs grow with size, as one SVG image that refers to nothing outside itself.

use serde::Serialize;

use super::Figure;

const WIDTH: f64 = 480.0;
const HEIGHT: f64 = 300.0;
/// The plotting area within a chart. The legend is to its right.
const LEFT: f64 = 60.0;
const RIGHT: f64 = 355.0;
const TOP: f64 = 40.0;
const BOTTOM: f64 = 250.0;
/// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLOURS: [&str; 6] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#555555",
];

/// Medians and quartiles against a size, both on logarithmic axes.
#[derive(Serialize)]
pub(crate) struct Chart {
    title: &'static str,
    x_label: &'static str,
    unit: &'static str,
    lines: Vec<Line>,
}

#[derive(Serialize)]
struct Line {
    name: String,
    points: Vec<Point>,
}

#[derive(Serialize)]
struct Point {
    size: usize,
    median: f64,
    quartiles: [f64; 2],
}

impl Chart {
    pub(crate) fn new(title: &'static str, x_label: &'static str, unit: &'static str) -> Self {
        Self {
            title,
            x_label,
            unit,
            lines: Vec::new(),
        }
    }

    /// Adds a point to the line called `name`.
    pub(crate) fn add(&mut self, name: &str, size: usize, figure: &Figure) {
        let point = Point {
            size,
            median: figure.median,
            quartiles: figure.quartiles,
        };
        match self.lines.iter_mut().find(|line| line.name == name) {
            Some(line) => line.points.push(point),
            None => self.lines.push(Line {
                name: name.into(),
                points: vec![point],
            }),
        }
    }

    fn draw(&self) -> String {
        let points = || self.lines.iter().flat_map(|line| &line.points);
        let x = Axis::spanning(points().map(|point| point.size as f64), LEFT, RIGHT);
        let y = Axis::spanning(points().flat_map(|point| point.quartiles), BOTTOM, TOP);
        let (
            middle,
            Self {
                title,
                x_label,
                unit,
                ..
            },
        ) = (f64::midpoint(LEFT, RIGHT), self);
        let mut svg =
            format!(r#"<text x="{LEFT}" y="22" font-weight="bold">{title} ({unit})</text>"#);
        svg += &text(middle, BOTTOM + 36.0, "middle", x_label);
        for size in self
            .lines
            .iter()
            .take(1)
            .flat_map(|line| &line.points)
            .map(|point| point.size)
        {
            let at = x.place(size as f64);
            svg += &format!(r##"<path d="M{at:.1} {TOP}V{BOTTOM}" stroke="#ddd"/>"##);
            svg += &text(at, BOTTOM + 18.0, "middle", &size.to_string());
        }
        for value in y.ticks() {
            let at = y.place(value);
            svg += &format!(r##"<path d="M{LEFT} {at:.1}H{RIGHT}" stroke="#ddd"/>"##);
            svg += &text(LEFT - 6.0, at + 4.0, "end", &value.to_string());
        }
        for (number, (line, colour)) in (0..).zip(self.lines.iter().zip(COLOURS)) {
            let legend = text(
                RIGHT + 14.0,
                TOP + 10.0 + 18.0 * f64::from(number),
                "start",
                &line.name,
            );
            svg += &format!(
                "\n<g fill=\"{colour}\">{}{legend}</g>",
                line.draw(&x, &y, colour)
            );
        }
        svg
    }
}

impl Line {
    fn draw(&self, x: &Axis, y: &Axis, colour: &str) -> String {
        let (mut corners, mut marks) = (String::new(), String::new());
        for point in &self.points {
            let (x, [low, high]) = (
                x.place(point.size as f64),
                point.quartiles.map(|value| y.place(value)),
            );
            let y = y.place(point.median);
            corners += &format!("{x:.1},{y:.1} ");
            marks += &format!(
                r#"<circle cx="{x:.1}" cy="{y:.1}" r="3"/><path d="M{x:.1} {low:.1}V{high:.1}" stroke="{colour}"/>"#
            );
        }
        format!(
            r#"<polyline points="{corners}" fill="none" stroke="{colour}" stroke-width="2"/>{marks}"#
        )
    }
}

/// A logarithmic axis from `low` at the coordinate `from` to `high` at `to`.
struct Axis {
    low: f64,
    high: f64,
    from: f64,
    to: f64,
}

impl Axis {
    fn spanning(values: impl Iterator<Item = f64>, from: f64, to: f64) -> Self {
        let extremes = |(low, high): (f64, f64), value| (low.min(value), high.max(value));
        let (low, high) = values
            .filter(|&value| value > 0.0)
            .fold((f64::MAX, 0.0), extremes);
        // Wide enough to hold a tick.
        Self {
            low: low / 1.6,
            high: high * 1.6,
            from,
            to,
        }
    }

    fn place(&self, value: f64) -> f64 {
        let share = (value.max(self.low) / self.low).ln() / (self.high / self.low).ln();
        self.from + (self.to - self.from) * share
    }

    fn ticks(&self) -> impl Iterator<Item = f64> {
        let steps = (0..10)
            .flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power) / 100.0));
        steps.filter(|value| (self.low..=self.high).contains(value))
    }
}

fn text(x: f64, y: f64, anchor: &str, content: &str) -> String {
    format!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{content}</text>"#)
}

/// The charts, two abreast.
pub(super) fn svg(charts: &[Chart]) -> String {
    let (width, height) = (2.0 * WIDTH, charts.len().div_ceil(2) as f64 * HEIGHT);
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"sans-serif\" font-size=\"12\" role=\"img\">\n\
         <title>How costs grow with size, on logarithmic axes</title>\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n"
    );
    for (number, chart) in charts.iter().enumerate() {
        let (x, y) = ((number % 2) as f64 * WIDTH, (number / 2) as f64 * HEIGHT);
        svg += &format!("<g transform=\"translate({x} {y})\">{}</g>\n", chart.draw());
    }
    svg + "</svg>\n"
}
