//! The plain data that crosses the engine's boundary: what goes in, and what comes out.

/// Gives a settings struct one chainable setter for each listed field.
macro_rules! setters {
    ($($setter:ident => $field:ident: $type:ty),* $(,)?) => {$(
        #[doc = concat!("Sets [`", stringify!($field), "`](Self::", stringify!($field), ").")]
        #[must_use]
        pub fn $setter(mut self, $field: $type) -> Self {
            self.$field = $field.into();
            self
        }
    )*};
}

mod bearer;
mod call;
mod datagram;
mod error;
mod event;
mod ids;
mod leg;
mod participant;
mod reception;
mod status;

pub(crate) use bearer::Loan;
pub use bearer::{Bearer, BearerSettings, SubchannelAddresses, Tunnel};
pub use call::{CallSettings, CallType, FloorMode, Urgency};
pub use datagram::{Channel, Datagram, DropReason, PortPair, Transmit};
pub use error::Error;
pub use event::{CallLimit, DequeueCause, Event, ReleaseCause};
pub use ids::{CallId, ParticipantId, SessionId};
pub(crate) use ids::{Handle, Seat};
pub use leg::Leg;
pub(crate) use leg::{Agreed, AgreedVoice};
pub use participant::{Departure, Hears, ParticipantSettings, ReportedTalker, Rights, SessionCall};
pub use reception::{PortReception, Reception, VoiceReception};
pub use status::{
    CallStatus, Expiries, FloorState, LegStatus, ParticipantState, ParticipantStatus, SessionState,
    SessionStatus, Usage,
};
