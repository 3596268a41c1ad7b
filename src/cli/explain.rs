//! `holdfast explain`: the explanation that the explorer shows for a challenge, as text.

use holdfast_base::text::{excerpt, printable};
use holdfast_base::units::Size;
use holdfast_base::{Error, IdPrefix, Result};
use holdfast_explorer::explanation::{Evidence, Explanation, Leaf, MerklePath};

use super::output::{Output, table};
use super::session::Session;

fn section(title: &str, body: &str) -> String {
    let lines = body.lines().map(|line| format!("  {line}").trim_end().to_owned());
    format!("{title}\n{}", lines.collect::<Vec<_>>().join("\n"))
}

/// One to a line, whatever a file's name or a validator's words hold.
fn sentences<'a>(all: impl IntoIterator<Item = &'a String>) -> String {
    all.into_iter().map(|sentence| printable(sentence)).collect::<Vec<_>>().join("\n")
}

fn merkle_path(leaf: &Leaf, path: &MerklePath) -> String {
    let mut node = path.leaf_hash;
    let rows = (1..).zip(&path.levels).map(|(height, level): (u32, _)| {
        let own = format!("[{}]", node.short());
        let other = format!(" {} ", level.sibling.short());
        let [left, right] = if level.sibling_is_left { [other, own] } else { [own, other] };
        node = level.parent;
        [height.to_string(), left, right, format!("-> {}", node.short())]
    });
    let verdict = if path.reaches_signed_root { "the same" } else { "not the same" };
    format!(
        "{}\nThe owner signed {}: {verdict}. Hashes in brackets come from the leaf.",
        table([">level", " left", " right", "   parent"], rows),
        leaf.signed_root.short()
    )
}

fn proof(evidence: &Evidence) -> String {
    let mut parts = Vec::new();
    if let Some(leaf) = &evidence.leaf {
        let sizes = format!("{}, in a shard of {}", Size(leaf.file_size), Size(leaf.shard_size));
        let rows = [
            ["file".into(), format!("{} ({sizes})", leaf.file)],
            ["byte".into(), format!("{} of the shard, in block {}", leaf.offset, leaf.block)],
            ["leaf".into(), format!("{} of 1024, {} bytes", leaf.index, leaf.bytes)],
        ];
        parts.push(table(["", ""], rows));
        parts.extend(leaf.climb.as_ref().map(|path| merkle_path(leaf, path)));
    }
    parts.push(printable(&evidence.note));
    parts.join("\n\n")
}

fn tickets(explanation: &Explanation) -> String {
    let rows = explanation.tickets.iter().map(|vote| {
        let stance = format!("{:?}", vote.stance).to_lowercase();
        [vote.validator.name.clone(), stance, vote.code.clone(), vote.reason.clone()]
    });
    table([""; 4], rows)
}

fn timings(explanation: &Explanation) -> String {
    let start = explanation.timeline.first().map(|event| event.time).unwrap_or_default();
    let rows = explanation.timeline.iter().map(|event| {
        let round = event.round.map(|round| format!("round {round}"));
        let sent = event.transaction.map(|hash| format!("transaction {}", hash.short()));
        let after = format!("+{}", event.time.since(start));
        [after, event.what.clone(), round.unwrap_or_default(), sent.unwrap_or_default()]
    });
    table([">", "", "", ""], rows)
}

fn money(explanation: &Explanation) -> String {
    let rows = explanation.money.iter().map(|it| {
        [format!("{:#}", it.amount), format!("{} -> {}", it.from, it.to), it.why.clone()]
    });
    format!("{}\n{}", printable(&explanation.money_note), table([">", "", ""], rows))
}

fn text(explanation: &Explanation) -> String {
    let faults = explanation.evidence.iter().flat_map(|evidence| &evidence.faults);
    let mut sections = vec![
        format!("Challenge {}: {}", explanation.id, explanation.state),
        section(
            &printable(&explanation.headline),
            &sentences(explanation.why.iter().chain(faults)),
        ),
        section("How it was drawn", &sentences(&explanation.draw)),
    ];
    sections.extend(explanation.evidence.as_ref().map(|it| section("The proof", &proof(it))));
    sections.push(section("Tickets", &tickets(explanation)));
    sections.push(section("Timings", &timings(explanation)));
    sections.push(section("Money", &money(explanation)));
    sections.join("\n\n")
}

pub fn run(challenge: &str, session: &Session, out: Output) -> Result<()> {
    let prefix = IdPrefix::new(challenge).map_err(|_| {
        Error::usage(format!(
            "`{}` is not a challenge's id or its start; `holdfast challenges` lists them",
            excerpt(challenge)
        ))
    })?;
    let route = format!("explain?challenge={}", prefix.digits());
    let explanation: Explanation = match session.inspect(&route)? {
        Some(explanation) => explanation,
        None => session.network.get(&format!("/v1/{route}"))?,
    };
    out.show(&explanation, || text(&explanation))
}
