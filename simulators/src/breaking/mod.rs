//! Tries to break the engine, on the virtual clock.

mod generate;
#[cfg(test)]
mod tests;
mod transcript;

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use serde::Serialize;

use crate::drive::virtual_clock::{self, Restart};
use crate::error::Error;
use crate::plan::Plan;
use crate::report::Violation;
use crate::time::Micros;
use crate::world::Outcome;
use generate::Dice;
use transcript::Transcript;

/// One seed's attempt to break the engine.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Attempt {
    /// The seed, which decides everything else.
    pub seed: u64,
    /// Commands, timers, user actions and datagrams in both directions.
    pub events: u64,
    /// Requests that got the floor.
    pub grants: u64,
    /// The rules that were broken.
    pub violations: Vec<Violation>,
    /// A panic, a busy loop or a refusal that ended the attempt.
    pub failure: Option<String>,
    /// The scenario, the configuration and the restart that the seed gave, for a reader.
    pub setting: String,
}

impl Attempt {
    /// Whether the engine held.
    #[must_use]
    pub fn passed(&self) -> bool {
        self.violations.is_empty() && self.failure.is_none()
    }

    fn absorb(&mut self, outcome: Outcome) {
        self.events += outcome.stats.events();
        self.grants += outcome.stats.grants;
        self.violations
            .extend(outcome.findings.into_iter().map(Violation::from));
    }

    /// Plays the plan straight through, and again with the restart.
    fn make(&mut self, plan: &Plan, restart: Restart) -> Result<(), Error> {
        let addresses = virtual_clock::addresses(plan);
        let mut straight = Transcript::new(plan, &addresses, restart.at);
        self.absorb(virtual_clock::play(
            plan,
            &addresses,
            None,
            &mut straight,
            |_| true,
        )?);
        if !self.passed() {
            return Ok(());
        }
        let mut restarted = Transcript::new(plan, &addresses, restart.at);
        self.absorb(virtual_clock::play(
            plan,
            &addresses,
            Some(restart),
            &mut restarted,
            |_| true,
        )?);
        if !restart.crash {
            self.violations.extend(straight.check_restore(&restarted));
        }
        Ok(())
    }
}

/// Plays a random configuration, with random modes, commands and faults, under the rule checker.
///
/// It then plays the same again, and moves every call into a fresh engine at a random point. An
/// exact restore must change no packet, and a restore as after a crash must break no rule.
///
/// ```
/// let attempt = fc_sim::break_engine(1);
/// assert!(attempt.passed(), "{attempt:?}");
/// ```
#[must_use]
pub fn break_engine(seed: u64) -> Attempt {
    let mut dice = Dice(Rng::with_seed(seed).fork());
    let script = dice.script(seed);
    let plan = Plan::new(&script, dice.limits(&script));
    let restart = Restart {
        // A timer's time left is kept to the millisecond.
        at: Micros::millis(dice.0.u64(..plan.script.duration.0.0 / 1000)),
        crash: dice.one_in(4),
    };
    let scenario = toml::to_string(&plan.script).unwrap_or_else(|error| error.to_string());
    let kind = if restart.crash { "crash" } else { "exact" };
    let setting = format!(
        "{scenario}\n{}\nrestart ({kind}) at {}\n",
        plan.limits, restart.at
    );
    let mut attempt = Attempt {
        seed,
        events: 0,
        grants: 0,
        violations: Vec::new(),
        failure: None,
        setting,
    };
    attempt.failure = match catch_unwind(AssertUnwindSafe(|| attempt.make(&plan, restart))) {
        Ok(outcome) => outcome.err().map(|error| error.to_string()),
        Err(panic) => {
            let message = panic
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(panic.downcast_ref::<&str>().copied());
            Some(format!("panic: {}", message.unwrap_or("without a message")))
        }
    };
    attempt
}
