//! The connectivity checks of ICE, as a lite agent sees them (RFC 8445 7.3).

use std::net::SocketAddr;

use bytes::BytesMut;
use stun_types::attribute::{
    AttributeType, ErrorCode, MessageIntegrity, MessageIntegritySha256, RawAttribute,
    UnknownAttributes, Username, XorMappedAddress,
};
use stun_types::message::{
    BINDING, IntegrityAlgorithm, IntegrityKey, Message, MessageClass, MessageHeader, MessageType,
    MessageWriteMutSlice, ShortTermCredentials, StunWriteError,
};
use stun_types::prelude::*;

// RFC 8445 16.1
const PRIORITY: AttributeType = AttributeType::new(0x0024);
const USE_CANDIDATE: AttributeType = AttributeType::new(0x0025);
const ICE_CONTROLLED: AttributeType = AttributeType::new(0x8029);

const UNDERSTOOD: [AttributeType; 5] = [
    Username::TYPE,
    MessageIntegrity::TYPE,
    MessageIntegritySha256::TYPE,
    PRIORITY,
    USE_CANDIDATE,
];
/// More than any answer that we write.
const MAX_ANSWER_LEN: usize = 160;

/// The password that authenticates checks and their answers.
pub(crate) struct Password(IntegrityKey);

impl Password {
    pub(crate) fn new(text: &str) -> Self {
        Self(ShortTermCredentials::new(text.to_owned()).make_key())
    }
}

/// Our half of the user name, if the datagram is a Binding request that has one.
///
/// This walks the attributes itself, because the crate's reader logs each fault that it finds, and
/// a stranger must not be able to fill the host's log.
pub(crate) fn addressee(datagram: &[u8]) -> Option<&[u8]> {
    let [0x00, 0x01, ..] = datagram else {
        return None;
    };
    let header = MessageHeader::from_bytes(datagram).ok()?;
    let (mut rest, mut name) = (datagram.get(MessageHeader::LENGTH..)?, None);
    if usize::from(header.data_length()) != rest.len() {
        return None;
    }
    while !rest.is_empty() {
        let attribute = RawAttribute::from_bytes(rest).ok()?;
        if attribute.get_type() == Username::TYPE && name.is_none() {
            name = rest.get(4..4 + usize::from(attribute.length()));
        }
        rest = rest.get(attribute.padded_len()..)?;
    }
    name?.split(|&octet| octet == b':').next()
}

/// An authentic connectivity check.
pub(crate) struct Check<'a> {
    message: Message<'a>,
    algorithm: IntegrityAlgorithm,
    refusal: Option<Refusal>,
    pub(crate) nominates: bool,
    pub(crate) priority: u32,
}

#[derive(Clone, Copy)]
enum Refusal {
    /// RFC 8489 6.3.1
    UnknownAttribute(AttributeType),
    /// RFC 8445 6.1.1, 7.3.1.1: a lite agent is always the controlled one.
    RoleConflict,
}

impl<'a> Check<'a> {
    /// `None` unless the password authenticates it.
    pub(crate) fn open(datagram: &'a [u8], password: &Password) -> Option<Self> {
        let message = Message::from_bytes(datagram).ok()?;
        let algorithm = message.validate_integrity_with_key(&password.0).ok()?;
        let unknown = message
            .iter_attributes()
            .map(|(_, attribute)| attribute.get_type())
            .find(|kind| kind.comprehension_required() && !UNDERSTOOD.contains(kind));
        let conflict = message.has_attribute(ICE_CONTROLLED);
        let priority = message.raw_attribute(PRIORITY);
        let priority = priority.and_then(|attribute| (*attribute.value).try_into().ok());
        Some(Self {
            algorithm,
            refusal: unknown
                .map(Refusal::UnknownAttribute)
                .or(conflict.then_some(Refusal::RoleConflict)),
            nominates: message.has_attribute(USE_CANDIDATE),
            priority: priority.map_or(0, u32::from_be_bytes),
            message,
        })
    }

    pub(crate) fn succeeds(&self) -> bool {
        self.refusal.is_none()
    }

    /// Appends the answer to a check that came from `from`.
    pub(crate) fn answer(
        &self,
        from: SocketAddr,
        password: &Password,
        out: &mut BytesMut,
    ) -> Result<(), StunWriteError> {
        let class = match self.refusal {
            None => MessageClass::Success,
            Some(_) => MessageClass::Error,
        };
        let (mut buffer, id) = ([0; MAX_ANSWER_LEN], self.message.transaction_id());
        let kind = MessageType::from_class_method(class, BINDING);
        let mut answer = Message::builder(kind, id, MessageWriteMutSlice::new(&mut buffer));
        match self.refusal {
            None => answer.add_attribute(&XorMappedAddress::new(from, id))?,
            Some(Refusal::UnknownAttribute(kind)) => {
                answer.add_attribute(&ErrorCode::builder(ErrorCode::UNKNOWN_ATTRIBUTE).build()?)?;
                answer.add_attribute(&UnknownAttributes::new(&[kind]))?;
            }
            Some(Refusal::RoleConflict) => {
                answer.add_attribute(&ErrorCode::builder(ErrorCode::ROLE_CONFLICT).build()?)?;
            }
        }
        answer.add_message_integrity_with_key(&password.0, self.algorithm)?;
        answer.add_fingerprint()?;
        let len = answer.finish();
        out.extend_from_slice(&buffer[..len]);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// RFC 5769 2.1.
    const REQUEST: &str = "000100582112a442b7e7a701bc34d686fa87dfae802200105354554e207465737420636c69656e74\
        002400046e0001ff80290008932ff9b151263b36000600096576746a3a68367659202020\
        000800149aeaa70cbfd8cb56781ef2b5b2d3f249c1b571a280280004e57a3bcf";

    #[test]
    fn the_sample_request_is_authentic_only_under_its_password() {
        let request = hex::decode(REQUEST).unwrap();
        assert_eq!(addressee(&request), Some(&b"evtj"[..]));
        let check = Check::open(&request, &Password::new("VOkJxbRl1RmTxUk/WvJxBt")).unwrap();
        assert_eq!((check.priority, check.nominates), (0x6e00_01ff, false));
        assert!(Check::open(&request, &Password::new("another")).is_none());
    }
}
