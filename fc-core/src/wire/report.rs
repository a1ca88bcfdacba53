//! What a client's RTCP reports say of the voice that it gets (RFC 3550 6.4).

use rtcp_types::{ReceiverReport, ReportBlock, RtcpPacketParser, SenderReport};

use super::datagram::split_packet;

const SENDER_REPORT: u8 = 200;
const RECEIVER_REPORT: u8 = 201;

/// The report blocks of one datagram together. A client has one for each talker that it has heard.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Report {
    /// The sum of the blocks' packets lost.
    pub(crate) lost: u32,
    /// The highest jitter, in time stamp units.
    pub(crate) jitter: u32,
}

/// The datagram is no compound RTCP packet.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Malformed;

/// `None` if the datagram has no report block.
pub(crate) fn read(mut datagram: &[u8]) -> Result<Option<Report>, Malformed> {
    let mut report = None::<Report>;
    let mut add = |block: ReportBlock<'_>| {
        let report = report.get_or_insert_default();
        // The count has 24 bits and a sign, since duplicates can make it negative.
        let lost = (block.cumulative_lost() << 8).cast_signed() >> 8;
        report.lost = report.lost.saturating_add(lost.max(0).cast_unsigned());
        report.jitter = report.jitter.max(block.interarrival_jitter());
    };
    while !datagram.is_empty() {
        let packet;
        (packet, datagram) = split_packet(datagram).map_err(|_| Malformed)?;
        match packet.get(1) {
            Some(&SENDER_REPORT) => {
                let sent = SenderReport::parse(packet).map_err(|_| Malformed)?;
                sent.report_blocks().for_each(&mut add);
            }
            Some(&RECEIVER_REPORT) => {
                let received = ReceiverReport::parse(packet).map_err(|_| Malformed)?;
                received.report_blocks().for_each(&mut add);
            }
            _ => {}
        }
    }
    Ok(report)
}
