//! The media lines of the server's own descriptions.

use serde::{Deserialize, Serialize};

use super::{Local, ice};
use crate::io::IceCredentials;
use crate::sdp::parameters::FloorParameters;
use crate::sdp::text::Direction;
use crate::sdp::write::{Connection, UnusedLine, Writer};
use crate::voice::VoiceFormat;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Lines {
    /// The `t=` line, which an answer has to repeat (RFC 3264 6).
    pub(super) timing: (u64, u64),
    pub(super) ice: Option<IceCredentials>,
    pub(super) media: Vec<Line>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Line {
    Unused(UnusedLine),
    Audio(Audio),
    Floor(Floor),
}

/// What ICE does on a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum LineIce {
    Off,
    On,
    /// The client's address is none of its candidates, so something has rewritten its SDP.
    Mismatch,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Audio {
    pub(super) profile: Box<str>,
    pub(super) formats: Vec<(u8, VoiceFormat)>,
    pub(super) direction: Direction,
    /// RTCP shares the voice port (RFC 5761).
    pub(super) multiplexes: bool,
    /// The client has said `a=rtcp`, so it gets that attribute even for the usual port.
    pub(super) names_rtcp: bool,
    pub(super) ice: LineIce,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Floor {
    /// Without `mc_floor_ssrc`, whose value the engine gives.
    #[serde(with = "as_text")]
    pub(super) parameters: FloorParameters,
    pub(super) multiplexes: bool,
    /// Floor messages are RTCP, and so flow in any direction (RFC 3264 5.1).
    pub(super) direction: Direction,
    pub(super) ice: LineIce,
}

impl Lines {
    pub(super) fn audio(&self) -> Option<&Audio> {
        self.media.iter().find_map(|line| match line {
            Line::Audio(audio) => Some(audio),
            _ => None,
        })
    }

    pub(super) fn floor(&self) -> Option<&Floor> {
        self.media.iter().find_map(|line| match line {
            Line::Floor(floor) => Some(floor),
            _ => None,
        })
    }

    pub(super) fn floor_mut(&mut self) -> Option<&mut Floor> {
        self.media.iter_mut().find_map(|line| match line {
            Line::Floor(floor) => Some(floor),
            _ => None,
        })
    }

    /// Whether ICE finds the floor, voice and RTCP ports.
    pub(super) fn ice_ports(&self) -> [bool; 3] {
        let audio = self.audio().filter(|audio| audio.ice == LineIce::On);
        [
            self.floor().is_some_and(|floor| floor.ice == LineIce::On),
            audio.is_some(),
            audio.is_some_and(|audio| !audio.multiplexes),
        ]
    }
}

impl Audio {
    pub(super) fn write(&self, writer: &mut Writer, local: &Local) {
        let numbers = self.formats.iter().map(|&(number, _)| number);
        writer.audio(local.media.port(), &self.profile, numbers);
        for (number, format) in &self.formats {
            writer.format(*number, Some(format.codec()), Some(format.parameters()));
        }
        writer.direction(self.direction);
        if self.multiplexes {
            writer.line("a=rtcp-mux");
        }
        let rtcp = local.rtcp.filter(|_| !self.multiplexes);
        if let Some(rtcp) = rtcp {
            let is_usual = rtcp.ip() == local.media.ip()
                && Some(rtcp.port()) == local.media.port().checked_add(1);
            if self.names_rtcp || !is_usual {
                writer.line(format_args!(
                    "a=rtcp:{} {}",
                    rtcp.port(),
                    Connection(rtcp.ip())
                ));
            }
        }
        ice::write_line(writer, self.ice, [local.media].into_iter().chain(rtcp));
    }
}

impl Floor {
    pub(super) fn write(&self, writer: &mut Writer, local: &Local, parameters: &FloorParameters) {
        writer.floor(local.floor, parameters);
        writer.direction(self.direction);
        ice::write_line(writer, self.ice, [local.floor].into_iter());
    }
}

/// The public type has no serde of its own, which would tie its fields to the stored format.
mod as_text {
    use serde::{Deserialize, Deserializer, Serializer};

    use super::FloorParameters;

    pub(super) fn serialize<S: Serializer>(
        it: &FloorParameters,
        out: S,
    ) -> Result<S::Ok, S::Error> {
        out.serialize_str(&it.to_string())
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        input: D,
    ) -> Result<FloorParameters, D::Error> {
        let text = String::deserialize(input)?;
        text.parse().map_err(serde::de::Error::custom)
    }
}
