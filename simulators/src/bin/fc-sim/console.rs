//! Results on standard output, progress on standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::time::{Duration, Instant};

use anstyle::AnsiColor;
use fc_sim::Progress;
use indicatif::{HumanCount, ProgressBar, ProgressStyle};

/// A reader that has gone away is no error. Colour is left out for `NO_COLOR` and for files.
pub(crate) fn print(text: impl Display) -> io::Result<()> {
    let mut out = anstream::stdout().lock();
    match write!(out, "{text}").and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome,
    }
}

pub(crate) fn print_json(value: &impl serde::Serialize) -> io::Result<()> {
    print(serde_json::to_string_pretty(value)? + "\n")
}

pub(crate) fn tell(text: impl Display) {
    let _ = writeln!(anstream::stderr(), "{text}");
}

pub(crate) fn verdict(passed: bool) -> String {
    let (colour, word) = if passed {
        (AnsiColor::Green, "PASSED")
    } else {
        (AnsiColor::Red, "FAILED")
    };
    let style = colour.on_default().bold();
    format!("\n{style}{word}{style:#}\n")
}

/// A bar on a terminal, and otherwise a line now and then.
pub(crate) struct Meter {
    bar: ProgressBar,
    last_line: Option<Instant>,
    /// Grows, so that a long run does not fill a log.
    pause: Duration,
}

impl Meter {
    pub(crate) fn new(total: u64, quiet: bool) -> Self {
        let bar = if quiet {
            ProgressBar::hidden()
        } else {
            ProgressBar::new(total)
        };
        if let Ok(style) = ProgressStyle::with_template("[{bar:24}] {wide_msg}") {
            bar.set_style(style.progress_chars("=> "));
        }
        let last_line = (bar.is_hidden() && !quiet).then(Instant::now);
        Self {
            bar,
            last_line,
            pause: Duration::from_secs(1),
        }
    }

    pub(crate) fn show(&mut self, position: u64, message: String) {
        if self
            .last_line
            .is_some_and(|last| last.elapsed() >= self.pause)
        {
            tell(&message);
            self.last_line = Some(Instant::now());
            self.pause = self.pause.mul_f32(1.1).min(Duration::from_secs(60));
        }
        self.bar.set_position(position);
        self.bar.set_message(message);
    }

    pub(crate) fn show_run(&mut self, progress: Progress) {
        let [requests, grants, voice] =
            [progress.requests, progress.grants, progress.voice_delivered].map(HumanCount);
        let message = match progress.elapsed.as_secs_f64() {
            0.0 => "setting up calls".to_owned(),
            seconds => format!(
                "{seconds:5.1} s  {requests} requests, {grants} grants, {voice} voice packets delivered"
            ),
        };
        self.show(millis(progress.elapsed), message);
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

pub(crate) fn millis(duration: Duration) -> u64 {
    duration.as_millis().try_into().unwrap_or(u64::MAX)
}
