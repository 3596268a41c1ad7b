//! The HTTP server: it moves bytes between sockets and a [`Site`], within limits on connections, bytes
//! and workers. It is the only async code outside `holdfast-consensus`.

mod cross_origin;
mod events;
mod exchange;
mod exit;
mod latest_round;
mod port;
mod shared;
mod site;
mod sleepers;
mod sockets;
mod threads;
mod traffic;

pub(crate) use events::EVENTS;
pub use exchange::{is_control, refusal_line};
pub use exit::drop_here_or_never;
pub use latest_round::LatestRound;
pub use port::{Capacity, Listening, Period, Port, Stopper};
pub use site::{Activity, Handling, Site};
pub use sleepers::{SLEEP, Sleeper, Sleepers};
