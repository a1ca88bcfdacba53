//! Writing a client's offer or answer.

use fc_core::Priority;

use super::Agent;
use super::read::Description;
use crate::scenario::Packing;

/// What differs between a client's descriptions.
struct Terms {
    version: u64,
    rtcp_mux: bool,
    has_floor_line: bool,
    queueing: bool,
    priority: Option<Priority>,
    implicit_request: bool,
}

impl Agent<'_> {
    pub(super) fn offer(&self, implicit_request: bool) -> String {
        let member = self.member();
        self.write(&Terms {
            version: 1,
            rtcp_mux: member.terminal.rtcp_mux,
            has_floor_line: self.offers_floor_line(),
            queueing: member.queueing,
            priority: member.max_priority,
            implicit_request,
        })
    }

    /// Both sides start at version 1 and speak in turn, so the client can count with the server.
    pub(super) fn answer(&self, offer: &Description) -> String {
        let member = self.member();
        self.write(&Terms {
            version: offer.version,
            rtcp_mux: offer.rtcp_mux,
            has_floor_line: offer.server.floor.is_some(),
            queueing: member.queueing && offer.queueing,
            priority: member.max_priority.min(offer.priority),
            implicit_request: false,
        })
    }

    fn write(&self, terms: &Terms) -> String {
        let (client, form) = (self.client, self.member().terminal.form);
        let own = self.addresses.signalled(client);
        let (ip, number) = (own.media.ip(), form.payload_type);
        let address = format!("IN IP{} {ip}", if ip.is_ipv4() { 4 } else { 6 });
        let mut lines = vec![
            "v=0".to_owned(),
            format!("o={client} {} {} {address}", client.0 + 1, terms.version),
            "s=-".to_owned(),
            format!("c={address}"),
            "t=0 0".to_owned(),
            format!("m=audio {} RTP/AVP {number}", own.media.port()),
            "i=speech".to_owned(),
            format!("a=rtpmap:{number} AMR-WB/16000"),
        ];
        if form.packing == Packing::OctetAligned {
            lines.push(format!("a=fmtp:{number} octet-align=1"));
        }
        lines.push("a=ptime:20".to_owned());
        if terms.rtcp_mux {
            lines.push("a=rtcp-mux".to_owned());
        } else if own.media.port().checked_add(1) != Some(own.rtcp.port()) {
            lines.push(format!("a=rtcp:{}", own.rtcp.port()));
        }
        if terms.has_floor_line {
            lines.push(format!("m=application {} udp MCPTT", own.floor.port()));
            lines.extend(floor_parameters(terms));
        }
        lines.join("\r\n") + "\r\n"
    }
}

fn floor_parameters(terms: &Terms) -> Option<String> {
    let parameters = [
        terms.queueing.then(|| "mc_queueing".to_owned()),
        terms.priority.map(|it| format!("mc_priority={}", it.0)),
        (terms.implicit_request).then(|| "mc_implicit_request".to_owned()),
    ];
    let parameters: Vec<_> = parameters.into_iter().flatten().collect();
    (!parameters.is_empty()).then(|| format!("a=fmtp:MCPTT {}", parameters.join(";")))
}
