//! What `holdfast sim --attack` prints.

use holdfast_base::text::printable;
use holdfast_base::{Result, ensure};
use holdfast_sim::{Attack, show};
use serde::Serialize;

use super::output::{Output, count, note};

/// How many broken runs are described to people.
const SHOWN: usize = 20;

#[derive(Serialize)]
struct Best<'a> {
    #[serde(flatten)]
    attack: &'a Attack,
    replay: String,
}

#[derive(Serialize)]
struct Search<'a> {
    passed: bool,
    runs: usize,
    /// How many of them pay.
    paying: usize,
    best: Option<Best<'a>>,
    /// The runs in which an invariant broke.
    broken: Vec<Best<'a>>,
}

impl Search<'_> {
    fn describe(&self) -> String {
        let runs = count(self.runs as u64, "run");
        let verdict = match self.paying {
            0 => format!("No cheat pays in {runs}. The nearest:"),
            paying => format!("A cheat pays in {paying} of {runs}. The one that gains most:"),
        };
        let Some(Best { attack, replay }) = &self.best else { return verdict };
        let Attack { strategy, network, income, bound, trials, .. } = attack;
        let judged =
            if !attack.pays && income > bound { ", and luck can explain that" } else { "" };
        format!(
            "{verdict}\n\n  strategy  {strategy}\n  network   {network}\n  income    {} of its honest twin's over {}, where {} is promised at most{judged}\n  replay    {}",
            show(*income),
            count(*trials, "trial"),
            show(*bound),
            printable(replay)
        )
    }
}

/// `replay` gives the command for one seed.
pub fn report(attacks: &[Attack], replay: &dyn Fn(u64) -> String, out: Output) -> Result<()> {
    let with_replay = |attack| Best { attack, replay: replay(attack.seed) };
    let best =
        attacks.iter().filter(|attack| attack.problem.is_none()).max_by(|a, b| a.cmp_gain(b));
    let broken = attacks.iter().filter(|attack| attack.problem.is_some());
    let broken = Vec::from_iter(broken.map(with_replay));
    let paying = attacks.iter().filter(|attack| attack.pays).count();
    let search = Search {
        passed: paying == 0 && broken.is_empty(),
        runs: attacks.len(),
        paying,
        best: best.map(with_replay),
        broken,
    };
    out.show(&search, || search.describe())?;
    for Best { attack, replay } in search.broken.iter().take(SHOWN) {
        let problem = attack.problem.as_deref().unwrap_or_default();
        note(&format!(
            "seed {}\n  {}\n  replay it with: {}",
            attack.seed,
            printable(problem),
            printable(replay)
        ));
    }
    ensure!(paying == 0, "simulation_failed", "a cheat earns more than its proofs account for");
    ensure!(search.passed, "simulation_failed", "an invariant did not hold");
    Ok(())
}
