//! The market's settings that are one of a few words.

use crate::choice::choices;

choices! {
    /// Who may go for an open slot, and when.
    Mechanism {
        /// Everyone, at once.
        Race "race",
        /// Those within a window that grows.
        Window "window",
        /// The few that reserved it, each from within a window.
        Reservations "reservations",
    }
}

choices! {
    /// What a client stakes on its request starting.
    Pay2Play {
        /// Part of the price: burned on expiry, and otherwise paid to the holders at the end.
        Fee "fee",
        /// Beside the price: burned on expiry, and otherwise returned at the start.
        Collateral "collateral",
    }
}

choices! {
    /// How the share of eligible addresses grows.
    Curve {
        /// Through the dispersal at half time.
        Smooth "smooth",
        /// By one more bit of distance in each interval, whatever the dispersal.
        Literal "literal",
    }
}
