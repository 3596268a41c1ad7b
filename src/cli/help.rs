//! The examples that end each command's `--help`, and shell completions.

use clap::CommandFactory;
use clap_complete::Shell;
use holdfast_base::Result;
use serde_json::json;

use super::arguments::Arguments;
use super::output::Output;

/// Each is shown for the command that it begins with.
const EXAMPLES: &[&str] = &[
    "demo",
    "demo ./photos",
    "devnet --automine",
    "devnet --block-time 200ms --blobbers 10 --config sc.yaml",
    "devnet --automine --port 0 --json --log-file devnet.log",
    "node blobber --data-dir my-blobber --join http://127.0.0.1:9091",
    "node blobber --data-dir my-blobber",
    "node miner --data-dir net/miner02",
    "cluster init net --miners 4 --sharders 2",
    "cluster init net --hosts 10.0.0.1,10.0.0.2,10.0.0.3,10.0.0.4",
    "cluster up net",
    "cluster up net --on 10.0.0.2",
    "init my-network",
    "sim scenarios/lost-disk.yaml --report report",
    "sim scenarios/dropping-data.yaml --set dropped=0.1",
    "sim --swarm --runs 100",
    "durability --data 4 --parity 2 --failure-rate 0.1 --repair-time 1d",
    "durability --data 4 --parity 2 --failure-rate 0.1 --from scenarios/repair-time.yaml",
    "sim --attack --runs 100 --protocol 1",
    "allocation new --data 4 --parity 2 --size 1GiB",
    "allocation new --market window",
    "allocation renew 3fa9",
    "allocation show 3fa9",
    "allocation list --json",
    "allocation fund 3fa9 2.5",
    "allocation cancel 3fa9",
    "allocation finalize 3fa9",
    "upload 3fa9 ./photos",
    "upload 3fa9 notes.txt /archive/notes.txt",
    "download 3fa9 /photos ./copy",
    "download 3fa9 /notes.txt -",
    "ls 3fa9 /photos",
    "rm 3fa9 /photos/old",
    "challenges --blobber blobber01",
    "claims --allocation 3fa9",
    "explain 7c01",
    "check 3fa9 --chunks 100",
    "group 3fa9",
    "audits --allocation 3fa9 --dump audits.jsonl",
    "repairs --all",
    "contracts",
    "contracts storage",
    "call read_pool_lock --value 2",
    r#"call write_pool_lock '{"allocation_id":"ID"}' --value 1"#,
    "call --contract faucet pour",
    r#"call --as 3 stake_pool_lock '{"provider_type":3,"provider_id":"blobber01"}' --value 5"#,
    "tx 9b1e",
    "query getblobbers",
    "query all-challenges blobber=blobber01",
    "events --tag TagUpdateChallenge --allocation 3fa9",
    "events --blobber blobber01 --follow",
    "protocol",
    "upgrade 5000 --wallet net/wallet.json",
    "upgrade --cancel --wallet net/wallet.json",
    "wallet new wallet.json",
    "wallet show --wallet wallet.json",
    "faucet 10 --wallet wallet.json",
    "balance blobber01",
    "send blobber01 0.5",
    "read-pool 1",
    "status --json",
    "log",
    "mine 100",
    "mine --until repaired",
    r#"mine --until '{"tag":"TagUpdateChallenge","blobber_id":"blobber01","passed":false}'"#,
    "mine --transactions 9b1e,40c2",
    "mining manual",
    "mining interval --block-time 200ms",
    "mempool",
    "mempool --drop 9b1e",
    "challenge blobber01 --allocation 3fa9 --path /photos/cat.jpg",
    "set auditsc.epoch=20",
    "set --node blobber01 write_price=0.5",
    "set-balance blobber01 500",
    "add-node blobber --set write_price=0.5",
    "keys validator01 > validator01.json",
    "warp 30d",
    "snapshot",
    "snapshot --free 1",
    "revert 1",
    "reset",
    "state saved.state",
    "invariants",
    "replay run.jsonl",
    "hash --kind tz photo.jpg",
    "completions bash > ~/.local/share/bash-completion/completions/holdfast",
    "completions fish > ~/.config/fish/completions/holdfast.fish",
];

fn with_examples(command: clap::Command, words: &str) -> clap::Command {
    let command = command.mut_subcommands(|inner| {
        let words = format!("{words}{} ", inner.get_name());
        with_examples(inner, &words)
    });
    if command.get_after_help().is_some() {
        return command;
    }
    let own = EXAMPLES.iter().filter(|example| format!("{example} ").starts_with(words));
    let lines = String::from_iter(own.map(|example| format!("\n  holdfast {example}")));
    command.after_help(format!("Examples:{lines}"))
}

pub fn command() -> clap::Command {
    with_examples(Arguments::command(), "")
}

pub fn completions(shell: Shell, out: Output) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "holdfast", &mut script);
    let script = String::from_utf8_lossy(&script);
    out.show(&json!({ "shell": shell.to_string(), "script": script }), || script.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(inner: &clap::Command) {
        let help = inner.get_after_help().map(ToString::to_string).unwrap_or_default();
        let examples = Vec::from_iter(help.lines().filter(|line| line.starts_with("  holdfast ")));
        assert!(!examples.is_empty(), "{} has no example", inner.get_name());
        for example in examples {
            let words = example.split_whitespace().take_while(|word| *word != ">");
            command()
                .try_get_matches_from(words)
                .unwrap_or_else(|error| panic!("{example}: {error}"));
        }
        inner.get_subcommands().for_each(check);
    }

    #[test]
    fn every_command_has_examples_that_parse() {
        command().get_subcommands().for_each(check);
    }
}
