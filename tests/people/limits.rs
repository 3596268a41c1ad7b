//! Small files that would take much memory or stack to read.
#![cfg(target_os = "linux")]

use std::process::Command;

use crate::HOLDFAST;
use crate::saved::{Saved, check_config, show_wallet};

const CONFIG: &[&str] = &["devnet", "--port", "0", "--miners", "0", "--config"];
const WALLET: &[&str] = &["wallet", "show", "--wallet"];

/// The refusal must come within 128 MiB of heap and ten seconds of processor time.
#[track_caller]
fn assert_refused(command: &[&str], text: &str, cause: &str) {
    let output = Command::new("sh")
        .args(["-c", "ulimit -d 131072 && ulimit -t 10 && exec \"$@\"", "sh", HOLDFAST.0])
        .args(command)
        .arg(Saved::new("my", text).path())
        .output()
        .unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(2) && stderr.contains(cause),
        "{}: {stderr}",
        output.status
    );
}

fn brackets(depth: usize) -> String {
    "[".repeat(depth) + &"]".repeat(depth)
}

fn list(item: &str, count: usize) -> String {
    format!("[{}]", vec![item; count].join(","))
}

#[test]
fn nesting_stops_at_32_levels() {
    let limit = "it is nested deeper than the limit of 32 levels";
    // These get past the reading, to the next mistake.
    check_config(format!("vestingsc: {}", brackets(31))).assert_refused(2, "--miners must be");
    show_wallet(format!("{{\"notes\": {}}}", brackets(31))).assert_refused(2, "missing field");

    for depth in [32, 400_000] {
        assert_refused(
            CONFIG,
            &format!("\nvestingsc: {}", brackets(depth)),
            &format!(":2: {limit}"),
        );
        assert_refused(CONFIG, &format!("vestingsc:\n{}x", "- ".repeat(depth)), limit);
        assert_refused(
            WALLET,
            &format!("{{\n\"a\": {}}}", brackets(depth)),
            &format!(":2: {limit}"),
        );
        assert_refused(&["sim"], &format!("? {}\n: 1", brackets(depth)), limit);
    }
    let through_aliases: String =
        (1..40).map(|level| format!("  a{level}: &a{level} [*a{}]\n", level - 1)).collect();
    assert_refused(CONFIG, &format!("vestingsc:\n  a0: &a0 x\n{through_aliases}"), limit);
}

#[test]
fn aliases_expand_only_so_far() {
    let items = "its aliases expand past the limit of 100000 items";
    let level = |n: usize| format!("  a{n}: &a{n} {}\n", list(&format!("*a{}", n - 1), 10));
    let billion: String = (1..10).map(level).collect();
    assert_refused(CONFIG, &format!("vestingsc:\n  a0: &a0 x\n{billion}"), items);

    let moments = format!("timeline: [&a {{ at: 0, warp: 1s }}{}]", ", *a".repeat(20_000));
    assert_refused(&["sim"], &moments, items);

    let long = format!("about: &a {}\nplot: {}", "x".repeat(500_000), list("*a", 50_000));
    assert_refused(&["sim"], &long, "its aliases expand past the limit of 4 MiB");

    let modest = format!("vestingsc:\n  a: &a {}\n  b: {}", list("x", 20), list("*a", 1000));
    check_config(modest).assert_refused(2, "--miners must be");
}

#[test]
fn a_file_has_a_limit_in_items_and_in_bytes() {
    let text = format!("vestingsc: {}", list("x", 250_000));
    assert_refused(CONFIG, &text, "it holds more than the limit of 250000 items");
    for command in [CONFIG, WALLET, &["sim"]] {
        assert_refused(command, &"#".repeat(1_048_577), "over the limit of 1048576 bytes");
    }
}

#[test]
fn a_sweep_cannot_multiply_a_file_without_end() {
    let variables: String = (0..17).map(|n| format!("  v{n}: [1]\n")).collect();
    assert_refused(
        &["sim"],
        &format!("sweep:\n{variables}"),
        ":18: a sweep has at most 16 variables",
    );
    let long = format!("sweep:\n  a: [{}]\n  b: {}", "x".repeat(500_000), list("1", 50_000));
    assert_refused(&["sim"], &long, ":2: a sweep's names and values have at most 128 bytes");
}
