//! The numbers of simulated things, and the names that the server knows them by.

use std::fmt;

const DOMAIN: &str = "@fc-sim.invalid";
/// The group whose first presses and messages the report shows.
pub(crate) const SAMPLE_GROUP: GroupId = GroupId(0);

macro_rules! ids {
    ($($(#[$doc:meta])* $Id:ident $letter:literal,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) struct $Id(pub(crate) u32);

        impl Id for $Id {
            const LETTER: char = $letter;

            fn from_number(number: u32) -> Self {
                Self(number)
            }

            fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl fmt::Display for $Id {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}{}", $letter, self.0)
            }
        }
    )*};
}

ids! {
    /// A user's radio. It belongs to one group.
    ClientId 'u',
    /// A talk group, and its successive calls.
    GroupId 'g',
    /// A broadcast bearer.
    BearerId 'b',
    /// A subchannel, numbered across all bearers.
    SubchannelId 's',
}

pub(crate) trait Id: Copy + fmt::Display {
    const LETTER: char;

    fn from_number(number: u32) -> Self;

    fn index(self) -> usize;

    /// The first `count` ids.
    fn all(count: usize) -> impl Iterator<Item = Self> {
        (0..).take(count).map(Self::from_number)
    }

    fn from_name(name: &str) -> Option<Self> {
        let number = name.strip_prefix(Self::LETTER)?.parse().ok()?;
        Some(Self::from_number(number))
    }

    /// Its MCPTT ID, or MCPTT group ID.
    fn uri(self) -> String {
        format!("sip:{self}{DOMAIN}")
    }

    fn from_uri(uri: &str) -> Option<Self> {
        Self::from_name(uri.strip_prefix("sip:")?.strip_suffix(DOMAIN)?)
    }
}

impl BearerId {
    /// Its TMGI, which also serves as an MBS session ID. The network is the test PLMN 001-01.
    pub(crate) fn tmgi(self) -> [u8; 6] {
        let [_, a, b, c] = (self.0 + 1).to_be_bytes();
        [a, b, c, 0x00, 0xf1, 0x10]
    }
}
