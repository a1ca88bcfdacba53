//! The participating function's machine for a pre-established session (TS 24.380 9.3.2).
//!
//! It only sends and counts. Moving the leg in and out of calls is the engine's part.

use bytes::BytesMut;
use serde::{Deserialize, Serialize};

use crate::api::{CallType, Error, SessionCall, SessionState};
use crate::io::{Link, Turn};
use crate::service::{RepeatRule, Service};
use crate::time::Tick;
use crate::units::Ssrc;
use crate::wire::{
    EncodeError, ReasonCause, ReasonCode, SessionField, SessionIdentity, SessionKind, SessionType,
    SessionWriter,
};

const MAX_IDENTITY_LEN: usize = 254;
const MAX_PCK_MESSAGE_LEN: usize = 4096;

/// What Connect says about the call, beside the [`SessionCall`].
pub(crate) struct Invitation<'a> {
    pub(crate) call_type: CallType,
    pub(crate) group_id: Option<&'a str>,
    /// The client started the call.
    pub(crate) originating: bool,
    /// The call's initiator, unless it asked for privacy.
    pub(crate) caller: Option<&'a str>,
    pub(crate) service: &'a Service,
}

/// A call's side of a session: its Connect, and what its Disconnect will need.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Attachment {
    session_type: SessionType,
    identity: String,
    connect: Vec<u8>,
    connect_rule: RepeatRule,
    disconnect_rule: RepeatRule,
}

/// A message that is sent until it is acknowledged: N times in all, giving up one period later.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Attempts {
    due: Tick,
    sent: u16,
}

impl Attempts {
    const NONE: Self = Self {
        due: Tick::NEVER,
        sent: 0,
    };

    /// Sends the message, unless the counter has run out. The first is unconditional.
    fn send(&mut self, turn: &mut Turn<'_>, link: &Link, message: &[u8], rule: RepeatRule) -> bool {
        if self.sent >= rule.limit.max(1) {
            return false;
        }
        self.sent += 1;
        self.due = turn.start(rule.period);
        let message = turn.out.store(message);
        link.send_message(turn.out, message);
        true
    }
}

#[derive(Debug, Serialize, Deserialize)]
enum Connect {
    /// The client's own call has not been answered yet.
    Pending,
    Sent(Attempts),
    Accepted,
}

#[derive(Debug, Serialize, Deserialize)]
enum State {
    Free,
    InUse(Attachment, Connect),
    Releasing {
        disconnect: Vec<u8>,
        rule: RepeatRule,
        attempts: Attempts,
    },
    /// The session is in another engine.
    StandIn,
}

/// What an Acknowledge or a timer came to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Connected {
        /// The client may have had only a repeat, and has then missed what came before it.
        is_late: bool,
    },
    /// The call has to be taken off the session. Absent: C55 ran out.
    Failed(Option<ReasonCode>),
    Freed {
        unanswered: bool,
    },
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SessionMachine {
    pub(crate) ssrc: Ssrc,
    state: State,
}

impl SessionMachine {
    /// 9.3.2.2.2.
    pub(crate) fn new(ssrc: Ssrc) -> Self {
        Self {
            ssrc,
            state: State::Free,
        }
    }

    /// A machine that never sends, and takes no call.
    #[cfg(feature = "snapshot")]
    pub(crate) fn stand_in(&self) -> Self {
        Self {
            ssrc: self.ssrc,
            state: State::StandIn,
        }
    }

    pub(crate) fn is_stand_in(&self) -> bool {
        matches!(self.state, State::StandIn)
    }

    pub(crate) fn state(&self) -> SessionState {
        match self.state {
            State::Free => SessionState::Free,
            State::InUse(..) | State::StandIn => SessionState::InUse,
            State::Releasing { .. } => SessionState::Releasing,
        }
    }

