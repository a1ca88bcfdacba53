//! The rule checker. It sees commands, packets and times, and nothing of the engine.

mod announcements;
mod answers;
mod bearers;
mod dispatch;
mod findings;
mod grants;
mod ladder;
mod legacy;
mod liveness;
mod members;
mod order;
mod queue;
mod revokes;
mod state;
mod tap;
#[cfg(test)]
mod tests;
mod voice;

pub use findings::Rule;
pub(crate) use findings::{Basis, Finding};
pub use ladder::Rung;
pub(crate) use tap::Tap;

use crate::address::{Endpoint, Port};
use crate::ids::{ClientId, GroupId, Id, SAMPLE_GROUP, SubchannelId};
use crate::message::{Down, Frame, Recipient, Up};
use crate::plan::Plan;
use crate::signal::{Answer, Command, Notice};
use crate::time::Micros;
use findings::Findings;
use ladder::{Ladder, Line};
use order::Seen;
use state::{Call, Judge, Party, Want};

const SAMPLE_LINES: usize = 40;
/// Voice after a longer pause is shown in a ladder.
const PAUSE: Micros = Micros::millis(200);

#[derive(Debug)]
pub(crate) struct Checker<'a> {
    plan: &'a Plan,
    tap: Tap,
    calls: Vec<Call>,
    parties: Vec<Party>,
    /// The group that was last mapped to each subchannel.
    tenants: Vec<Option<GroupId>>,
    findings: Findings,
    sample: Option<Ladder>,
}

impl<'a> Checker<'a> {
    pub(crate) fn new(plan: &'a Plan, tap: Tap) -> Self {
        Self {
            plan,
            tap,
            calls: plan.group_ids().map(|_| Call::default()).collect(),
            parties: vec![Party::default(); plan.members.len()],
            tenants: vec![None; plan.subchannel_count() as usize],
            findings: Findings::default(),
            sample: None,
        }
    }

