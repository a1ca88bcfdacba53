//! A server in a process of its own.

use std::io::{BufRead, BufReader, Read, Seek};
use std::process::{Child, Command, ExitStatus, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::{Api, eventually};

pub(crate) fn fc_server(args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fc-server"));
    command.args(args).env_clear();
    command
}

pub(crate) struct Process {
    pub(crate) child: Child,
    pub(crate) url: String,
    pub(crate) api: Api,
    log: tempfile::NamedTempFile,
}

impl Process {
    pub(crate) fn run(args: &[&str]) -> Self {
        Self::start(fc_server(&["run", "--control", "127.0.0.1:0", "--workers", "2"]).args(args))
    }

    /// Waits for the line that says that it is ready.
    pub(crate) fn start(command: &mut Command) -> Self {
        let log = tempfile::NamedTempFile::new().unwrap();
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(log.reopen().unwrap());
        let (mut child, mut line) = (command.spawn().unwrap(), String::new());
        BufReader::new(child.stdout.as_mut().unwrap())
            .read_line(&mut line)
            .unwrap();
        let url = line
            .strip_prefix("listening on ")
            .unwrap_or_else(|| panic!("no start: {:?}", std::fs::read_to_string(&log)))
            .trim_end()
            .to_owned();
        let api = Api::new(url.split_once("://").unwrap().1.parse().unwrap());
        Self {
            child,
            url,
            api,
            log,
        }
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id().cast_signed()), signal).unwrap();
    }

    /// Waits for the end, which after SIGTERM must be a good one.
    pub(crate) fn stop(mut self, signal: Signal) {
        self.signal(signal);
        assert!(
            self.wait().success() || signal == Signal::SIGKILL,
            "{}",
            self.log()
        );
    }

    pub(crate) fn log(&self) -> String {
        let (mut file, mut text) = (self.log.as_file(), String::new());
        file.rewind()
            .and_then(|()| file.read_to_string(&mut text))
            .unwrap();
        text
    }

    pub(crate) fn wait(&mut self) -> ExitStatus {
        eventually("the process exits", || {
            self.child.try_wait().unwrap().is_some()
        });
        self.child.wait().unwrap()
    }
}

impl std::ops::Deref for Process {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the log of {}:\n{}", self.url, self.log());
        }
        drop((self.child.kill(), self.child.wait()));
    }
}
