//! The options that every command takes.

use std::path::PathBuf;

use clap::Args;

#[derive(Args)]
#[command(next_help_heading = "Global options")]
pub struct Global {
    /// The devnet or cluster to talk to
    #[arg(long, global = true, env = "HOLDFAST_URL", default_value = "http://127.0.0.1:9091")]
    pub url: String,
    /// A Züs wallet file [default: the devnet's first wallet]
    #[arg(long, global = true, value_name = "FILE")]
    pub wallet: Option<PathBuf>,
    /// The token for /dev, which a devnet needs when it listens beyond loopback
    #[arg(long, global = true, env = "HOLDFAST_TOKEN", hide_env_values = true)]
    pub token: Option<String>,
    /// Print one JSON value on stdout, and nothing else there
    #[arg(long, global = true)]
    pub json: bool,
}
