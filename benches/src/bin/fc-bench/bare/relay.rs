//! The bare relay: it fans voice out, and answers floor messages with canned datagrams.

use std::convert::Infallible;
use std::io::IoSlice;
use std::net::UdpSocket;

use anyhow::Result;
use fc_benches::Answers;
use nix::sys::socket::{MsgFlags, SockaddrIn};

use super::sender::{MAX_SENDS, Sender};
use crate::udp::{BATCH, Reader};

const RTCP_APP: u8 = 204;
/// The first octet of a Floor Request.
const REQUEST: u8 = 0x80;

/// The floor and voice ports of each member of each group. A baseline reads them as JSON.
pub(crate) type Groups = Vec<Vec<[u16; 2]>>;

/// What one batch of input causes.
#[derive(Default)]
struct Output {
    which: Vec<u8>,
    recipients: Vec<Option<SockaddrIn>>,
}

impl Output {
    fn push(&mut self, payload: usize, recipients: &[Option<SockaddrIn>]) {
        self.recipients.extend_from_slice(recipients);
        self.which.resize(self.recipients.len(), payload as u8);
    }

    fn push_to_others(&mut self, payload: usize, group: &[Option<SockaddrIn>], member: usize) {
        self.push(payload, &group[..member]);
        self.push(payload, &group[member + 1..]);
    }
}

pub(super) fn relay(
    socket: &UdpSocket,
    groups: &Groups,
    mut sender: impl Sender,
) -> Result<Infallible> {
    const GRANTED: usize = BATCH;
    const TAKEN: usize = BATCH + 1;
    const IDLE: usize = BATCH + 2;

    // For each group and channel the members' addresses, and for each port its place among them.
    let mut lists: Vec<Vec<_>> = Vec::new();
    let mut places = vec![None; 1 << 16];
    for (group, channel) in groups.iter().flat_map(|group| [(group, 0), (group, 1)]) {
        for (member, ports) in group.iter().enumerate() {
            places[usize::from(ports[channel])] = Some((lists.len() as u32, member as u32));
        }
        let address = |ports: &[u16; 2]| Some(SockaddrIn::new(127, 0, 0, 1, ports[channel]));
        lists.push(group.iter().map(address).collect());
    }

    let (answers, mut reader, mut output) =
        (Answers::record(), Reader::new(false), Output::default());
    loop {
        let mut payloads = [[IoSlice::new(&[])]; IDLE + 1];
        payloads[GRANTED] = [IoSlice::new(&answers.granted)];
        payloads[TAKEN] = [IoSlice::new(&answers.taken)];
        payloads[IDLE] = [IoSlice::new(&answers.idle)];
        for (index, received) in reader.read(socket, MsgFlags::MSG_WAITFORONE)?.enumerate() {
            let Some((list, member)) = places[usize::from(received.from_port)] else {
                continue;
            };
            let (group, member) = (&lists[list as usize], member as usize);
            match received.payload {
                [REQUEST, RTCP_APP, ..] => {
                    output.push(GRANTED, &group[member..=member]);
                    output.push_to_others(TAKEN, group, member);
                }
                [_, RTCP_APP, ..] => output.push(IDLE, group),
                voice => {
                    payloads[index] = [IoSlice::new(voice)];
                    output.push_to_others(index, group, member);
                }
            }
        }
        for (which, recipients) in output
            .which
            .chunks(MAX_SENDS)
            .zip(output.recipients.chunks(MAX_SENDS))
        {
            sender.send(&payloads, which, recipients)?;
        }
        output.which.clear();
        output.recipients.clear();
    }
}
