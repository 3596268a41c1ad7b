//! The names in a sharder's queries. One that is misnamed must not pass for a filter that matched everything.

use holdfast_base::text::{excerpt, nearest};
use holdfast_base::{Error, Result, ensure, limits, log};
use holdfast_http::{Request, Response};

/// The names that routes have for one thing.
const SPELLINGS: &[&[&str]] = &[
    &["allocation_id", "allocation"],
    &["blobber_id", "blobber"],
    &["validator_id", "validator"],
    &["provider_id", "provider"],
    &["client_id", "client"],
    &["challenge", "challenge_id"],
    &["hash", "transaction", "transaction_hash"],
    &["block", "block_hash"],
];

/// A shorter name is one slip away from too many others.
const SHORTEST_TYPO: usize = 3;

/// The route's own name for what `name` stands for.
fn own_name<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    let own = |name: &str| known.iter().copied().find(|known| *known == name);
    let spellings = SPELLINGS.iter().find(|names| names.contains(&name)).copied();
    let alike = spellings.into_iter().flatten().find_map(|name| own(name));
    own(name).or(alike).or_else(|| match spellings?[0] {
        "blobber_id" | "validator_id" => own("provider_id").or(own("id")),
        "provider_id" => own("blobber_id").or(own("validator_id")).or(own("id")),
        "client_id" => own("id"),
        "hash" if name == "hash" => own("block").or(own("block_hash")),
        _ => None,
    })
}

/// Refuses a name that is nearly one of `known`, and logs any other that is unknown. `place` is a route or a
/// function.
pub fn check_unknown(place: &str, name: &str, known: &[&str]) -> Result<()> {
    let spelt =
        SPELLINGS.iter().copied().flatten().copied().filter(|it| own_name(it, known).is_some());
    let near =
        nearest(name, known.iter().copied().chain(spelt)).filter(|_| name.len() >= SHORTEST_TYPO);
    let name = excerpt(name);
    if let Some(meant) = near {
        let meant = own_name(meant, known).unwrap_or(meant);
        let cause = format!("{place} has no parameter `{name}`; did you mean `{meant}`?");
        return Err(Error::invalid("invalid_parameter", cause));
    }
    tracing::info!(target: log::ACTIVITY, "ignored `{name}`, which {place} does not take");
    Ok(())
}

fn route_name(request: &Request) -> String {
    let route = request.path.strip_prefix("/v1/screst/").and_then(|rest| rest.split_once('/'));
    excerpt(route.map_or(&request.path, |(_, name)| name))
}

/// The query in the route's own spellings, and the names that it does not take.
pub(super) fn respell(request: &Request, known: &[&str]) -> Result<(String, Vec<String>)> {
    let fields = request.fields()?;
    let mut query = Vec::<(&str, String)>::new();
    let mut ignored = Vec::new();
    for name in fields.names() {
        let Some(value) = fields.optional::<String>(name)? else { continue };
        // A bare `id` is for the one thing that a route is about.
        let subject = known
            .first()
            .copied()
            .filter(|first| name == "id" && SPELLINGS.iter().any(|names| names.contains(first)));
        let Some(own) = own_name(name, known).or(subject) else {
            check_unknown(&route_name(request), name, known)?;
            ignored.push(excerpt(name));
            continue;
        };
        ensure!(
            query.iter().all(|(other, earlier)| *other != own || *earlier == value),
            "invalid_parameter",
            "`{own}` is given twice, under two of its names and with two values"
        );
        query.push((own, value));
    }
    Ok((Request::default().query_with(&query), ignored))
}

/// Logs that a list was cut shorter than its reader asked for. One who gives an offset knows of pages.
pub(super) fn note_cut(request: &Request, response: &Response) -> Result<()> {
    let Some(next) = response.next_page() else { return Ok(()) };
    let fields = request.fields()?;
    let is_paging = fields.names().any(|name| name == "offset");
    if !is_paging && fields.optional::<usize>("limit")?.is_none_or(|limit| limit > limits::PAGE) {
        let route = route_name(request);
        tracing::info!(target: log::ACTIVITY, "the list {route} was cut; the rest is at ?{next}");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn respelt(query: &str, known: &[&str]) -> Result<String, String> {
        let request = Request { path: "/route".into(), query: query.into(), ..Request::default() };
        respell(&request, known).map(|(query, _)| query).map_err(|error| error.to_string())
    }

    #[test]
    fn another_routes_spelling_is_taken_a_near_miss_is_refused_and_the_rest_is_left_out() {
        let known = ["allocation_id", "blobber_id", "to"];
        assert_eq!(
            respelt("blobber=b&allocation=a", &known).unwrap(),
            "allocation_id=a&blobber_id=b"
        );
        assert_eq!(respelt("force=1&t=5&to=3&blobber_id=", &known).unwrap(), "to=3");
        assert_eq!(respelt("blobber_id=b", &["id"]).unwrap(), "id=b");
        assert_eq!(respelt("id=b", &["blobber_id"]).unwrap(), "blobber_id=b");
        for typo in ["blobberId", "blober", "blobbers", "BLOBBER_ID"] {
            let refusal = respelt(&format!("{typo}=b"), &known).unwrap_err();
            assert_eq!(
                refusal,
                format!("/route has no parameter `{typo}`; did you mean `blobber_id`?")
            );
        }
        assert!(respelt("blobber=a&blobber_id=b", &known).unwrap_err().contains("given twice"));
    }
}
