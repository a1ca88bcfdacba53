//! Bytes to text: byte-order marks, UTF-16, declared encodings and line ends (XML 1.0 appendix F).

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::diagnostic::{Faults, shown};

/// The largest document, in bytes. Ten thousand aliases of two users each take about 7 MiB.
pub const MAX_DOCUMENT_BYTES: usize = 64 << 20;

/// How far into a file the XML declaration is looked for.
const PROLOG_BYTES: usize = 4096;

/// The text, with `\n` line ends. A refusal gives as much text as is needed to show the fault.
pub(crate) fn decode(bytes: &[u8], faults: &mut Faults) -> Result<String, String> {
    let (encoding, body) = detect(bytes).map_err(|message| {
        faults.refuse(0..0, None, message);
        String::new()
    })?;
    let (text, malformed) = encoding.decode_without_bom_handling(body);
    let mut text = text.trim_start_matches('\u{feff}').to_owned();
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    let name = encoding.name();
    let fault = if malformed {
        let message = format!(
            "these bytes are not valid {name}: save the file as UTF-8, or name its encoding in the \
             first line, as in <?xml version=\"1.0\" encoding=\"windows-1252\"?>"
        );
        Some((text.find('\u{fffd}').unwrap_or(0), message))
    } else {
        let forbidden = text.char_indices().find(|&(_, c)| !is_xml_char(c));
        forbidden.map(|(at, c)| {
            (
                at,
                format!("the character U+{:04X} is not allowed in XML", u32::from(c)),
            )
        })
    };
    if let Some((at, message)) = fault {
        faults.refuse(at..text.ceil_char_boundary(at + 1), None, message);
        return Err(text);
    }
    if encoding.is_single_byte() && !body.is_ascii() && str::from_utf8(body).is_ok() {
        let at = text.find(|c: char| !c.is_ascii()).unwrap_or(0);
        let message = format!(
            "the file is read as {name}, as it declares, but it looks like UTF-8: correct the declared encoding"
        );
        faults.warn(at..text.ceil_char_boundary(at + 1), message);
    }
    Ok(text)
}

pub(super) fn is_xml_char(c: char) -> bool {
    !matches!(c, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}')
}

/// The bytes outrank the declaration, which editors leave unchanged when they save in another encoding.
fn detect(bytes: &[u8]) -> Result<(&'static Encoding, &[u8]), String> {
    if bytes.len() > MAX_DOCUMENT_BYTES {
        let limit = MAX_DOCUMENT_BYTES >> 20;
        return Err(format!(
            "the document is too large: the size limit is {limit} MiB"
        ));
    }
    match bytes {
        [0xff, 0xfe, 0, 0, ..]
        | [0, 0, 0xfe, 0xff, ..]
        | [1..=0x7f, 0, 0, 0, ..]
        | [0, 0, 0, 1..=0x7f, ..] => {
            Err("the encoding UTF-32 is not supported: save the file as UTF-8".to_owned())
        }
        [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..] => {
            Err("this is a compressed file, not XML: unpack it first".to_owned())
        }
        [0xef, 0xbb, 0xbf, body @ ..] => Ok((UTF_8, body)),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => Ok((UTF_16LE, bytes)),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => Ok((UTF_16BE, bytes)),
        _ => Ok((declared(bytes)?, bytes)),
    }
}

fn declared(bytes: &[u8]) -> Result<&'static Encoding, String> {
    let bytes = bytes.trim_ascii_start();
    let prolog = String::from_utf8_lossy(&bytes[..bytes.len().min(PROLOG_BYTES)]);
    let label = prolog
        .strip_prefix("<?xml")
        .and_then(|rest| rest.split_once("?>"))
        .and_then(|(declaration, _)| declaration.split_once("encoding"))
        .and_then(|(_, rest)| rest.split(['"', '\'']).nth(1));
    let Some(label) = label else { return Ok(UTF_8) };
    let encoding = Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        format!(
            "the declared encoding \"{}\" is not supported: save the file as UTF-8",
            shown(label)
        )
    })?;
    // A declaration that could be read byte by byte is not in UTF-16, whatever it says.
    Ok(encoding.output_encoding())
}
