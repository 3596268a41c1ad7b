//! The help and the manual agree with the table of faults.

use std::collections::BTreeSet;

use holdfast_devnet::FaultKind;

use crate::HOLDFAST;

/// Each fault in the manual's table, as its target, name and options.
fn in_the_manual() -> BTreeSet<String> {
    let manual = include_str!("../../docs/usage.md");
    let (_, table) = manual.split_once("| kind | on | effect |\n|---|---|---|\n").unwrap();
    let mut faults = BTreeSet::new();
    for row in table.lines().take_while(|line| line.starts_with('|')) {
        let cells = Vec::from_iter(row.split('|').map(str::trim));
        for usage in cells[1].split('`').skip(1).step_by(2) {
            let words = usage.split(' ').filter(|word| word.len() > 1);
            faults.insert(Vec::from_iter([cells[2]].into_iter().chain(words)).join(" "));
        }
    }
    faults
}

#[test]
fn the_manual_lists_each_fault_with_its_options_and_its_target() {
    let declared = FaultKind::ALL.iter().map(|kind| {
        let target = kind.target.map_or("any", |target| target.name());
        let options = String::from_iter(kind.options().iter().map(|name| format!(" --{name}")));
        format!("{target} {}{options}", kind.name)
    });
    assert_eq!(in_the_manual(), declared.chain(["any partition --peers NODES".into()]).collect());
}

#[test]
fn the_help_shows_a_fault_under_its_target_with_its_options() {
    let help = HOLDFAST.run(&["fault", "--help"]).stdout;
    let section = |heading: &str| {
        let section = help.split("\n\n").find(|section| section.starts_with(heading)).unwrap();
        Vec::from_iter(section.lines().skip(1).map(|line| line.trim().split("  ").next().unwrap()))
    };
    assert_eq!(
        section("Kinds for any node")[..3],
        ["offline", "slow --ms N", "flaky --fraction F"]
    );
    assert!(section("Kinds for any node").contains(&"clear [KIND]"));
    assert!(section("Kinds for a validator").contains(&"garbage"));
    assert!(!section("Kinds for a validator").contains(&"wipe"));
    assert!(section("Kinds for a blobber").contains(&"cheat --fraction F --strategy S"));
    assert_eq!(
        section("Strategies"),
        ["steer", "forge_root", "replay", "duplicate_tickets", "own_marker"]
    );
    assert!(FaultKind::ALL.iter().all(|kind| help.contains(kind.help())), "{help}");
}
