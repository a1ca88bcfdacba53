//! The timers and counters of a floor control server (TS 24.380 clause 11), with their defaults.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

macro_rules! settings {
    ($(#[$meta:meta])* $kind:ident: $value:ty {
        $($(#[$doc:meta])* $name:ident = $element:literal, $default:expr;)*
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum $kind {
            $($(#[$doc])* $name,)*
        }

        impl $kind {
            /// All of them, in numerical order.
            pub const ALL: &'static [Self] = &[$(Self::$name),*];

            /// The name in TS 24.380, such as `T1` or `C7`.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$name => stringify!($name),)*
                }
            }

            /// The XML element that sets it.
            pub const fn element(self) -> &'static str {
                match self {
                    $(Self::$name => $element,)*
                }
            }

            /// The value that applies where the document is silent.
            pub const fn default_value(self) -> $value {
                match self {
                    $(Self::$name => $default,)*
                }
            }
        }

        impl fmt::Display for $kind {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }
    };
}

settings! {
    /// A timer of the floor control server.
    Timer: Duration {
        /// End of RTP media: the silence that ends a grant.
        T1 = "T1-end-of-rtp-media", Duration::from_secs(4);
        /// Stop talking: the longest talk burst.
        T2 = "time-limit", Duration::from_secs(30);
        /// Stop talking grace: how long a revoked talker is still heard.
        T3 = "T3-stop-talking-grace", Duration::from_secs(3);
        /// Inactivity of a group call. Only a group document sets it.
        T4 = "on-network-hang-timer", Duration::from_secs(30);
        /// Repeats Floor Idle. The standard gives no figure; ours is 1 s.
        T7 = "T7-floor-idle", Duration::from_secs(1);
        /// Repeats Floor Revoke.
        T8 = "T8-floor-revoke", Duration::from_secs(1);
        /// T1 for the overriding talker of a dual floor.
        T11 = "T11-end-of-RTP-dual", Duration::from_secs(4);
        /// T2 for the overriding talker of a dual floor.
        T12 = "T12-stop-talking-dual", Duration::from_secs(30);
        /// The silence that ends a conversation on an MBMS bearer.
        T15 = "T15-conversation", Duration::from_secs(30);
        /// Repeats Map Group To Bearer.
        T16 = "T16-map-group-to-bearer", Duration::from_millis(500);
        /// Repeats Unmap Group To Bearer.
        T17 = "T17-unmap-group-to-bearer", Duration::from_millis(200);
        /// Repeats Floor Granted after a grant from the queue.
        T20 = "T20-floor-granted", Duration::from_secs(1);
        /// The silence that ends a conversation on an MBS session.
        T25 = "T25-mbs-conversation", Duration::from_secs(30);
        /// Repeats Map Group To Session Stream.
        T26 = "T26-map-group-to-session-stream", Duration::from_millis(500);
        /// Repeats Unmap Group From Session Stream.
        T27 = "T27-unmap-group-from-session-stream", Duration::from_millis(200);
        /// Repeats Connect on a pre-established session.
        T55 = "T55-connect", Duration::from_secs(2);
        /// Repeats Disconnect on a pre-established session.
        T56 = "T56-disconnect", Duration::from_secs(2);
    }
}

settings! {
    /// A counter that limits the repeats of a timer.
    Counter: u16 {
        /// Limits Floor Idle (T7).
        C7 = "C7-floor-idle", 10;
        /// Limits Unmap Group To Bearer (T17).
        C17 = "C17-unmap-group-to-bearer", 3;
        /// Limits Floor Granted (T20).
        C20 = "C20-floor-granted", 3;
        /// Limits Unmap Group From Session Stream (T27).
        C27 = "C27-unmap-group-from-session-stream", 3;
        /// Limits Connect (T55).
        C55 = "C55-connect", 3;
        /// Limits Disconnect (T56).
        C56 = "C56-disconnect", 3;
    }
}

/// The end of a message about a missing element: the default that applies, if it is a timer or counter.
pub(crate) fn default_of(element: &str) -> String {
    let timer = Timer::ALL.iter().find(|timer| timer.element() == element);
    let counter = Counter::ALL
        .iter()
        .find(|counter| counter.element() == element);
    let value = timer
        .map(|timer| seconds(timer.default_value()))
        .or(counter.map(|counter| counter.default_value().to_string()));
    value
        .map(|value| format!(", so the default of {value} applies"))
        .unwrap_or_default()
}

/// The elements of all timers and counters.
pub(crate) fn setting_elements() -> impl Iterator<Item = &'static str> {
    Timer::ALL
        .iter()
        .map(|timer| timer.element())
        .chain(Counter::ALL.iter().map(|counter| counter.element()))
}

pub(crate) fn seconds(duration: Duration) -> String {
    format!("{} s", duration.as_secs_f64())
}
