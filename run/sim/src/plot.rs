//! Line plots as inline SVG, so that a report needs no script and no network.

use holdfast_base::text::escape_html;

use crate::metrics::{Estimate, show};

const WIDTH: f64 = 640.0;
const HEIGHT: f64 = 300.0;
const LEFT: f64 = 72.0;
const RIGHT: f64 = 48.0;
const TOP: f64 = 12.0;
const BOTTOM: f64 = 46.0;
/// The style sheet has this many colours.
const COLOURS: usize = 6;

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

impl Plot {
    pub fn to_html(&self) -> String {
        let points = || self.series.iter().flat_map(|(_, points)| points);
        let y_ticks = ticks(points().flat_map(|(_, y)| [y.low, y.high]));
        let x_ticks: Vec<(f64, String)> = match self.categories.len() {
            0 => ticks(points().map(|(x, _)| *x)).into_iter().map(|x| (x, show(x))).collect(),
            _ => (0..).map(f64::from).zip(self.categories.iter().cloned()).collect(),
        };
        let margin = if self.categories.is_empty() { 0.0 } else { 0.5 };
        let x0 = x_ticks[0].0 - margin;
        let x1 = x_ticks[x_ticks.len() - 1].0 + margin;
        let y0 = y_ticks[0];
        let y1 = y_ticks[y_ticks.len() - 1];
        let across = |x: f64| LEFT + (x - x0) / (x1 - x0) * (WIDTH - LEFT - RIGHT);
        let up = |y: f64| HEIGHT - BOTTOM - (y - y0) / (y1 - y0) * (HEIGHT - TOP - BOTTOM);
        let text = |x: f64, y: f64, anchor: &str, text: &str| {
            format!(
                r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{}</text>"#,
                escape_html(text)
            )
        };

        let mut svg = String::new();
        for y in &y_ticks {
            svg += &format!(r#"<path class="grid" d="M{LEFT} {:.1}H{}"/>"#, up(*y), WIDTH - RIGHT);
            svg += &text(LEFT - 8.0, up(*y) + 4.0, "end", &show(*y));
        }
        svg.extend(
            x_ticks
                .iter()
                .map(|(x, label)| text(across(*x), HEIGHT - BOTTOM + 18.0, "middle", label)),
        );
        svg += &text((LEFT + WIDTH - RIGHT) / 2.0, HEIGHT - 6.0, "middle", &self.x_label);
        let mut legend = String::new();
        for (place, (name, points)) in self.series.iter().enumerate() {
            let class = format!("c{}", place % COLOURS);
            // Series are set a little apart, so that their intervals do not hide each other.
            let shift = if points.len() > 30 {
                0.0
            } else {
                5.0 * (place as f64 - (self.series.len() - 1) as f64 / 2.0)
            };
            let line: String = points
                .iter()
                .map(|(x, y)| format!("{:.1},{:.1} ", across(*x) + shift, up(y.value)))
                .collect();
            if self.categories.is_empty() {
                svg += &format!(r#"<polyline class="{class}" points="{line}"/>"#);
            }
            for (x, y) in points.iter().filter(|_| points.len() <= 30) {
                let x = across(*x) + shift;
                svg += &format!(
                    r#"<path class="{class}" d="M{x:.1} {:.1}V{:.1}"/>"#,
                    up(y.low),
                    up(y.high)
                );
                svg += &format!(
                    r#"<circle class="{class}" cx="{x:.1}" cy="{:.1}" r="3"><title>{y}</title></circle>"#,
                    up(y.value)
                );
            }
            if !name.is_empty() {
                legend += &format!(r#" <span class="{class}">● {}</span>"#, escape_html(name));
            }
        }
        let title = escape_html(&self.title);
        format!(
            r#"<figure><figcaption><b>{title}</b>{legend}</figcaption><svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{title}">{svg}</svg></figure>"#
        )
    }
}
