//! Rules that span several elements, and values that are legal but harmful.

use std::time::Duration;

use super::model::{OffNetwork, ServiceConfig};
use crate::diagnostic::Phrase;
use crate::limits::Limits;
use crate::schema::Context;
use crate::shared::check_priority_order;
use crate::timers::{Counter, Timer, default_of, seconds};
use crate::xml::Node;

/// The longest useful value of a timer, and why. The first three are from TS 24.380 clause 11.1.
const CEILINGS: [(Timer, u64, &str); 5] = [
    (
        Timer::T1,
        6,
        "that TS 24.380 allows: a talker who drops out holds the floor that long",
    ),
    (
        Timer::T55,
        4,
        "that TS 24.380 allows: a lost Connect delays the call that long",
    ),
    (
        Timer::T56,
        4,
        "that TS 24.380 allows: a lost Disconnect ties up the session that long",
    ),
    (
        Timer::T2,
        65_535,
        "that the Duration field of Floor Granted can hold",
    ),
    (
        Timer::T12,
        65_535,
        "that the Duration field of Floor Granted can hold",
    ),
];

pub(crate) fn check(config: &ServiceConfig, parameters: &Node<'_>, cx: &mut Context<'_>) {
    if let Some(section) = &config.on_network {
        let node = parameters.nearest("on-network");
        let limits = config.limits();
        check_mbs_settings(node, cx);
        check_timers(&limits, node, cx);
        check_warning_times(&limits, node, cx);
        let priorities = [
            &section.emergency_resource_priority,
            &section.imminent_peril_resource_priority,
            &section.normal_resource_priority,
        ];
        check_priority_order(priorities, node, cx);
    }
    if let Some(section) = &config.off_network {
        check_off_network(section, parameters.nearest("off-network"), cx);
    }
}

/// Release 18 has all four in one block and Release 19 in another; earlier releases have none.
fn check_mbs_settings(section: &Node<'_>, cx: &mut Context<'_>) {
    let names = [
        Timer::T25.element(),
        Timer::T26.element(),
        Timer::T27.element(),
        Counter::C27.element(),
    ];
    let blocks = ["fc-timers-counters", "R18-fc-timers-counters"].map(|block| section.find(block));
    let settings = names.map(|name| blocks.map(|block| block?.child(name)));
    let in_first_block = settings.iter().any(|[first, _]| first.is_some());
    let Some(home) = blocks[1].or(blocks[0].filter(|_| in_first_block)) else {
        return;
    };
    for (name, found) in names.into_iter().zip(settings) {
        match found {
            [None, None] => cx.warn(home, format!("{home} lacks <{name}>{}", default_of(name))),
            [Some(_), Some(again)] => cx.refuse(
                again,
                Some(Phrase::Duplicate),
                format!("{again} is also in <fc-timers-counters>; keep one"),
            ),
            [Some(stray), None] if blocks[1].is_some() => {
                cx.warn(stray, format!("{stray} is applied, but belongs in {home}"))
            }
            _ => {}
        }
    }
}

fn check_timers(limits: &Limits, section: &Node<'_>, cx: &mut Context<'_>) {
    let node_of = |timer: Timer| {
        let block = if timer == Timer::T2 {
            "transmit-time"
        } else {
            "fc-timers-counters"
        };
        section.nearest(block).nearest(timer.element())
    };
    for (timer, ceiling, reason) in CEILINGS {
        if limits.timer(timer) > Duration::from_secs(ceiling) {
            let (node, value) = (node_of(timer), seconds(limits.timer(timer)));
            cx.warn_value(
                node,
                format!("{node} is {value}, above the {ceiling} s {reason}"),
            );
        }
    }
    for timer in [Timer::T1, Timer::T11] {
        if limits.timer(timer).is_zero() {
            let node = node_of(timer);
            cx.warn_value(node, format!("{node} is zero, so silence cannot be timed and a talker who drops out is not noticed"));
        }
    }
}

fn check_warning_times(limits: &Limits, section: &Node<'_>, cx: &mut Context<'_>) {
    let mut check = |path, warning, limit_name, limit| {
        check_warning(section.nearest(path), warning, limit_name, Some(limit), cx)
    };
    check(
        "transmit-time/time-warning",
        limits.time_warning,
        "<time-limit>",
        limits.timer(Timer::T2),
    );
    let warning = limits.hang_time_warning;
    check(
        "hang-time-warning",
        warning,
        "the <hang-time> of private calls",
        limits.private_hang_time,
    );
    if let Some(adhoc) = &limits.adhoc {
        check(
            "hang-time-warning",
            warning,
            "the <hang-time> of ad hoc calls",
            adhoc.hang_time,
        );
    }
}

fn check_off_network(section: &OffNetwork, node: &Node<'_>, cx: &mut Context<'_>) {
    if let Some(time) = &section.transmit_time {
        check_warning(
            node.nearest("transmit-time/time-warning"),
            time.time_warning,
            "<time-limit>",
            time.time_limit,
            cx,
        );
    }
    let hang_time = section
        .private_call
        .as_ref()
        .and_then(|call| call.hang_time);
    check_warning(
        node.nearest("hang-time-warning"),
        section.hang_time_warning,
        "the <hang-time> of private calls",
        hang_time,
        cx,
    );
}

fn check_warning(
    node: &Node<'_>,
    warning: Option<Duration>,
    limit_name: &str,
    limit: Option<Duration>,
    cx: &mut Context<'_>,
) {
    if let (Some(warning), Some(limit)) = (warning, limit)
        && !limit.is_zero()
        && warning >= limit
    {
        let (warning, limit) = (seconds(warning), seconds(limit));
        cx.warn_value(node, format!("{node} ({warning}) is not shorter than {limit_name} ({limit}), so that warning is never given"));
    }
}
