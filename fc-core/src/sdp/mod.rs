//! SDP offers and answers for a participant or a pre-established session (RFC 3264; TS 24.380
//! clauses 12 and 14).
//!
//! A [`Negotiation`] holds a leg's exchanges for its whole life. The answer depends on what the
//! engine makes of the offer, so it is written after the participant has been added.
//!
//! ```
//! use fc_core::config::ServiceConfig;
//! use fc_core::sdp::{Local, Negotiation};
//! use fc_core::{CallSettings, Engine, Leg, ParticipantSettings, Time};
//!
//! let mut engine = Engine::new(&ServiceConfig::sample());
//! let call = engine.create_call(Time::ZERO, &CallSettings::default())?;
//! # let bob = Leg::new("127.0.0.1:6001".parse()?, "127.0.0.1:6000".parse()?);
//! # let bob = ParticipantSettings::new("sip:bob@example.org").with_leg(bob);
//! engine.add_participant(Time::ZERO, call, &bob)?;
//!
//! let offer = "v=0\n\
//!     o=- 1 1 IN IP4 127.0.0.1\n\
//!     s=-\n\
//!     c=IN IP4 127.0.0.1\n\
//!     t=0 0\n\
//!     m=audio 40000 RTP/AVP 97\n\
//!     a=rtpmap:97 AMR-WB/16000\n\
//!     a=ssrc:7 cname:alice\n\
//!     m=application 40002 udp MCPTT\n\
//!     a=fmtp:MCPTT mc_queueing;mc_priority=2;mc_implicit_request;mc_granted\n";
//! let mut settings = ParticipantSettings::new("sip:alice@example.org").with_initiator(true);
//! let context = engine.sdp_context(call, None, &settings)?;
//!
//! let mut negotiation = Negotiation::new();
//! negotiation.receive_offer(offer, &context)?;
//! negotiation.configure(&context, &mut settings);
//! let alice = engine.add_participant(Time::ZERO, call, &settings)?;
//!
//! let local = Local::new("127.0.0.1:5002".parse()?, "127.0.0.1:5000".parse()?);
//! let answer = negotiation.write(local, engine.participant(alice)?).unwrap();
//! assert!(answer.ends_with("mc_queueing;mc_priority=2;mc_granted;mc_implicit_request;mc_ssrc=7\r\n"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Description`], [`negotiate`] and [`offer`] do single steps of that without keeping any state.
//! A leg that is made from them has no voice format, direction or ICE.

mod audio;
mod description;
mod error;
mod negotiation;
mod parameters;
mod terms;
#[cfg(test)]
mod tests;
mod text;
mod write;

pub use audio::Codec;
pub use description::{Description, offer};
pub use error::{MAX_LEN, MAX_MEDIA_LINES, SdpError};
pub use negotiation::{Context, Local, Negotiation, Outcome};
pub use parameters::FloorParameters;
pub use terms::{Terms, accept_answer, negotiate};
