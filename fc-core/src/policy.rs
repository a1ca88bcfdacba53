//! Who may take the floor from whom. TS 24.380 leaves this to local policy (4.1.1.4).

use crate::api::{CallType, Urgency};
use crate::units::Priority;

/// A request for the floor, or the request that a talker was granted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contender<'a> {
    /// Its sender's MCPTT ID.
    pub user_id: &'a str,
    /// Its sender's role, from signalling or from Track Info.
    pub participant_type: Option<&'a str>,
    /// Its priority, within what the sender negotiated.
    pub priority: Priority,
    /// Its urgency, within what the sender is entitled to.
    pub urgency: Urgency,
}

impl<'a> Contender<'a> {
    /// A contender without a role, for the tests of a policy.
    #[must_use]
    pub const fn new(user_id: &'a str, priority: Priority, urgency: Urgency) -> Self {
        Self {
            user_id,
            participant_type: None,
            priority,
            urgency,
        }
    }
}

/// A request that finds the floor taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contest<'a> {
    /// The new request.
    pub request: Contender<'a>,
    /// The talker, or a request that is about to be granted.
    pub holder: Contender<'a>,
    /// The call's lowest pre-emptive priority.
    pub preempt_priority: Priority,
    /// The kind of call.
    pub call_type: CallType,
    /// The call's MCPTT group ID, if it has one.
    pub group_id: Option<&'a str>,
}

impl<'a> Contest<'a> {
    /// A contest in a group call, for the tests of a policy.
    ///
    /// ```
    /// use fc_core::{Contender, Contest, Priority, Urgency};
    ///
    /// let holder = Contender::new("sip:alice@example.org", Priority(4), Urgency::Normal);
    /// let request = Contender::new("sip:bob@example.org", Priority(0), Urgency::Emergency);
    /// assert!(Contest::new(request, holder, Priority(4)).preempts_by_default());
    /// assert!(!Contest::new(holder, request, Priority(4)).preempts_by_default());
    /// ```
    #[must_use]
    pub const fn new(
        request: Contender<'a>,
        holder: Contender<'a>,
        preempt_priority: Priority,
    ) -> Self {
        Self {
            request,
            holder,
            preempt_priority,
            call_type: CallType::Group,
            group_id: None,
        }
    }

    /// The default rule. Emergency beats imminent peril, which beats normal. At equal urgency a
    /// request pre-empts if its priority is pre-emptive and above the holder's.
    #[must_use]
    pub fn preempts_by_default(&self) -> bool {
        let (request, holder) = (self.request, self.holder);
        if request.urgency != holder.urgency {
            return request.urgency > holder.urgency;
        }
        request.priority >= self.preempt_priority && request.priority > holder.priority
    }
}

/// Decides on pre-emption, in place of [`Contest::preempts_by_default`].
///
/// It replaces the whole rule, so **an emergency pre-empts only if the policy says so**. To add a rule
/// and keep the others, end with `|| contest.preempts_by_default()`. Any `Fn(&Contest) -> bool` is a
/// policy, and it should give the same answer when it is asked again.
///
/// A request that does not pre-empt is queued by urgency and priority, or denied. The policy is not
/// asked in an audio cut-in call, about the implicit request of an upgrade that is as urgent as the
/// holder, or about a sender without [`Rights::preempt`](crate::Rights::preempt) that is no more urgent.
pub trait PriorityPolicy: Send + Sync + 'static {
    /// Whether the request takes the floor from the holder, or in a dual floor call talks over it.
    fn preempts(&self, contest: &Contest<'_>) -> bool;
}

impl<F: Fn(&Contest<'_>) -> bool + Send + Sync + 'static> PriorityPolicy for F {
    fn preempts(&self, contest: &Contest<'_>) -> bool {
        self(contest)
    }
}
