//! The messages of one call, with each fan-out on one line.

use std::collections::VecDeque;

use serde::Serialize;

use crate::ids::ClientId;
use crate::message::{Down, Recipient, Up};
use crate::signal::{Command, Notice};
use crate::time::Micros;

/// One line of a message ladder.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Rung {
    /// When it passed the tap, from the start of the run.
    pub at_ms: f64,
    /// `server`, `signalling` or a client.
    pub from: String,
    /// The same, or a subchannel, or a number of recipients.
    pub to: String,
    /// What was sent.
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Line {
    Command(Command),
    Notice(Notice),
    Up(ClientId, Up),
    Down {
        to: Recipient,
        message: Down,
        copies: u32,
    },
    VoiceStarts(ClientId),
}

#[derive(Debug)]
pub(super) struct Ladder {
    lines: VecDeque<(Micros, Line)>,
    capacity: usize,
    keeps_first: bool,
}

impl Ladder {
    pub(super) fn of_last(capacity: usize) -> Self {
        Self {
            lines: VecDeque::new(),
            capacity,
            keeps_first: false,
        }
    }

    pub(super) fn of_first(capacity: usize) -> Self {
        Self {
            keeps_first: true,
            ..Self::of_last(capacity)
        }
    }

    pub(super) fn push(&mut self, at: Micros, line: Line) {
        let is_full = self.lines.len() == self.capacity;
        if is_full && self.keeps_first {
            return;
        }
        if let Line::Down { to, message, .. } = line
            && let Some((
                _,
                Line::Down {
                    to: first,
                    message: last,
                    copies,
                },
            )) = self.lines.back_mut()
            && (*last == message && *first != to)
        {
            *copies += 1;
            return;
        }
        if is_full {
            self.lines.pop_front();
        }
        self.lines.push_back((at, line));
    }

    pub(super) fn rungs(&self) -> Vec<Rung> {
        self.lines
            .iter()
            .map(|&(at, line)| rung(at, line))
            .collect()
    }
}

fn rung(at: Micros, line: Line) -> Rung {
    let (server, signalling) = ("server".to_owned(), "signalling".to_owned());
    let (from, to, message) = match line {
        Line::Command(command) => (signalling, server, command.to_string()),
        Line::Notice(notice) => (server, signalling, notice.to_string()),
        Line::Up(client, message) => (client.to_string(), server, message.to_string()),
        Line::VoiceStarts(client) => (client.to_string(), server, "voice starts".to_owned()),
        Line::Down {
            to,
            message,
            copies,
        } => {
            let to = match to {
                _ if copies > 1 => format!("{copies} recipients"),
                Recipient::Leg(client) | Recipient::Tracked(client) => client.to_string(),
                Recipient::General(_) => "bearer".to_owned(),
                Recipient::Subchannel(_, subchannel) => subchannel.to_string(),
            };
            (server, to, message.to_string())
        }
    };
    Rung {
        at_ms: at.as_millis(),
        from,
        to,
        message,
    }
}
