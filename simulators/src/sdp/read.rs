//! Reading the server's offer or answer.

use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use fc_core::Priority;

use crate::address::ServerLeg;
use crate::scenario::Packing;
use crate::terminal::Terminal;

/// What one client takes from a description.
#[derive(Clone, Copy, Debug)]
pub(super) struct Description {
    pub(super) version: u64,
    pub(super) server: ServerLeg,
    /// Both sides want it.
    pub(super) rtcp_mux: bool,
    pub(super) queueing: bool,
    pub(super) priority: Option<Priority>,
}

/// The session's lines, or those of one medium.
#[derive(Clone, Copy)]
struct Section<'a>(&'a [&'a str]);

impl<'a> Section<'a> {
    /// The rest of the first line that starts so.
    fn after(self, start: &str) -> Option<&'a str> {
        self.0.iter().find_map(|line| line.strip_prefix(start))
    }

    fn word<T: FromStr>(self, start: &str, place: usize) -> Option<T> {
        self.after(start)?.split(' ').nth(place)?.parse().ok()
    }

    fn address(self, session: Self) -> Option<SocketAddr> {
        let ip: IpAddr = self.word("c=", 2).or_else(|| session.word("c=", 2))?;
        let port = self.word("m=", 1).filter(|&port| port != 0)?;
        Some((ip, port).into())
    }

    fn parameters(self, format: &str) -> impl Iterator<Item = &'a str> + use<'a> {
        let all = self.after(&format!("a=fmtp:{format} ")).unwrap_or_default();
        all.split(';').map(str::trim)
    }

    /// RFC 4867 8.1: AMR-WB is bandwidth-efficient unless it has `octet-align=1`.
    fn number_of(self, packing: Packing) -> Option<u8> {
        let mut formats = self.after("m=")?.split(' ').skip(3);
        let format = formats.find(|format| {
            let codec = self.after(&format!("a=rtpmap:{format} "));
            let is_aligned = self.parameters(format).any(|it| it == "octet-align=1");
            matches!(codec, Some("AMR-WB/16000" | "AMR-WB/16000/1"))
                && is_aligned == (packing == Packing::OctetAligned)
        });
        format?.parse().ok().filter(|&number| number < 128)
    }

    /// RFC 3605, or else RFC 3550 11.
    fn rtcp_address(self, media: SocketAddr) -> Option<SocketAddr> {
        let port = self.word("a=rtcp:", 0).or(media.port().checked_add(1))?;
        Some((self.word("a=rtcp:", 3).unwrap_or(media.ip()), port).into())
    }
}

impl Description {
    /// The error says what the text lacks.
    pub(super) fn read(text: &str, terminal: Terminal) -> Result<Self, String> {
        let lines: Vec<_> = text.lines().collect();
        let mut sections = lines
            .chunk_by(|_, next| !next.starts_with("m="))
            .map(Section);
        let session = sections.next().filter(|it| it.0[0] == "v=0");
        let session = session.ok_or("it does not start with `v=0`")?;
        let audio = sections.next().filter(|it| it.0[0].starts_with("m=audio "));
        let audio = audio.ok_or("its first medium is not audio")?;
        let floor = sections.next();
        if floor.is_some_and(|it| !it.0[0].ends_with(" udp MCPTT")) || sections.next().is_some() {
            return Err("it has a medium besides audio and floor control".to_owned());
        }
        let holds = ["a=sendonly", "a=recvonly", "a=inactive"];
        if let Some(hold) = lines.iter().find(|line| holds.contains(line)) {
            return Err(format!("it has `{hold}`"));
        }

        let media = audio.address(session).ok_or("its audio has no address")?;
        let packing = terminal.form.packing;
        let payload_type = audio.number_of(packing);
        let rtcp_mux = audio.0.contains(&"a=rtcp-mux");
        if rtcp_mux && !terminal.rtcp_mux {
            return Err("it has `rtcp-mux`, which the client never asked for".to_owned());
        }
        let rtcp = rtcp_mux.then_some(media).or(audio.rtcp_address(media));
        let parameters = || floor.into_iter().flat_map(|it| it.parameters("MCPTT"));
        let priority = parameters().find_map(|it| it.strip_prefix("mc_priority=")?.parse().ok());
        Ok(Self {
            version: session.word("o=", 2).ok_or("its origin has no version")?,
            server: ServerLeg {
                floor: (floor.map(|it| it.address(session).ok_or("its floor line has no address")))
                    .transpose()?,
                media,
                rtcp: rtcp.ok_or("it has no port for RTCP")?,
                payload_type: payload_type.ok_or_else(|| format!("it has no {packing} AMR-WB"))?,
            },
            rtcp_mux,
            queueing: parameters().any(|it| it == "mc_queueing"),
            priority: priority.map(Priority),
        })
    }
}
