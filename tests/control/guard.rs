//! Who may use `/dev`. Every request here goes to the test's own devnet on 127.0.0.1; only its
//! headers claim otherwise.

use holdfast_harness::Running;
use serde_json::Value;

use crate::HOLDFAST;

const ROUTES: [(&str, &str, &str); 10] = [
    ("GET", "/dev/info", ""),
    ("GET", "/dev/status", ""),
    ("POST", "/dev/snapshot", ""),
    ("POST", "/dev/revert", r#"{"id": 1}"#),
    ("POST", "/dev/mine", r#"{"blocks": 1}"#),
    ("POST", "/dev/warp", r#"{"seconds": 60}"#),
    ("GET", "/dev/state", ""),
    ("POST", "/dev/fault", r#"{"node": "miner01", "kind": "offline"}"#),
    ("DELETE", "/dev/fault", r#"{"node": "miner01"}"#),
    ("GET", "/dev/invariants", ""),
];

#[track_caller]
fn assert_shut(net: &Running, headers: &[(&str, &str)], cause: &str) {
    let document = net.get("/openapi.json");
    let paths =
        document["paths"].as_object().unwrap().iter().filter(|(path, _)| path.starts_with("/dev/"));
    let all = paths.flat_map(|(path, methods)| {
        methods.as_object().unwrap().keys().map(move |it| (it.to_uppercase(), path))
    });
    let all = Vec::from_iter(all);
    assert!(all.len() > ROUTES.len());
    for (method, path) in all {
        let (status, reply) = net.request(&method, path, headers, b"");
        assert_eq!(status, 403, "{method} {path} with {headers:?}");
        let reply: Value = serde_json::from_slice(&reply).unwrap();
        assert_eq!(reply["code"], "forbidden");
        assert!(reply["error"].as_str().unwrap().contains(cause), "{headers:?}: {reply}");
    }
}

#[track_caller]
fn assert_open(net: &Running, headers: &[(&str, &str)]) {
    for (method, path, body) in ROUTES {
        let (status, _) = net.request(method, path, headers, body.as_bytes());
        assert_eq!(status, 200, "{method} {path} with {headers:?}");
    }
}

#[test]
fn a_page_from_another_origin_is_refused_and_changes_nothing() {
    let net = HOLDFAST.devnet(&["--automine"]);
    let before = net.get("/dev/status");
    let lookalike = format!("{}.other.example", net.url);
    for origin in ["https://other.example", "null", "http://127.0.0.1:1", &lookalike] {
        assert_shut(&net, &[("origin", origin)], "another web origin");
    }
    // A browser sends no origin for an image or a link.
    assert_shut(&net, &[("sec-fetch-site", "cross-site")], "another web origin");
    assert_shut(&net, &[("sec-fetch-site", "same-site")], "another web origin");
    assert_eq!(net.get("/dev/status"), before);

    assert_open(&net, &[("origin", &net.url), ("sec-fetch-site", "same-origin")]);
}

#[test]
fn a_foreign_host_is_refused_even_when_the_origin_matches_it() {
    let net = HOLDFAST.devnet(&["--automine"]);
    for host in ["other.example:9091", "localhost.other.example", "127.0.0.1.other.example"] {
        assert_shut(&net, &[("host", host)], "foreign Host");
        assert_shut(&net, &[("host", host), ("origin", &format!("http://{host}"))], "foreign Host");
    }
    for host in ["localhost:9091", "LOCALHOST", "127.0.0.1", "[::1]:9091"] {
        assert_open(&net, &[("host", host)]);
    }
}

#[test]
fn the_advertised_host_is_not_foreign() {
    let mut net = HOLDFAST.devnet(&["--automine"]);
    assert_shut(&net, &[("host", "devnet.example:8080")], "--public-url");

    // With --public-url the ready line does not tell the port, so this server runs in-process.
    let network = holdfast_devnet::Network::start(&Default::default()).unwrap();
    let options = holdfast_devnet::http::ServerOptions {
        public_url: Some("http://devnet.example:8080".into()),
        ..Default::default()
    };
    let listening = holdfast_host::server::Listening::on("127.0.0.1", 0).unwrap();
    let server = holdfast_devnet::http::Server::start(listening, network.into(), options).unwrap();
    net.url = server.url().to_owned();
    assert_open(&net, &[("host", "devnet.example:8080")]);
    assert_shut(&net, &[("host", "other.example:8080")], "foreign Host");
}

#[test]
fn no_other_spelling_of_a_path_reaches_dev() {
    let net = HOLDFAST.devnet(&["--automine"]);
    let before = net.get("/dev/status");
    for path in ["//dev/mine", "/miner01/dev/mine", "/v1/../dev/mine", "/%64ev/mine", "/DEV/mine"] {
        let (status, _) = net.request("POST", path, &[("origin", "https://other.example")], b"");
        assert!(matches!(status, 403 | 404), "{path}: {status}");
    }
    assert_eq!(net.get("/dev/status"), before);
}

#[test]
fn a_token_that_is_set_is_needed_and_lets_no_other_origin_in() {
    let net = HOLDFAST.devnet(&["--automine", "--token", "sesame"]);
    assert_shut(&net, &[], "needs the token");
    for wrong in ["Bearer sesam", "Bearer sesame2", "Bearer", "sesame"] {
        assert_shut(&net, &[("authorization", wrong)], "needs the token");
    }
    let right = ("authorization", "Bearer sesame");
    assert_shut(&net, &[right, ("origin", "https://other.example")], "another web origin");
    assert_open(&net, &[right]);

    net.cli(&["mine"]).assert_refused(1, "--token");
    net.cli(&["--token", "sesame", "mine"]).json();
}

#[test]
fn beyond_loopback_a_devnet_makes_a_token_and_guards_only_dev_with_it() {
    let start = || HOLDFAST.devnet(&["--automine", "--host", "0.0.0.0"]);
    let net = start();
    let twin = start();
    assert!(net.url.starts_with("http://127.0.0.1:"), "{}", net.url);
    let bearer = |net: &Running| format!("Bearer {}", net.ready["token"].as_str().unwrap());

    assert_shut(&net, &[], "needs the token");
    // The seed is public, so the token must not follow from it.
    assert_shut(&net, &[("authorization", &bearer(&twin))], "needs the token");
    assert_open(&net, &[("authorization", &bearer(&net))]);
    assert!(net.get("/network")["miners"].is_array());
}

#[test]
fn on_loopback_there_is_no_token() {
    let net = HOLDFAST.devnet(&["--automine"]);
    assert_eq!(net.ready.get("token"), None);
    assert_open(&net, &[]);
}
