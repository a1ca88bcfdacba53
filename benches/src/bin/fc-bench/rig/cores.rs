//! Who runs on which processor.

use anyhow::{Result, ensure};
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;

const THIS_THREAD: Pid = Pid::from_raw(0);

/// The processors that this program may use. The load generator has the first, and subjects the last.
pub(crate) struct Cores(Vec<usize>);

impl Cores {
    pub(crate) fn available() -> Result<Self> {
        let allowed = sched_getaffinity(THIS_THREAD)?;
        let cores = (0..CpuSet::count()).filter(|&core| allowed.is_set(core) == Ok(true));
        let cores: Vec<_> = cores.collect();
        ensure!(
            cores.len() >= 2,
            "the load generator and the subject need a processor each"
        );
        Ok(Self(cores))
    }

    pub(crate) fn all(&self) -> &[usize] {
        &self.0
    }

    pub(crate) fn generator(&self) -> &[usize] {
        &self.0[..1]
    }

    pub(crate) fn subject(&self) -> &[usize] {
        &self.0[self.0.len() - 1..]
    }

    pub(crate) fn all_but_subject(&self) -> &[usize] {
        &self.0[..self.0.len() - 1]
    }

    /// Confines this thread, and the threads and processes that it starts from now on.
    pub(crate) fn move_to(cores: &[usize]) -> Result<()> {
        pin(THIS_THREAD, cores)
    }

    /// Runs `work` on `cores`, and comes back.
    pub(super) fn visit<T>(cores: &[usize], work: impl FnOnce() -> T) -> Result<T> {
        let home = sched_getaffinity(THIS_THREAD)?;
        Self::move_to(cores)?;
        let result = work();
        sched_setaffinity(THIS_THREAD, &home)?;
        Ok(result)
    }
}

pub(super) fn pin(thread: Pid, cores: &[usize]) -> Result<()> {
    let mut set = CpuSet::new();
    cores.iter().try_for_each(|&core| set.set(core))?;
    Ok(sched_setaffinity(thread, &set)?)
}
