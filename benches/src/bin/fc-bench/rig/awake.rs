//! Keeping processors from halting, as `idle=poll` would.
//!
//! A halted virtual processor goes back to its hypervisor, and waking it can take milliseconds.
//! That would be counted against every subject, and hide the differences between them.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use anyhow::{Context, Result, ensure};
use nix::libc;

use super::Cores;

/// Runs `work` while each of `cores` has a thread that spins whenever nothing else wants to run.
pub(crate) fn keep_awake(cores: &[usize], work: impl FnOnce() -> Result<()>) -> Result<()> {
    let done = &AtomicBool::new(false);
    thread::scope(|scope| {
        let spawn = |&core| scope.spawn(move || spin(core, done));
        let spinners: Vec<_> = cores.iter().map(spawn).collect();
        // The scope waits for the spinners after a panic too.
        let outcome = {
            let _done = SetOnDrop(done);
            work()
        };
        for spinner in spinners {
            spinner.join().ok().context("a thread panicked")??;
        }
        outcome
    })
}

struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[expect(unsafe_code, reason = "nix cannot set a scheduling policy")]
fn spin(core: usize, done: &AtomicBool) -> Result<()> {
    Cores::move_to(&[core])?;
    // SAFETY: zeros are a valid `sched_param`, which the call only reads.
    let status = unsafe { libc::sched_setscheduler(0, libc::SCHED_IDLE, &std::mem::zeroed()) };
    ensure!(status == 0, "SCHED_IDLE: {}", io::Error::last_os_error());
    // No `spin_loop`: a hypervisor may take that instruction as a yield.
    while !done.load(Ordering::Relaxed) {}
    Ok(())
}