    fn judge(&mut self, now: Micros, group: GroupId) -> Judge<'_> {
        Judge {
            plan: self.plan,
            tap: self.tap,
            now,
            group,
            call: &mut self.calls[group.index()],
            parties: &mut self.parties,
            findings: &mut self.findings,
        }
    }

    /// Judges what was due before this line, and then notes the line.
    fn observe(&mut self, now: Micros, group: GroupId, line: Line) -> Judge<'_> {
        if group == SAMPLE_GROUP {
            // The sample leaves out the set-up.
            if matches!(
                line,
                Line::Up(_, Up::Request { .. })
                    | Line::Down {
                        message: Down::Granted { .. },
                        ..
                    }
            ) {
                self.sample
                    .get_or_insert_with(|| Ladder::of_first(SAMPLE_LINES));
            }
            self.sample
                .iter_mut()
                .for_each(|sample| sample.push(now, line));
        }
        let mut judge = self.judge(now, group);
        judge.check_deadlines();
        if matches!(line, Line::Up(..) | Line::Command(_)) {
            judge.call.floor.last_input = Some(now);
        }
        judge.call.ladder.push(now, line);
        judge
    }

    pub(crate) fn command(&mut self, now: Micros, command: Command) {
        if let Some(group) = command.group(self.plan) {
            if matches!(command, Command::PutCall { .. }) && !self.calls[group.index()].floor.exists
            {
                self.judge_waiting(Micros::NEVER, group);
                self.calls[group.index()].order = order::Order::default();
            }
            self.observe(now, group, Line::Command(command))
                .on_command(command);
        }
    }

    pub(crate) fn answer(&mut self, now: Micros, command: Command, answer: &Answer) {
        if let Answer::Leftovers(leftovers) = answer {
            for leftover in leftovers {
                self.report(
                    now,
                    Rule::NothingLeft,
                    Basis::Certain,
                    format!("after the last call ended: {leftover}"),
                );
            }
        } else if let Some(group) = command.group(self.plan) {
            self.judge(now, group).on_answer(command, answer);
        }
    }

    pub(crate) fn notice(&mut self, now: Micros, notice: Notice) {
        self.observe(now, notice.group(self.plan), Line::Notice(notice))
            .on_notice(notice);
    }

    pub(crate) fn up(&mut self, now: Micros, client: ClientId, message: Up) {
        let member = self.plan.member(client);
        let mut judge = self.observe(now, member.group, Line::Up(client, message));
        match message {
            Up::Request { priority, .. } => {
                judge.note_request(client, priority, false);
                judge.owe(client, Want::Verdict);
            }
            Up::Release { ack, .. } => judge.on_release(client, ack),
            Up::Acknowledge(_) => judge.on_acknowledge(client),
            Up::PositionRequest => judge.owe(client, Want::Position),
            Up::CancelQueued(_) if member.dispatcher => {
                judge.call.floor.cancel_requested = Some(now)
            }
            Up::RevokeRequest(_) if member.dispatcher => {
                judge.call.floor.revoke_requested = Some(now)
            }
            _ => {}
        }
    }

    pub(crate) fn down(&mut self, now: Micros, to: Recipient, message: Down) {
        let group = to.group(self.plan);
        if let Down::Map(subchannel) = message {
            self.lend(now, subchannel, group);
        }
        let seen = Seen {
            at: now,
            to,
            message,
        };
        if self.tap.is_exact() {
            return self.judge_message(group, seen);
        }
        self.calls[group.index()].order.push(seen);
        self.judge_waiting(now, group);
    }

    fn judge_waiting(&mut self, now: Micros, group: GroupId) {
        while let Some(seen) = self.calls[group.index()].order.pop(now) {
            self.judge_message(group, seen);
        }
    }

    fn judge_message(&mut self, group: GroupId, Seen { at, to, message }: Seen) {
        let mut judge = self.observe(
            at,
            group,
            Line::Down {
                to,
                message,
                copies: 1,
            },
        );
        judge.on_message(to, message);
        judge.call.order.note(&message);
    }

    fn lend(&mut self, now: Micros, subchannel: SubchannelId, group: GroupId) {
        if let Some(former) = self.tenants[subchannel.index()].replace(group) {
            let lent = self.calls[former.index()].subchannels.iter_mut();
            lent.filter(|lent| lent.0 == subchannel)
                .for_each(|lent| lent.1 = now);
        }
    }

    pub(crate) fn voice_up(&mut self, now: Micros, client: ClientId) {
        let member = self.plan.member(client);
        let goes_on = self.parties[member.leg.index()]
            .last_voice
            .is_some_and(|last| now < last + PAUSE);
        let mut judge = match goes_on {
            true => self.judge(now, member.group),
            false => self.observe(now, member.group, Line::VoiceStarts(client)),
        };
        judge.on_voice_sent(client);
    }

    pub(crate) fn voice_down(&mut self, now: Micros, frame: Frame, recipients: &[Endpoint]) {
        let mut judge = self.judge(now, self.plan.member(frame.talker).group);
        judge.note_life();
        judge.on_voice_forwarded(frame);
        for &to in recipients {
            judge.on_voice_received(frame, to);
        }
    }

    /// A report or a keep-alive.
    pub(crate) fn upkeep(&mut self, now: Micros, client: ClientId, port: Port) {
        self.judge(now, self.plan.member(client).group)
            .on_upkeep(client, port);
    }

    /// A control message that its recipient cannot use.
    pub(crate) fn garbled(&mut self, now: Micros, to: Endpoint, problem: &str) {
        self.report_datagram(now, (Rule::Wire, Basis::Order), to, problem);
    }

    /// Voice or a report that is wrong for its recipient, whatever came before it.
    pub(crate) fn stray(&mut self, now: Micros, rule: Rule, to: Endpoint, problem: &str) {
        self.report_datagram(now, (rule, Basis::Certain), to, problem);
    }

    fn report_datagram(
        &mut self,
        now: Micros,
        (rule, basis): (Rule, Basis),
        to: Endpoint,
        problem: &str,
    ) {
        let detail = format!("a datagram to {to} is of no use: {problem}");
        match to.client().map(|client| self.plan.member(client).group) {
            Some(group) => self.judge(now, group).report(rule, basis, None, detail),
            None => self.report(now, rule, basis, detail),
        }
    }

    fn report(&mut self, at: Micros, rule: Rule, basis: Basis, detail: String) {
        let finding = Finding {
            rule,
            basis,
            at,
            group: None,
            about: None,
            detail,
            ladder: Vec::new(),
        };
        self.findings.add(finding, Vec::new);
    }

    /// Judges what is overdue in calls where nothing else happens.
    pub(crate) fn sweep(&mut self, now: Micros) {
        for group in self.plan.group_ids() {
            self.judge_waiting(now, group);
            self.judge(now, group).check_deadlines();
        }
    }

    /// Whether the server owes no answer, and no end of a grant that was released.
    pub(crate) fn is_settled(&mut self, now: Micros) -> bool {
        self.plan.group_ids().all(|group| {
            let judge = self.judge(now, group);
            let floor = &judge.call.floor;
            judge.call.order.is_empty()
                && floor.debts.iter().all(|&debt| judge.is_excused(debt))
                && floor
                    .grants
                    .iter()
                    .all(|grant| grant.released.is_none() || grant.overdue || floor.ending)
        })
    }

    /// The findings, and the first messages of the sample group.
    pub(crate) fn finish(mut self) -> (Vec<Finding>, Vec<Rung>) {
        self.plan
            .group_ids()
            .for_each(|group| self.judge_waiting(Micros::NEVER, group));
        (
            self.findings.into_vec(),
            self.sample.map(|sample| sample.rungs()).unwrap_or_default(),
        )
    }
}
