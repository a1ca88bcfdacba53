//! SDP offers and answers for a participant or a pre-established session (TS 24.380 clauses 12
//! and 14), as pure functions.
//!
//! ```
//! use fc_core::Priority;
//! use fc_core::sdp::{Description, Terms, negotiate};
//!
//! let offer = Description::parse(
//!     "v=0\n\
//!      o=- 1 1 IN IP4 127.0.0.1\n\
//!      s=-\n\
//!      c=IN IP4 127.0.0.1\n\
//!      t=0 0\n\
//!      m=audio 40000 RTP/AVP 97\n\
//!      a=rtpmap:97 AMR-WB/16000\n\
//!      m=application 40002 udp MCPTT\n\
//!      a=fmtp:MCPTT mc_queueing;mc_priority=7\n",
//! )?;
//! assert_eq!(offer.floor_address(), Some("127.0.0.1:40002".parse()?));
//!
//! let mut terms = Terms::default();
//! terms.queueing = true;
//! terms.max_priority = Some(Priority(4));
//! let agreed = negotiate(offer.parameters(), &terms);
//!
//! let answer = offer.answer("127.0.0.1:5002".parse()?, "127.0.0.1:5000".parse()?, &agreed);
//! assert!(answer.ends_with("a=fmtp:MCPTT mc_queueing;mc_priority=4\r\n"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod audio;
mod description;
mod error;
mod negotiation;
mod parameters;
#[cfg(test)]
mod tests;
mod write;

pub use audio::Codec;
pub use description::Description;
pub use error::{MAX_LEN, MAX_MEDIA_LINES, SdpError};
pub use negotiation::{Terms, accept_answer, negotiate};
pub use parameters::FloorParameters;
pub use write::offer;
