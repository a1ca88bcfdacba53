//! The resources of the control API as JSON, and what they mean to the engine.
//!
//! A *spec* is the body of a `PUT`. Once merged with what it keeps from the one before, and
//! completed by the documents, it is all that the server needs to remember of the request.

mod bearer;
mod call;
mod json;
mod key;
mod leg;
mod leg_record;
mod participant;
mod reception;
mod schemas;

use std::sync::Arc;

use fc_core::MediaLines;

pub(crate) use bearer::{BearerSpec, BearerView};
pub(crate) use call::{CallSpec, CallView, FloorView, GroupValues};
pub(crate) use json::{Packed, Page, PageQuery, parse, without_nulls};
pub(crate) use leg::{LegSpec, LegView, SdpStep, SessionView};
pub(crate) use leg_record::LegRecord;
pub(crate) use participant::{MemberSpec, ParticipantSpec, ParticipantView, TalkerSpec};
pub(crate) use reception::ObservedLeg;
pub(crate) use schemas::disconnect_cause;

/// The caller's name for a resource.
pub(crate) type Name = Arc<str>;

fn media_lines([audio_line, floor_line]: [u8; 2]) -> MediaLines {
    MediaLines {
        audio_line,
        floor_line,
    }
}

/// A SIP URI for a call that signalling gave none. It fits the 254 octets of a field.
fn uri_of_call(name: &str) -> String {
    let escape = |octet: u8| match octet {
        b'-' | b'.' | b'_' => char::from(octet).to_string(),
        _ if octet.is_ascii_alphanumeric() => char::from(octet).to_string(),
        _ => format!("%{octet:02X}"),
    };
    let mut user: String = name.bytes().map(escape).collect();
    if user.len() > 200 {
        // FNV-1a, which stays the same from one release to the next.
        let step = |hash: u64, octet| (hash ^ u64::from(octet)).wrapping_mul(0x100_0000_01b3);
        user = format!("{:016x}", name.bytes().fold(0xcbf2_9ce4_8422_2325, step));
    }
    format!("sip:{user}@fc-server.invalid")
}
