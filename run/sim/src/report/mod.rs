//! A report: one page that stands alone, its plots as files of their own, and the data behind them.

mod page;
mod plot;
mod tables;

use std::path::Path;

use holdfast_base::{Error, Result};

use crate::Outcome;
use crate::metrics::catalogue;

type Rows = Vec<Vec<String>>;

impl Outcome {
    /// A metric's title and definition.
    fn describe(&self, name: &str) -> [String; 2] {
        if let Some((_, formula)) = self.formulas.iter().find(|(derived, _)| derived == name) {
            return [name.replace('_', " "), formula.clone()];
        }
        let Some((owner, metric)) = catalogue::find(name) else {
            return [name.into(), String::new()];
        };
        let whose = owner.map(|owner| format!(" ({owner})")).unwrap_or_default();
        [format!("{}{whose}", metric.title), metric.definition.replace('`', "")]
    }
}

pub fn write_report(outcome: &Outcome, directory: &Path) -> Result<()> {
    let write =
        |name: &str, text| std::fs::write(directory.join(name), text).map_err(Error::at(directory));
    std::fs::create_dir_all(directory).map_err(Error::at(directory))?;
    write("index.html", page::page(outcome))?;
    for metric in &outcome.featured {
        if let Some(plot) = page::sweep_plot(outcome, metric) {
            let name = metric.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "_");
            write(&format!("{name}.svg"), plot.to_svg_file())?;
        }
    }
    tables::write(outcome, directory)
}
