//! `holdfast replay`

use std::path::Path;

use holdfast_base::text::{excerpt, printable};
use holdfast_base::{Result, ensure};
use holdfast_devnet::http::recording::{Exchange, Replay};
use holdfast_http::Response;
use serde::Serialize;
use serde_json::{Value, json};

use crate::output::{Output, count};

/// How many differences are shown to people. One usually causes the rest.
const SHOWN: usize = 10;

#[derive(Serialize)]
struct Difference {
    line: usize,
    request: String,
    /// `status`, `body`, or a path into a JSON body.
    at: String,
    recorded: String,
    replayed: String,
}

/// The first place where two JSON values differ, and what each has there.
fn first_difference(at: String, old: &Value, new: &Value) -> Option<(String, String, String)> {
    match (old, new) {
        _ if old == new => None,
        (Value::Object(a), Value::Object(b)) => a
            .keys()
            .chain(b.keys())
            .find_map(|key| first_difference(format!("{at}.{key}"), &old[key], &new[key])),
        (Value::Array(a), Value::Array(b)) if a.len() == b.len() => (0..a.len())
            .find_map(|index| first_difference(format!("{at}[{index}]"), &a[index], &b[index])),
        _ => Some((at, old.to_string(), new.to_string())),
    }
}

fn compare(recorded: &Exchange, replayed: &Response) -> Option<(String, String, String)> {
    let old = recorded.reply.bytes();
    let new = &replayed.body;
    let describe = |bytes: &[u8]| {
        str::from_utf8(bytes).map_or_else(|_| format!("{} bytes", bytes.len()), str::to_owned)
    };
    if recorded.status != replayed.status {
        return Some((
            "status".into(),
            format!("{} {}", recorded.status, describe(&old)),
            format!("{} {}", replayed.status, describe(new)),
        ));
    }
    if let (Ok(old), Ok(new)) = (serde_json::from_slice(&old), serde_json::from_slice(new)) {
        return first_difference("body".into(), &old, &new);
    }
    let same = old.iter().zip(new).take_while(|(old, new)| old == new).count();
    (old != new).then(|| (format!("body, from byte {same}"), describe(&old), describe(new)))
}

fn summary(requests: u64, differences: &[Difference]) -> String {
    let describe = |Difference { line, request, at, recorded, replayed }: &Difference| {
        format!(
            "line {line}: {}\n  at        {}\n  recorded  {recorded}\n  replayed  {replayed}\n",
            printable(request),
            printable(at)
        )
    };
    let shown: String = differences.iter().take(SHOWN).map(describe).collect();
    let same = match differences.len() as u64 {
        0 => "every reply is".into(),
        differing => format!("{} are", requests - differing),
    };
    format!("{shown}Replayed {}, and {same} the same.", count(requests, "request"))
}

pub fn run(file: &Path, out: Output) -> Result<()> {
    let mut replay = Replay::open(file)?;
    let mut requests = 0;
    let mut differences = Vec::new();
    while let Some((line, exchange, response)) = replay.step()? {
        requests += 1;
        if let Some((at, recorded, replayed)) = compare(&exchange, &response) {
            let request = format!("{} {}", exchange.method, exchange.path);
            differences.push(Difference {
                line,
                request,
                at,
                recorded: excerpt(&recorded),
                replayed: excerpt(&replayed),
            });
        }
    }
    let value = json!({ "requests": requests, "differences": differences });
    out.show(&value, || summary(requests, &differences))?;
    let differing = differences.len();
    ensure!(
        differing == 0,
        "replies_differ",
        "{differing} of the replies differ from the recording"
    );
    Ok(())
}
