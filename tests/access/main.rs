//! Every route of a blobber and an auditor, tried by whoever may use it and by whoever may not.
//!
//! The rest needs no signature of its own: a sharder shows chain data, a miner takes only signed
//! transactions, a validator's ticket helps only the challenged blobber, and `/dev` has its guard.
#![allow(clippy::unwrap_used)]

mod routes;
mod world;

use std::collections::BTreeSet;

use holdfast_http::Response;

use crate::routes::{Proof, ROUTES};
use crate::world::{Attempt, SECRET, World};

const INTRUSIONS: [Attempt; 5] = [
    Attempt::Unsigned,
    Attempt::Stranger,
    Attempt::Impostor,
    Attempt::FromAnotherAllocation,
    Attempt::FromAnotherNode,
];

fn text(response: &Response) -> String {
    String::from_utf8_lossy(&response.body).into_owned()
}

#[test]
fn the_table_has_every_route_that_a_blobber_serves() {
    let tried = ROUTES
        .iter()
        .filter(|route| route.node != "auditor01")
        .map(|route| (route.method, route.path));
    assert_eq!(
        BTreeSet::from_iter(tried),
        BTreeSet::from_iter(holdfast_blobber::routes::of_allocations())
    );
}

#[test]
fn each_route_serves_its_rightful_caller_and_nobody_else() {
    let world = World::new();
    let start = world.network().snapshot().unwrap();
    for route in ROUTES {
        let name = format!("{} {}", route.method, route.path);
        (route.prepare)(&world);
        let before = world.network().save_state().unwrap();
        for attempt in INTRUSIONS {
            let response = world.send(route, attempt);
            let is_refusal = response.status == 403
                || (route.proof == Proof::Marker && text(&response).contains("_marker"));
            match (route.path, attempt) {
                ("/v1/file/list/", Attempt::Unsigned) => {
                    assert_eq!(response.status, 200, "the one exception")
                }
                // Anyone may pay for reads, and so anyone may ask for their own count.
                ("/v1/readmarker/latest/", Attempt::Stranger) => {
                    assert_eq!(text(&response), "null")
                }
                ("/v1/connection/redeem/", Attempt::Stranger) => {
                    assert!(text(&response).contains("not_enough_tokens"))
                }
                _ => assert!(
                    is_refusal && response.status >= 400,
                    "{name}, {attempt:?}: {}",
                    text(&response)
                ),
            }
            assert!(!text(&response).contains(SECRET), "{name}, {attempt:?} shows the file");
            assert!(
                world.network().save_state().unwrap() == before,
                "{name}, {attempt:?} changed something"
            );
        }
        let response = world.send(route, Attempt::Rightful);
        assert_eq!(response.status, 200, "{name}: {}", text(&response));
        world.network().revert(start).unwrap();
    }
}

#[test]
fn an_auditor_cannot_write_or_share_and_an_owner_cannot_use_an_auditors_routes() {
    let world = World::new();
    for route in ROUTES {
        let is_open_to_both = route.proof == Proof::Either
            || matches!(route.path, "/v1/readmarker/latest/" | "/v1/connection/redeem/");
        if !is_open_to_both {
            let response = world.send(route, Attempt::OtherRole);
            assert_eq!(
                response.status,
                403,
                "{} {}: {}",
                route.method,
                route.path,
                text(&response)
            );
        }
    }
}
