//! A floor control server for 3GPP Mission Critical Push-To-Talk (TS 24.380), without input or
//! output of its own.
//!
//! One [`Engine`] arbitrates any number of calls. The host owns the sockets, the clock and SIP: it
//! hands in commands, datagrams and the time, and takes out datagrams, [`Event`]s and the next
//! deadline. Every timer and counter comes from the operator's TS 24.484 service configuration.
//!
//! ```
//! use fc_core::config::ServiceConfig;
//! use fc_core::{CallSettings, Channel, Datagram, Engine, Event, Leg, ParticipantSettings, Time};
//!
//! let mut engine = Engine::new(&ServiceConfig::sample());
//! let call = engine.create_call(Time::ZERO, &CallSettings::default())?;
//! let mut join = |user_id: &str, floor, media| {
//!     let settings = ParticipantSettings::new(user_id).with_leg(Leg::new(floor, media));
//!     engine.add_participant(Time::ZERO, call, &settings)
//! };
//! let alices_floor = "127.0.0.1:5001".parse()?;
//! let alice = join("sip:alice@example.org", alices_floor, "127.0.0.1:5000".parse()?)?;
//! join("sip:bob@example.org", "127.0.0.1:6001".parse()?, "127.0.0.1:6000".parse()?)?;
//!
//! let floor_request = b"\x80\xcc\x00\x02\x11\x22\x33\x44MCPT";
//! engine.receive(Time::from_millis(20), Datagram::new(Channel::Floor, alices_floor, floor_request))?;
//! assert_eq!(engine.call(call)?.talkers, [alice]);
//!
//! // Floor Idle to each on joining, Floor Granted to Alice and Floor Taken to Bob.
//! for transmit in &engine.drain_transmits() {
//!     println!("{} octets to {:?}", transmit.payload.len(), transmit.recipients);
//! }
//!
//! // Alice says nothing, so T1 takes the floor back after 4 s.
//! engine.advance(Time::from_millis(4020));
//! let last = std::iter::from_fn(|| engine.poll_event()).last();
//! assert!(matches!(last, Some(Event::Idle { .. })));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! `examples/udp_server.rs` puts the same on [`std::net::UdpSocket`].
//!
//! | To | Use |
//! |---|---|
//! | Read an operator's documents | [`config`] |
//! | Enforce group documents, user profiles and functional aliases | [`Directory`] |
//! | Offer and answer SDP, with voice formats and ICE | [`sdp::Negotiation`] |
//! | Decide who pre-empts | [`PriorityPolicy`] |
//! | Use MBMS or 5G MBS | [`Bearer`] |
//! | Put calls on pre-established sessions | [`Engine::create_session`], [`SessionCall`] |
//! | Serve on more than one pair of sockets | [`PortPair`] |
//! | Write a client, or read a capture | [`wire`] |
//!
//! # Features
//!
//! Both are on by default.
//!
//! - `protect`: SRTCP, in the module of that name. It needs a C compiler.
//! - `snapshot`: saving and restoring calls, sessions and bearers.
//!
//! # Guarantees
//!
//! No input makes the engine panic, and a refused command changes nothing. No timer fires early.
//! Steady floor and voice traffic allocates nothing. The crate has no `unsafe`, and reads no clock,
//! opens no socket, starts no thread and takes no lock.

#![forbid(unsafe_code)]

mod api;
mod bearer;
mod call;
mod directory;
mod engine;
#[cfg(feature = "snapshot")]
mod envelope;
mod io;
mod policy;
#[cfg(feature = "protect")]
pub mod protect;
mod random;
pub mod sdp;
mod service;
mod session;
mod time;
#[cfg(feature = "unstable-internals")]
#[doc(hidden)]
pub mod timer;
#[cfg(not(feature = "unstable-internals"))]
mod timer;
mod units;
mod voice;
pub mod wire;

pub use api::{
    Bearer, BearerSettings, CallId, CallLimit, CallSettings, CallStatus, CallType, Channel,
    Datagram, Departure, DequeueCause, DropReason, Error, Event, Expiries, FloorMode, FloorState,
    Hears, Leg, LegStatus, ParticipantId, ParticipantSettings, ParticipantState, ParticipantStatus,
    PortPair, PortReception, Reception, ReleaseCause, ReportedTalker, Rights, SessionCall,
    SessionId, SessionState, SessionStatus, SubchannelAddresses, Transmit, Tunnel, Urgency, Usage,
    VoiceReception,
};
pub use bytes;
pub use directory::{Admission, Directory, Refusal};
#[cfg(feature = "snapshot")]
pub use engine::Restore;
pub use engine::{Engine, EngineBuilder, PacketRates};
pub use fc_config as config;
pub use io::{TransmitIter, Transmits};
pub use policy::{Contender, Contest, PriorityPolicy};
pub use time::Time;
pub use units::{Priority, Ssrc};
pub use voice::VoiceFormat;
pub use wire::{BearerKind, DenyCause, MediaLines, ReasonCause, ReasonCode, RevokeCause};

/// Runs the README's example as a test.
#[cfg(doctest)]
#[doc = include_str!(concat!("../", env!("CARGO_PKG_README")))]
struct Readme;
