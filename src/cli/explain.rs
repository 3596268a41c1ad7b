//! `holdfast explain`: the story that the explorer shows for a challenge, as text.

use holdfast_base::text::{excerpt, printable};
use holdfast_base::units::Size;
use holdfast_base::{Error, Result};
use holdfast_devnet::http::story::{Climb, Evidence, Leaf, Story};

use crate::output::{Output, table};
use crate::session::Session;

fn section(title: &str, body: &str) -> String {
    let lines = body.lines().map(|line| format!("  {line}").trim_end().to_owned());
    format!("{title}\n{}", lines.collect::<Vec<_>>().join("\n"))
}

/// One to a line, whatever a file's name or a validator's words hold.
fn sentences<'a>(all: impl IntoIterator<Item = &'a String>) -> String {
    all.into_iter().map(|sentence| printable(sentence)).collect::<Vec<_>>().join("\n")
}

fn path(leaf: &Leaf, climb: &Climb) -> String {
    let mut node = climb.leaf_hash;
    let rows = (1..).zip(&climb.levels).map(|(height, level): (u32, _)| {
        let (own, other) = (format!("[{}]", node.short()), format!(" {} ", level.sibling.short()));
        let [left, right] = if level.sibling_is_left { [other, own] } else { [own, other] };
        node = level.parent;
        [height.to_string(), left, right, format!("-> {}", node.short())]
    });
    let verdict = if climb.reaches_signed_root { "the same" } else { "not the same" };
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
        parts.extend(leaf.climb.as_ref().map(|climb| path(leaf, climb)));
    }
    parts.push(printable(&evidence.note));
    parts.join("\n\n")
}

fn tickets(story: &Story) -> String {
    let rows = story.tickets.iter().map(|vote| {
        let stance = format!("{:?}", vote.stance).to_lowercase();
        [vote.validator.name.clone(), stance, vote.code.clone(), vote.reason.clone()]
    });
    table([""; 4], rows)
}

fn timings(story: &Story) -> String {
    let start = story.timeline.first().map(|moment| moment.time).unwrap_or_default();
    let rows = story.timeline.iter().map(|moment| {
        let round = moment.round.map(|round| format!("round {round}"));
        let sent = moment.transaction.map(|hash| format!("transaction {}", hash.short()));
        let after = format!("+{}", moment.time.since(start));
        [after, moment.what.clone(), round.unwrap_or_default(), sent.unwrap_or_default()]
    });
    table([">", "", "", ""], rows)
}

fn money(story: &Story) -> String {
    let rows = story.money.iter().map(|it| {
        [format!("{:#}", it.amount), format!("{} -> {}", it.from, it.to), it.why.clone()]
    });
    format!("{}\n{}", printable(&story.money_note), table([">", "", ""], rows))
}

fn text(story: &Story) -> String {
    let faults = story.evidence.iter().flat_map(|evidence| &evidence.faults);
    let mut sections = vec![
        format!("Challenge {}: {}", story.id, story.state),
        section(&printable(&story.headline), &sentences(story.why.iter().chain(faults))),
        section("How it was drawn", &sentences(&story.draw)),
    ];
    sections.extend(story.evidence.as_ref().map(|it| section("The proof", &proof(it))));
    sections.push(section("Tickets", &tickets(story)));
    sections.push(section("Timings", &timings(story)));
    sections.push(section("Money", &money(story)));
    sections.join("\n\n")
}

pub fn run(challenge: &str, session: &Session, out: Output) -> Result<()> {
    let digits = challenge.trim().trim_start_matches("0x");
    if !(1..=64).contains(&digits.len()) || !digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return Err(Error::usage(format!(
            "`{}` is not a challenge's id or its start; `holdfast challenges` lists them",
            excerpt(challenge)
        )));
    }
    let route = format!("explain?challenge={digits}");
    let story: Story = match session.inspect(&route)? {
        Some(story) => story,
        None => session.network.get(&format!("/v1/{route}"))?,
    };
    out.show(&story, || text(&story))
}
