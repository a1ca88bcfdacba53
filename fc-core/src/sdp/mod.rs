//! SDP offers and answers for a participant or a pre-established session (TS 24.380 clauses 12
//! and 14), as pure functions.
//!
//! The answer depends on what the engine makes of the offer, so a host negotiates twice: before it
//! adds the participant, and after.
//!
//! ```
//! use fc_core::config::ServiceConfig;
//! use fc_core::sdp::{Description, Terms, negotiate};
//! use fc_core::{CallSettings, Engine, Leg, ParticipantSettings, ParticipantState, Time};
//!
//! let mut engine = Engine::new(&ServiceConfig::sample());
//! let call = engine.create_call(Time::ZERO, &CallSettings::default())?;
//! # let bob = Leg::new("127.0.0.1:6001".parse()?, "127.0.0.1:6000".parse()?);
//! # let bob = ParticipantSettings::new("sip:bob@example.org").with_leg(bob);
//! engine.add_participant(Time::ZERO, call, &bob)?;
//!
//! let offer = Description::parse(
//!     "v=0\n\
//!      o=- 1 1 IN IP4 127.0.0.1\n\
//!      s=-\n\
//!      c=IN IP4 127.0.0.1\n\
//!      t=0 0\n\
//!      m=audio 40000 RTP/AVP 97\n\
//!      a=rtpmap:97 AMR-WB/16000\n\
//!      a=ssrc:7 cname:alice\n\
//!      m=application 40002 udp MCPTT\n\
//!      a=fmtp:MCPTT mc_queueing;mc_priority=2;mc_implicit_request;mc_granted\n",
//! )?;
//! let mut terms = Terms::default();
//! terms.queueing = true;
//! terms.max_priority = Some(engine.call(call)?.top_priority);
//! terms.accept_implicit_request = true;
//!
//! let agreed = negotiate(offer.parameters(), &terms);
//! let mut alice = ParticipantSettings::new("sip:alice@example.org")
//!     .with_leg(Leg::from(&offer))
//!     .with_queueing(agreed.queueing)
//!     .with_implicit_request(agreed.implicit_request);
//! (alice.max_priority, alice.audio_ssrc) = (agreed.priority, offer.ssrc());
//! let alice = engine.add_participant(Time::ZERO, call, &alice)?;
//!
//! let status = engine.participant(alice)?;
//! terms.granted = status.state == ParticipantState::Permitted;
//! terms.audio_ssrc = status.audio_ssrc;
//! terms.floor_ssrc = Some(status.leg.local_floor_ssrc);
//! let (floor, media) = ("127.0.0.1:5002".parse()?, "127.0.0.1:5000".parse()?);
//! let answer = offer.answer(floor, media, &negotiate(offer.parameters(), &terms));
//! assert!(answer.ends_with("mc_queueing;mc_priority=2;mc_granted;mc_implicit_request;mc_ssrc=7\r\n"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Voice is relayed unread. Nothing here checks that the participants of a call have the same codec
//! and format parameters.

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
