//! Line plots as inline SVG, so that a report needs no script and no network.

use holdfast_base::text::escape_html;

use crate::metrics::estimate::{Estimate, show};

const WIDTH: f64 = 640.0;
const HEIGHT: f64 = 300.0;
const LEFT: f64 = 72.0;
const RIGHT: f64 = 48.0;
const TOP: f64 = 12.0;
const BOTTOM: f64 = 46.0;
/// The style sheet has this many colours.
const COLOURS: usize = 6;
/// A series with more points than this is only a line.
const MAX_MARKED_POINTS: usize = 30;

pub(crate) struct Plot {
    pub title: String,
    pub x_label: String,
    /// Names for x = 0, 1, 2 and so on, when the x values are not numbers.
    pub categories: Vec<String>,
    pub series: Vec<(String, Vec<(f64, Estimate)>)>,
}

/// Round numbers that cover the values and zero.
fn ticks(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let (low, high) =
        values.fold((0.0f64, 0.0f64), |(low, high), value| (low.min(value), high.max(value)));
    let rough = if high > low { (high - low) / 5.0 } else { 1.0 };
    let power = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|step| *step >= rough * 0.999)
        .unwrap_or(10.0 * power);
    let first = (low / step).floor() as i64;
    let last = (high / step - 1e-9).ceil() as i64;
    (first..=last.max(first + 1)).map(|count| count as f64 * step).collect()
}

fn label(x: f64, y: f64, anchor: &str, text: &str) -> String {
    format!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{}</text>"#, escape_html(text))
}

/// The ticks of both axes, and where a value lies in the picture.
struct Axes {
    x_ticks: Vec<(f64, String)>,
    y_ticks: Vec<f64>,
    /// The room beyond the first and the last x tick, in units of x.
    x_margin: f64,
}

impl Axes {
    fn of(plot: &Plot) -> Self {
        let points = || plot.series.iter().flat_map(|(_, points)| points);
        let y_ticks = ticks(points().flat_map(|(_, y)| [y.low, y.high]));
        if plot.categories.is_empty() {
            let x_ticks = ticks(points().map(|(x, _)| *x)).into_iter().map(|x| (x, show(x)));
            Self { x_ticks: x_ticks.collect(), y_ticks, x_margin: 0.0 }
        } else {
            let x_ticks = (0..).map(f64::from).zip(plot.categories.iter().cloned());
            Self { x_ticks: x_ticks.collect(), y_ticks, x_margin: 0.5 }
        }
    }

    fn pixel_x(&self, x: f64) -> f64 {
        let low = self.x_ticks[0].0 - self.x_margin;
        let high = self.x_ticks[self.x_ticks.len() - 1].0 + self.x_margin;
        LEFT + (x - low) / (high - low) * (WIDTH - LEFT - RIGHT)
    }

    fn pixel_y(&self, y: f64) -> f64 {
        let low = self.y_ticks[0];
        let high = self.y_ticks[self.y_ticks.len() - 1];
        HEIGHT - BOTTOM - (y - low) / (high - low) * (HEIGHT - TOP - BOTTOM)
    }

    fn to_svg(&self, x_label: &str) -> String {
        let mut svg = String::new();
        for tick in &self.y_ticks {
            let y = self.pixel_y(*tick);
            svg += &format!(r#"<path class="grid" d="M{LEFT} {y:.1}H{}"/>"#, WIDTH - RIGHT);
            svg += &label(LEFT - 8.0, y + 4.0, "end", &show(*tick));
        }
        for (tick, name) in &self.x_ticks {
            svg += &label(self.pixel_x(*tick), HEIGHT - BOTTOM + 18.0, "middle", name);
        }
        svg + &label((LEFT + WIDTH - RIGHT) / 2.0, HEIGHT - 6.0, "middle", x_label)
    }
}

fn colour_class(series: usize) -> String {
    format!("c{}", series % COLOURS)
}

impl Plot {
    fn axes_and_series(&self) -> String {
        let axes = Axes::of(self);
        let mut svg = axes.to_svg(&self.x_label);
        svg.extend((0..self.series.len()).map(|index| self.series_svg(index, &axes)));
        svg
    }

    pub fn to_html(&self) -> String {
        let svg = self.axes_and_series();
        let title = escape_html(&self.title);
        let legend = self.legend();
        format!(
            r#"<figure><figcaption><b>{title}</b>{legend}</figcaption><svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{title}">{svg}</svg></figure>"#
        )
    }

    /// The same as a file, with its own title, legend and colours.
    pub fn to_svg_file(&self) -> String {
        let plot = self.axes_and_series();
        let mut first = self.series.iter().flat_map(|(_, points)| points);
        let is_interval = first.next().is_some_and(|(_, y)| y.is_interval);
        let bars = if is_interval { "bars: 99.9% interval" } else { "bars: least to most" };
        let entry = |(index, (name, _)): (usize, &(String, _))| {
            format!(r#"<tspan class="{}">● {}  </tspan>"#, colour_class(index), escape_html(name))
        };
        let named = self.series.iter().enumerate().filter(|(_, (name, _))| !name.is_empty());
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 -48 {WIDTH} {}"><style>{}</style><rect y="-48" width="100%" height="100%"/><text class="title" x="16" y="-26">{}</text>{}<text x="16" y="-8">{}</text>{plot}</svg>"#,
            HEIGHT + 52.0,
            include_str!("plot.css"),
            escape_html(&self.title),
            label(WIDTH - 16.0, -26.0, "end", bars),
            named.map(entry).collect::<String>(),
        ) + "\n"
    }

    /// A line through the points if x is a number, and a dot with an interval for each if they are few.
    fn series_svg(&self, index: usize, axes: &Axes) -> String {
        let (_, points) = &self.series[index];
        let class = colour_class(index);
        let is_marked = points.len() <= MAX_MARKED_POINTS;
        // Series are set a little apart, so that their intervals do not hide each other.
        let middle = (self.series.len() - 1) as f64 / 2.0;
        let shift = if is_marked { 5.0 * (index as f64 - middle) } else { 0.0 };

        let mut svg = String::new();
        if self.categories.is_empty() {
            let line: String = points
                .iter()
                .map(|(x, y)| {
                    format!("{:.1},{:.1} ", axes.pixel_x(*x) + shift, axes.pixel_y(y.value))
                })
                .collect();
            svg += &format!(r#"<polyline class="{class}" points="{line}"/>"#);
        }
        if is_marked {
            for (x, y) in points {
                let x = axes.pixel_x(*x) + shift;
                let [low, high, value] = [y.low, y.high, y.value].map(|y| axes.pixel_y(y));
                svg += &format!(r#"<path class="{class}" d="M{x:.1} {low:.1}V{high:.1}"/>"#);
                svg += &format!(
                    r#"<circle class="{class}" cx="{x:.1}" cy="{value:.1}" r="3"><title>{y}</title></circle>"#
                );
            }
        }
        svg
    }

    fn legend(&self) -> String {
        let mut legend = String::new();
        for (index, (name, _)) in self.series.iter().enumerate() {
            if !name.is_empty() {
                let class = colour_class(index);
                legend += &format!(r#" <span class="{class}">● {}</span>"#, escape_html(name));
            }
        }
        legend
    }
}