    /// Whether the message that a restored session would repeat is one.
    #[cfg(feature = "snapshot")]
    pub(crate) fn is_consistent(&self) -> bool {
        let message = match &self.state {
            State::Free | State::StandIn => return true,
            State::InUse(call, _) => &call.connect,
            State::Releasing { disconnect, .. } => disconnect,
        };
        let first = crate::wire::decode(message).next();
        matches!(first, Some(Ok(crate::wire::Message::Session(_))))
    }

    /// Encodes Connect, so that a call is refused before anything has changed (8.3.4).
    pub(crate) fn prepare(
        &self,
        link: &Link,
        call: &SessionCall,
        invitation: &Invitation<'_>,
    ) -> Result<Attachment, Error> {
        if !(1..=MAX_IDENTITY_LEN).contains(&call.identity.len()) {
            return Err(Error::invalid("identity", "must have 1 to 254 octets"));
        }
        Error::check_text("inviting_user_id", call.inviting_user_id.as_deref())?;
        Error::check_text("invited_user_id", call.invited_user_id.as_deref())?;
        Error::check_text("warning_text", call.warning_text.as_deref())?;
        if call
            .pck_i_message
            .as_ref()
            .is_some_and(|pck| pck.len() > MAX_PCK_MESSAGE_LEN)
        {
            return Err(Error::invalid(
                "pck_i_message",
                "may have 4,096 octets at most",
            ));
        }
        let session_type = match invitation.call_type {
            CallType::Group | CallType::Broadcast => SessionType::Prearranged,
            CallType::Chat => SessionType::Chat,
            CallType::Private | CallType::Ambient => SessionType::Private,
            // 8.3.3.3 has no code for an ad hoc call.
            CallType::Adhoc | CallType::AdhocBroadcast => SessionType::None,
        };
        let is_private = invitation.call_type.is_private();
        let mut fields = if invitation.originating {
            [
                call.warning_text.as_deref().map(SessionField::WarningText),
                call.confirmed.map(SessionField::AnswerConfirmed),
                call.invited_user_id
                    .as_deref()
                    .map(SessionField::InvitedUserId),
                None,
            ]
        } else {
            let caller = call.inviting_user_id.as_deref().or(invitation.caller);
            [
                invitation
                    .group_id
                    .filter(|_| !is_private)
                    .map(SessionField::GroupId),
                call.media_lines.map(SessionField::MediaStreams),
                Some(caller.map_or(
                    SessionField::ANONYMOUS_INVITER,
                    SessionField::InvitingUserId,
                )),
                call.pck_i_message.as_deref().map(SessionField::PckIMessage),
            ]
        };
        for field in &mut fields {
            field.take_if(|field| !is_taken_by(link, field));
        }
        let connect = self
            .encode(SessionKind::Connect, session_type, &call.identity, &fields)
            .map_err(|_| Error::invalid("session", "does not fit in a Connect message"))?;
        Ok(Attachment {
            session_type,
            identity: call.identity.clone(),
            connect,
            connect_rule: invitation.service.t55_connect,
            disconnect_rule: invitation.service.t56_disconnect,
        })
    }

