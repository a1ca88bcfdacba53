//! A codec with its format parameters.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::api::Error;

const MAX_CODEC_LEN: usize = 64;
const MAX_PARAMETERS_LEN: usize = 1024;

/// Payload formats that accompany speech, or wrap it, and are no codec themselves.
const NOT_SPEECH: [&str; 7] = [
    "CN",
    "flexfec",
    "red",
    "rtx",
    "telephone-event",
    "tone",
    "ulpfec",
];

/// The parameters of RFC 4867 8.1 that `a=fmtp` may hold.
const AMR_PARAMETERS: [&str; 9] = [
    "crc",
    "interleaving",
    "max-red",
    "mode-change-capability",
    "mode-change-neighbor",
    "mode-change-period",
    "mode-set",
    "octet-align",
    "robust-sorting",
];

/// How the frames of a payload are laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Packing {
    /// AMR-WB as in RFC 4867 4.3.
    BandwidthEfficient,
    /// AMR-WB as in RFC 4867 4.4, with none of its options.
    OctetAligned,
    /// Anything else. It is relayed unread.
    Opaque,
}

/// The RTP time stamp's units in a second. Never zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ClockRate(u32);

impl ClockRate {
    /// That of AMR-WB, which is assumed where no format is known.
    pub(crate) const DEFAULT: Self = Self(16_000);

    /// A time in time stamp units, modulo 2³² as RTP has it.
    #[expect(clippy::cast_possible_truncation, reason = "time stamps wrap")]
    pub(crate) fn units(self, micros: u64) -> u32 {
        let (seconds, rest) = (micros / 1_000_000, micros % 1_000_000);
        let rate = u64::from(self.0);
        (seconds.wrapping_mul(rate)).wrapping_add(rest * rate / 1_000_000) as u32
    }

    pub(crate) fn micros(self, units: u32) -> u32 {
        u32::try_from(u64::from(units) * 1_000_000 / u64::from(self.0)).unwrap_or(u32::MAX)
    }
}

/// A speech codec and its format parameters, as SDP writes them after a payload type number.
///
/// ```
/// let format = fc_core::VoiceFormat::new("AMR-WB/16000", "octet-align=1")?;
/// assert_eq!(format.to_string(), "AMR-WB/16000 (octet-align=1)");
/// # Ok::<(), fc_core::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Texts", into = "Texts")]
pub struct VoiceFormat(Arc<Parts>);

#[derive(PartialEq, Eq)]
struct Parts {
    codec: Box<str>,
    parameters: Box<str>,
    rate: ClockRate,
    channels: u8,
    packing: Packing,
}

#[derive(Serialize, Deserialize)]
struct Texts {
    codec: String,
    parameters: String,
}

/// The options of RFC 4867 4.4, each of which changes the layout of a payload.
#[derive(Default, PartialEq, Eq)]
struct AmrLayout {
    octet_aligned: bool,
    crc: bool,
    robust_sorting: bool,
    interleaving: bool,
}

impl VoiceFormat {
    /// `codec` is the value of `a=rtpmap`, and `parameters` that of `a=fmtp`, or empty.
    ///
    /// # Errors
    /// The codec is not `NAME/RATE` or `NAME/RATE/CHANNELS`, or carries no speech, or the
    /// parameters are malformed or longer than 1,024 octets.
    pub fn new(codec: &str, parameters: &str) -> Result<Self, Error> {
        let invalid = |problem| Error::invalid("voice_format", problem);
        let (name, rate, channels) =
            split_codec(codec).ok_or(invalid("needs a codec such as AMR-WB/16000"))?;
        if NOT_SPEECH.iter().any(|it| it.eq_ignore_ascii_case(name)) {
            return Err(invalid("needs a codec that carries speech"));
        }
        let is_printable = |octet: u8| octet.is_ascii_graphic() || matches!(octet, b' ' | b'\t');
        if parameters.len() > MAX_PARAMETERS_LEN || !parameters.bytes().all(is_printable) {
            return Err(invalid(
                "may have parameters of at most 1,024 printable ASCII characters",
            ));
        }
        let (mut parameters, mut packing) = (parameters.trim().to_owned(), Packing::Opaque);
        if is_amr(name) {
            parameters = known_amr_parameters(&parameters);
            let layout = amr_layout(&parameters).ok_or(invalid(
                "needs 0 or 1 for `octet-align`, `crc` and `robust-sorting`",
            ))?;
            if entries(&parameters).any(|entry| entry.matches('=').count() > 1) {
                return Err(invalid("needs `;` between its parameters"));
            }
            let has_options = layout.crc || layout.robust_sorting || layout.interleaving;
            if name.eq_ignore_ascii_case("AMR-WB") && !has_options {
                packing = match layout.octet_aligned {
                    true => Packing::OctetAligned,
                    false => Packing::BandwidthEfficient,
                };
            }
        }
        Ok(Self(Arc::new(Parts {
            codec: codec.into(),
            parameters: parameters.into(),
            rate,
            channels,
            packing,
        })))
    }

    /// The codec, such as `AMR-WB/16000`.
    #[must_use]
    pub fn codec(&self) -> &str {
        &self.0.codec
    }

    /// The format parameters, such as `octet-align=1`. Empty if there are none.
    #[must_use]
    pub fn parameters(&self) -> &str {
        &self.0.parameters
    }

    /// What every MCPTT client has: bandwidth-efficient AMR-WB.
    pub(crate) fn amr_wb() -> Self {
        Self(Arc::new(Parts {
            codec: "AMR-WB/16000".into(),
            parameters: "".into(),
            rate: ClockRate::DEFAULT,
            channels: 1,
            packing: Packing::BandwidthEfficient,
        }))
    }

    pub(crate) fn name(&self) -> &str {
        self.codec().split('/').next().unwrap_or_default()
    }

