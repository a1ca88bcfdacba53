//! Which forms of voice a call can serve.

use std::fmt;

use super::VoiceFormat;
use crate::api::Error;

/// Voice as one leg takes it.
#[derive(Clone, Copy)]
pub(crate) struct Form<'a> {
    pub(crate) format: &'a VoiceFormat,
    pub(crate) payload_type: u8,
    pub(crate) srtp: bool,
}

/// SRTP is protected end to end, so the engine can change nothing in it. The legs of a call thus
/// all have it, in one format and under one number, or none has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Protection {
    /// No leg has decided it yet.
    #[default]
    Any,
    Clear,
    /// Only a leg without SDP may leave the number open.
    Srtp {
        payload_type: Option<u8>,
    },
}

/// What a call asks of a leg's voice. The default asks nothing.
#[derive(Clone, Debug, Default)]
pub(crate) struct Demand {
    pub(crate) format: Option<VoiceFormat>,
    pub(crate) protection: Protection,
}

impl Demand {
    pub(crate) fn is_met_by(&self, form: Form<'_>) -> bool {
        let has_protection = match self.protection {
            Protection::Any => true,
            Protection::Clear => !form.srtp,
            Protection::Srtp { payload_type } => {
                form.srtp && payload_type.is_none_or(|it| it == form.payload_type)
            }
        };
        has_protection
            && self.format.as_ref().is_none_or(|format| match form.srtp {
                true => form.format.has_payloads_of(format),
                false => form.format.converts_to(format),
            })
    }

    pub(crate) fn check(&self, form: Form<'_>) -> Result<(), Error> {
        match self.is_met_by(form) {
            true => Ok(()),
            false => Err(Error::VoiceMismatch {
                leg: form.to_string(),
                call: self.to_string(),
            }),
        }
    }
}

impl fmt::Display for Form<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.srtp {
            true => write!(f, "{} in SRTP as type {}", self.format, self.payload_type),
            false => self.format.fmt(f),
        }
    }
}

impl fmt::Display for Demand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.format {
            Some(format) => format.fmt(f)?,
            None => f.write_str("any speech codec")?,
        }
        match self.protection {
            Protection::Any => Ok(()),
            Protection::Clear => f.write_str(" without SRTP"),
            Protection::Srtp { payload_type } => {
                f.write_str(" in SRTP")?;
                payload_type.map_or(Ok(()), |number| write!(f, " as type {number}"))
            }
        }
    }
}
