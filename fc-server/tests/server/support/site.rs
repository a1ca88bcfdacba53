//! Servers that follow one another on a state directory.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use nix::sys::signal::Signal;

use super::{Process, config, fc_server, own_ip};

/// A state directory, and the flags of the servers that use it.
pub(crate) struct Site {
    pub(crate) folder: tempfile::TempDir,
    pub(crate) ip: String,
}

impl Site {
    pub(crate) fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("service.xml"), config(&[])).unwrap();
        let ip = own_ip();
        Self { folder, ip }
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn command(&self, workers: &str) -> Command {
        let mut command = fc_server(&["run", "--control", "127.0.0.1:0", "--bind", &self.ip]);
        command.args(["--workers", workers, "--state-dir"]);
        command.arg(self.path("state"));
        command.arg("--config").arg(self.path("service.xml"));
        command
    }

    pub(crate) fn start(&self) -> Process {
        Process::start(&mut self.command("2"))
    }

    pub(crate) fn restart(&self, server: Process, signal: Signal) -> Process {
        server.stop(signal);
        self.start()
    }

    /// Asserts that a start is refused, and changes no file.
    pub(crate) fn refuses(&self, cause: &str) {
        let before = files(&self.path("state"));
        let output = self.command("1").output().unwrap();
        let log = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(1), "{log}");
        assert!(log.contains(cause) && log.contains("state.redb"), "{log}");
        assert!(before == files(&self.path("state")));
    }
}

fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = folder.read_dir().unwrap().map(|file| file.unwrap().path());
    let read = |path: PathBuf| (path.clone(), std::fs::read(path).unwrap());
    paths.map(read).collect()
}
