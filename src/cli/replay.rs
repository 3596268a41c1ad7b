//! `holdfast replay`

use std::path::Path;

use holdfast_base::text::{excerpt, printable};
use holdfast_base::{Result, ensure};
use holdfast_devnet::http::recording::{Exchange, Replay};
use holdfast_host::Extensions;
use holdfast_http::{Response, error_from};
use serde::Serialize;
use serde_json::{Value, json};

use super::output::{Output, count};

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

/// Routes that show the release itself, so that another release's reply says nothing.
const OF_THE_RELEASE: [&str; 5] =
    ["/dev/log", "/dev/state", "/metrics", "/openapi", "/openapi.json"];

/// The first place where two JSON values differ, and what each has there. A field that only the new
/// one has is no difference.
fn first_difference(at: String, old: &Value, new: &Value) -> Option<(String, String, String)> {
    match (old, new) {
        _ if old == new => None,
        (Value::Object(fields), Value::Object(_)) => fields
            .iter()
            .find_map(|(key, old)| first_difference(format!("{at}.{key}"), old, &new[key])),
        (Value::Array(a), Value::Array(b)) if a.len() == b.len() => (0..a.len())
            .find_map(|index| first_difference(format!("{at}[{index}]"), &a[index], &b[index])),
        _ => Some((at, old.to_string(), new.to_string())),
    }
}

/// Whether a later release may answer otherwise: on a route that is new or describes the release, or
/// with the same error in other words.
fn may_have_changed(recorded: &Exchange, replayed: &Response) -> bool {
    let code =
        |status, body: &[u8]| (status != 200).then(|| error_from(status, body).code().to_owned());
    let old = code(recorded.status, &recorded.reply.bytes());
    let is_same_error = old.is_some() && old == code(replayed.status, &replayed.body);
    let is_same_kind = is_same_error || OF_THE_RELEASE.contains(&recorded.path.as_str());
    (recorded.status == replayed.status && is_same_kind)
        || old.as_deref() == Some("unsupported_route")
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

pub fn run(file: &Path, extensions: &Extensions, out: Output) -> Result<()> {
    let mut replay = Replay::open_with(file, extensions, |_| ())?;
    let mut requests = 0;
    let mut differences = Vec::new();
    while let Some((line, exchange, response)) = replay.step()? {
        requests += 1;
        if replay.is_older && may_have_changed(&exchange, &response) {
            continue;
        }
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
