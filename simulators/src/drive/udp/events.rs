//! Follows the server's event stream, across reconnections.

use std::io::{BufRead, BufReader, Read};

use serde_json::Value;

use super::control::{Prefix, local_addresses};
use super::http::Http;
use crate::ids::{ClientId, Id};
use crate::signal::Notice;

const LONGEST_LINE: u64 = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Heard {
    Notice(Notice),
    /// Events were missed.
    Gap,
    /// Nothing of interest. It lets the listener say that it has gone.
    Other,
}

/// Reads `stream`, and those after it, until `tell` gives false.
pub(super) fn follow(
    http: &Http,
    prefix: &Prefix,
    stream: impl Read + 'static,
    mut tell: impl FnMut(Heard) -> bool,
) {
    let mut stream: Option<Box<dyn Read>> = Some(Box::new(stream));
    let (mut last, mut line) = (None, String::new());
    while tell(Heard::Other) {
        // Before the first event, the whole backlog is asked for: it cannot name this run.
        let reopen = || Some(Box::new(http.events(Some(last.unwrap_or(0)))?) as Box<dyn Read>);
        let Some(mut reader) = stream.take().or_else(reopen).map(BufReader::new) else {
            continue;
        };
        while reader
            .by_ref()
            .take(LONGEST_LINE)
            .read_line(&mut line)
            .is_ok()
            && line.ends_with('\n')
        {
            if let Some(event) = line
                .strip_prefix("data:")
                .and_then(|data| serde_json::from_str::<Value>(data).ok())
            {
                let heard = match notice(prefix, &event) {
                    Some(notice) => Heard::Notice(notice),
                    None if event["type"] == "gap" && last.is_some() => Heard::Gap,
                    None => Heard::Other,
                };
                last = event["id"].as_u64().or(last);
                if !tell(heard) {
                    return;
                }
            }
            line.clear();
        }
        line.clear();
    }
}

fn notice(prefix: &Prefix, event: &Value) -> Option<Notice> {
    let (group, session) = (
        || prefix.id(&event["call"]),
        || prefix.id(&event["session"]),
    );
    Some(match event["type"].as_str()? {
        "limit_reached" if event["limit"] == "hang_time" => Notice::HangTimeOver {
            group: group()?,
            release: event["release"] == true,
        },
        "limit_reached" if event["release"] == true => Notice::MaxDurationReached(group()?),
        "session_failed" => Notice::SessionFailed(session()?),
        "session_free" => Notice::SessionFree(session()?),
        "session_moved" => Notice::Moved(session()?, local_addresses(event)?),
        "participant_moved" => {
            let client = group().and(ClientId::from_name(event["participant"].as_str()?))?;
            Notice::Moved(client, local_addresses(event)?)
        }
        "call_restored" => Notice::Restored {
            group: group()?,
            exact: event["exact"] == true,
        },
        _ => return None,
    })
}