    pub(crate) fn packing(&self) -> Packing {
        self.0.packing
    }

    pub(crate) fn clock_rate(&self) -> ClockRate {
        self.0.rate
    }

    pub(crate) fn has_codec_of(&self, other: &Self) -> bool {
        self.name().eq_ignore_ascii_case(other.name())
            && (self.0.rate, self.0.channels) == (other.0.rate, other.0.channels)
    }

    /// Whether a payload of one is a payload of the other as it stands.
    pub(crate) fn has_payloads_of(&self, other: &Self) -> bool {
        self.has_codec_of(other)
            && (!is_amr(self.name())
                || amr_layout(self.parameters()) == amr_layout(other.parameters()))
    }

    /// Whether a payload of one can be made a payload of the other.
    pub(crate) fn converts_to(&self, other: &Self) -> bool {
        let can_repack = self.packing() != Packing::Opaque && other.packing() != Packing::Opaque;
        self.has_payloads_of(other) || (can_repack && self.has_codec_of(other))
    }

    /// The same AMR-WB in its other packing.
    pub(crate) fn repacked(&self) -> Option<Self> {
        let added = match self.packing() {
            Packing::BandwidthEfficient => Some("octet-align=1"),
            Packing::OctetAligned => None,
            Packing::Opaque => return None,
        };
        let others = entries(self.parameters()).filter(|entry| !is_named(entry, "octet-align"));
        let parameters: Vec<_> = added.into_iter().chain(others).collect();
        Self::new(self.codec(), &parameters.join(";")).ok()
    }

    /// The value of AMR's `mode-set`.
    pub(crate) fn mode_set(&self) -> Option<&str> {
        value_of(self.parameters(), "mode-set").filter(|_| is_amr(self.name()))
    }

    /// RFC 4867 8.3.1: an answer may name a `mode-set` if the offer has none.
    pub(crate) fn with_mode_set_of(&self, other: &Self) -> Self {
        let (None, Some(modes)) = (self.mode_set(), other.mode_set()) else {
            return self.clone();
        };
        let modes = format!("mode-set={modes}");
        let parameters: Vec<_> = entries(self.parameters()).chain([&*modes]).collect();
        Self::new(self.codec(), &parameters.join(";")).unwrap_or_else(|_| self.clone())
    }
}

fn split_codec(codec: &str) -> Option<(&str, ClockRate, u8)> {
    let mut parts = codec.split('/');
    let (name, rate) = (parts.next()?, parts.next()?.parse().ok()?);
    let channels = parts.next().map_or(Some(1), |count| count.parse().ok())?;
    let is_token = |octet: u8| octet.is_ascii_alphanumeric() || b"-_.+".contains(&octet);
    let is_valid = codec.len() <= MAX_CODEC_LEN
        && !name.is_empty()
        && name.bytes().all(is_token)
        && rate != 0
        && channels != 0
        && parts.next().is_none();
    is_valid.then_some((name, ClockRate(rate), channels))
}

fn is_amr(name: &str) -> bool {
    name.eq_ignore_ascii_case("AMR-WB") || name.eq_ignore_ascii_case("AMR")
}

/// The parameters one by one. Some clients join them with spaces in place of `;`.
fn entries(parameters: &str) -> impl Iterator<Item = &str> {
    parameters.split(';').flat_map(|part| {
        let is_several = part.matches('=').count() > 1;
        let words = part.split(move |character| is_several && matches!(character, ' ' | '\t'));
        words.map(str::trim).filter(|entry| !entry.is_empty())
    })
}

fn is_named(entry: &str, name: &str) -> bool {
    let own = entry.split('=').next().unwrap_or_default();
    own.trim().eq_ignore_ascii_case(name)
}

/// A parameter without a value counts as 1.
fn value_of<'a>(parameters: &'a str, name: &str) -> Option<&'a str> {
    let entry = entries(parameters).find(|entry| is_named(entry, name))?;
    Some(entry.split_once('=').map_or("1", |(_, value)| value.trim()))
}

/// RFC 4867 8.3.1: an answer must not repeat a parameter that it does not know.
fn known_amr_parameters(parameters: &str) -> String {
    let is_known = |entry: &&str| AMR_PARAMETERS.iter().any(|name| is_named(entry, name));
    match entries(parameters).all(|entry| is_known(&entry)) {
        true => parameters.to_owned(),
        false => Vec::from_iter(entries(parameters).filter(is_known)).join(";"),
    }
}

fn amr_layout(parameters: &str) -> Option<AmrLayout> {
    let flag = |name| match value_of(parameters, name) {
        None | Some("0") => Some(false),
        Some("1") => Some(true),
        Some(_) => None,
    };
    let (crc, robust_sorting) = (flag("crc")?, flag("robust-sorting")?);
    let interleaving = value_of(parameters, "interleaving").is_some();
    Some(AmrLayout {
        // RFC 4867 8.1: each option implies octet alignment.
        octet_aligned: flag("octet-align")? || crc || robust_sorting || interleaving,
        crc,
        robust_sorting,
        interleaving,
    })
}

impl fmt::Display for VoiceFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.parameters() {
            "" => f.write_str(self.codec()),
            parameters => write!(f, "{} ({parameters})", self.codec()),
        }
    }
}

impl fmt::Debug for VoiceFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "VoiceFormat({self})")
    }
}

impl TryFrom<Texts> for VoiceFormat {
    type Error = Error;

    fn try_from(texts: Texts) -> Result<Self, Error> {
        Self::new(&texts.codec, &texts.parameters)
    }
}

impl From<VoiceFormat> for Texts {
    fn from(format: VoiceFormat) -> Self {
        Self {
            codec: format.codec().into(),
            parameters: format.parameters().into(),
        }
    }
}
