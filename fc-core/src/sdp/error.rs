//! Why a session description was refused.

/// The most octets that a description may have.
pub const MAX_LEN: usize = 16 * 1024;
/// The most `m=` lines that a description may have.
pub const MAX_MEDIA_LINES: usize = 16;

/// Why a session description was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SdpError {
    /// The text has this many octets, more than [`MAX_LEN`].
    #[error("the SDP has {0} octets; the limit is {MAX_LEN}")]
    TooLong(usize),
    /// There are this many `m=` lines, more than [`MAX_MEDIA_LINES`].
    #[error("the SDP has {0} m= lines; the limit is {MAX_MEDIA_LINES}")]
    TooManyMediaLines(usize),
    /// The text is not SDP, for the reason given.
    #[error("the SDP is malformed: {0}")]
    Syntax(String),
    /// Neither voice nor floor control is described.
    #[error("the SDP has neither an RTP m=audio line nor an m=application line for udp MCPTT")]
    NoMedia,
    /// No `c=` line applies to the `m=` line of this media type.
    #[error("no c= line gives an address for the m={0} line")]
    NoAddress(String),
    /// A `c=` line holds this host name or malformed address.
    #[error("the c= line holds {0:?}, which is not an IP address; host names are not resolved")]
    NotAnIpAddress(String),
    /// A value is missing, not a decimal number or out of range.
    #[error("{name} is {value:?}; it must be a decimal number from 0 to {max}")]
    #[non_exhaustive]
    Number {
        /// The parameter or attribute.
        name: &'static str,
        /// What it held.
        value: String,
        /// The highest value allowed.
        max: u32,
    },
    /// It has audio, but none that can be served. SIP has 488 for this.
    #[error("the SDP has {found}, and the call needs {needed}")]
    #[non_exhaustive]
    Unserved {
        /// The formats, or the security, of its audio lines.
        found: String,
        /// What would be served.
        needed: String,
    },
}

/// Reads a decimal number from 0 to `max`.
pub(super) fn number<T>(name: &'static str, value: &str, max: T) -> Result<T, SdpError>
where
    T: std::str::FromStr + PartialOrd + Into<u32>,
{
    match value.parse() {
        Ok(number) if number <= max => Ok(number),
        _ => Err(SdpError::Number {
            name,
            value: value.to_owned(),
            max: max.into(),
        }),
    }
}