    fn encode(
        &self,
        kind: SessionKind,
        session_type: SessionType,
        uri: &str,
        fields: &[Option<SessionField<'_>>],
    ) -> Result<Vec<u8>, EncodeError> {
        let mut bytes = BytesMut::new();
        // T55 and T56 always run, and a client in a call answers only if it is asked to.
        let mut writer = SessionWriter::new(&mut bytes, kind, true, self.ssrc);
        writer.field(SessionField::SessionIdentity(SessionIdentity {
            session_type,
            uri,
        }));
        for &field in fields.iter().flatten() {
            writer.field(field);
        }
        writer.finish()?;
        Ok(bytes.into())
    }

    /// 9.3.2.3.2, 9.3.2.3.3, 9.3.2.4.10: takes a call, or sends the Connect that was held back.
    pub(crate) fn attach(
        &mut self,
        turn: &mut Turn<'_>,
        link: &Link,
        call: Attachment,
        pending: bool,
    ) {
        if !matches!(self.state, State::Free | State::InUse(_, Connect::Pending)) {
            return;
        }
        let mut connect = Connect::Pending;
        if !pending {
            let mut attempts = Attempts::NONE;
            attempts.send(turn, link, &call.connect, call.connect_rule);
            connect = Connect::Sent(attempts);
        }
        self.state = State::InUse(call, connect);
    }

    /// 9.3.2.4.4, 9.3.2.4.9: the call is gone, and the client is not told.
    pub(crate) fn detach(&mut self) {
        self.state = State::Free;
    }

    /// 9.3.2.4.5, 9.3.2.4.11: the call is gone, and the client is told.
    pub(crate) fn disconnect(
        &mut self,
        turn: &mut Turn<'_>,
        link: &Link,
        cause: Option<ReasonCause>,
    ) {
        let State::InUse(call, _) = std::mem::replace(&mut self.state, State::Free) else {
            return;
        };
        let cause = cause.map(SessionField::ReasonCause);
        let fields = [cause.filter(|field| is_taken_by(link, field))];
        let Ok(disconnect) = self.encode(
            SessionKind::Disconnect,
            call.session_type,
            &call.identity,
            &fields,
        ) else {
            return;
        };
        let (rule, mut attempts) = (call.disconnect_rule, Attempts::NONE);
        attempts.send(turn, link, &disconnect, rule);
        // Without T56 nothing would free the session if the answer were lost.
        if !rule.period.is_zero() {
            self.state = State::Releasing {
                disconnect,
                rule,
                attempts,
            };
        }
    }

    /// 9.3.2.4.7, 9.3.2.5.2. One that answers nothing is ignored, so it cannot end a live call.
    pub(crate) fn on_acknowledge(&mut self, code: ReasonCode) -> Option<Outcome> {
        match &mut self.state {
            State::InUse(_, connect @ Connect::Sent(_)) if code == ReasonCode::Accepted => {
                let is_late = matches!(connect, Connect::Sent(Attempts { sent: 2.., .. }));
                *connect = Connect::Accepted;
                Some(Outcome::Connected { is_late })
            }
            State::InUse(_, Connect::Sent(_)) => Some(Outcome::Failed(Some(code))),
            State::Releasing { .. } => {
                self.state = State::Free;
                Some(Outcome::Freed { unanswered: false })
            }
            State::Free | State::InUse(..) | State::StandIn => None,
        }
    }

    pub(crate) fn next_timer(&self) -> Tick {
        match &self.state {
            State::InUse(_, Connect::Sent(attempts)) | State::Releasing { attempts, .. } => {
                attempts.due
            }
            State::Free | State::InUse(..) | State::StandIn => Tick::NEVER,
        }
    }

    /// T55 (9.3.2.4.8, 9.3.2.4.9) or T56 (9.3.2.5.3, 9.3.2.5.4).
    pub(crate) fn on_timer(&mut self, turn: &mut Turn<'_>, link: &Link) -> Option<Outcome> {
        match &mut self.state {
            State::InUse(call, Connect::Sent(attempts)) => {
                let sent = attempts.send(turn, link, &call.connect, call.connect_rule);
                (!sent).then_some(Outcome::Failed(None))
            }
            State::Releasing {
                disconnect,
                rule,
                attempts,
            } => {
                if attempts.send(turn, link, disconnect, *rule) {
                    return None;
                }
                self.state = State::Free;
                Some(Outcome::Freed { unanswered: true })
            }
            State::Free | State::InUse(..) | State::StandIn => None,
        }
    }
}

/// A Release 13 client discards a whole message that has a field which it does not know.
fn is_taken_by(link: &Link, field: &SessionField<'_>) -> bool {
    use SessionField::{InvitedUserId, PckIMessage, ReasonCause};
    !(link.legacy_fields && matches!(field, ReasonCause(_) | InvitedUserId(_) | PckIMessage(_)))
}
