//! What a client sends besides messages and voice: RTCP reports and keep-alives.

use bytes::{BufMut, BytesMut};

use super::own_ssrc;
use crate::address::Port;
use crate::ids::ClientId;

const SENDER_REPORT: u8 = 200;
const RECEIVER_REPORT: u8 = 201;
const SOURCE_DESCRIPTION: u8 = 202;
const GOODBYE: u8 = 203;
const CNAME: u8 = 1;
/// RFC 6263 4.6: a payload type that nobody has negotiated.
const UNUSED_TYPE: u8 = 20;

/// RFC 3550 6.1: a receiver report without blocks, and the client's CNAME.
pub(crate) fn write_report(client: ClientId, out: &mut BytesMut) {
    let ssrc = own_ssrc(client).0;
    out.clear();
    out.put_slice(&[0x80, RECEIVER_REPORT, 0, 1]);
    out.put_u32(ssrc);
    out.put_slice(&[0x81, SOURCE_DESCRIPTION, 0, 4]);
    out.put_u32(ssrc);
    out.put_slice(&[CNAME, 8]);
    out.put_slice(format!("{ssrc:08x}").as_bytes());
    out.put_slice(&[0, 0]);
}

pub(crate) fn is_report(datagram: &[u8]) -> bool {
    matches!(datagram.get(1), Some(SENDER_REPORT..=GOODBYE))
}

/// Clients differ in which kind of RFC 6263 4 they send.
pub(crate) fn write_keep_alive(client: ClientId, port: Port, out: &mut BytesMut) {
    let ssrc = own_ssrc(client).0;
    out.clear();
    match (client.0 % 4, port) {
        (0, _) => {}
        (1, Port::Media) => {
            out.put_slice(&[0x80, UNUSED_TYPE, 0, 0, 0, 0, 0, 0]);
            out.put_u32(ssrc);
        }
        (1 | 2, _) => out.put_slice(b"\r\n\r\n"),
        // RFC 8489 5: a Binding Indication, with the magic cookie and a transaction ID.
        _ => {
            out.put_slice(&[0x00, 0x11, 0, 0, 0x21, 0x12, 0xa4, 0x42]);
            (0..3).for_each(|_| out.put_u32(ssrc));
        }
    }
}
