//! The parameters of `a=fmtp:MCPTT` (TS 24.380 12.1.2).

use std::fmt;
use std::str::FromStr;

use super::error::{SdpError, number};
use crate::units::{Priority, Ssrc};

/// The `mc_*` parameters of an offer or an answer.
///
/// They parse from, and display as, the text that follows `a=fmtp:MCPTT`. Unknown parameters are
/// ignored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct FloorParameters {
    /// `mc_queueing`: floor requests can be queued.
    pub queueing: bool,
    /// `mc_priority`: the highest floor priority that is wanted, or allowed.
    pub priority: Option<Priority>,
    /// `mc_granted`: an offerer can take a grant in the answer; in an answer, the grant.
    pub granted: bool,
    /// `mc_implicit_request`: the offer is also a floor request; in an answer, it was accepted as
    /// one, which is not yet a grant.
    pub implicit_request: bool,
    /// `mc_ssrc`: the audio SSRC that the offerer must use after an implicit request.
    pub ssrc: Option<Ssrc>,
    /// `mc_no_floor_ctrl`: a pre-established session whose calls have no floor control.
    pub no_floor_ctrl: bool,
    /// `mc_floor_ssrc`: the header SSRC that the writer of this SDP wants to receive.
    pub floor_ssrc: Option<Ssrc>,
}

impl FromStr for FloorParameters {
    type Err = SdpError;

    fn from_str(text: &str) -> Result<Self, SdpError> {
        let mut parameters = Self::default();
        // The grammar joins parameters with a colon, and the specification's example with `;`.
        // Clients also use commas and spaces, and repeat the format's name.
        let text = text.split('=').map(str::trim).collect::<Vec<_>>().join("=");
        for parameter in text.split([';', ':', ',', ' ', '\t']) {
            let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
            let value = value.trim_matches('"');
            let ssrc = |name| number(name, value, u32::MAX).map(Ssrc);
            let is_set = value != "0" && !value.eq_ignore_ascii_case("false");
            match name.trim().to_ascii_lowercase().as_str() {
                "mc_queueing" => parameters.queueing = is_set,
                "mc_priority" => {
                    parameters.priority = Some(Priority(number("mc_priority", value, u8::MAX)?));
                }
                "mc_granted" => parameters.granted = is_set,
                "mc_implicit_request" => parameters.implicit_request = is_set,
                "mc_ssrc" => parameters.ssrc = Some(ssrc("mc_ssrc")?),
                "mc_no_floor_ctrl" => parameters.no_floor_ctrl = is_set,
                "mc_floor_ssrc" => parameters.floor_ssrc = Some(ssrc("mc_floor_ssrc")?),
                _ => {}
            }
        }
        Ok(parameters)
    }
}

impl fmt::Display for FloorParameters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let flag = |set: bool, name: &str| set.then(|| name.to_owned());
        let parameters = [
            flag(self.queueing, "mc_queueing"),
            self.priority.map(|value| format!("mc_priority={value}")),
            flag(self.granted, "mc_granted"),
            flag(self.implicit_request, "mc_implicit_request"),
            self.ssrc.map(|value| format!("mc_ssrc={value}")),
            flag(self.no_floor_ctrl, "mc_no_floor_ctrl"),
            self.floor_ssrc
                .map(|value| format!("mc_floor_ssrc={value}")),
        ];
        let present: Vec<String> = parameters.into_iter().flatten().collect();
        f.write_str(&present.join(";"))
    }
}
