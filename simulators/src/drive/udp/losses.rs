//! The datagrams that the servers admit to have lost.

use ureq::http::Method;

use super::http::Http;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Losses {
    pub(super) floor_unread: u64,
    pub(super) floor_unsent: u64,
    pub(super) voice: u64,
}

impl Losses {
    /// The counters of each server that answers.
    pub(super) fn of_servers(http: &Http) -> Vec<Option<Self>> {
        let scrape = |server| {
            http.attempt(server, Method::GET, "/metrics", None)
                .ok()
                .filter(|reply| reply.is_success())
        };
        (0..http.servers())
            .map(|server| {
                scrape(server).map(|reply| Self::parse(&String::from_utf8_lossy(&reply.body)))
            })
            .collect()
    }

    /// What was lost between two readings. A server that has started anew counts from zero.
    pub(super) fn between(before: &[Option<Self>], after: &[Option<Self>]) -> Option<Self> {
        let growth = |before: u64, after: u64| after.checked_sub(before).unwrap_or(after);
        let readings = before
            .iter()
            .zip(after)
            .filter_map(|(before, &after)| Some((before.unwrap_or_default(), after?)));
        readings.fold(None, |sum: Option<Self>, (before, after)| {
            let sum = sum.unwrap_or_default();
            Some(Self {
                floor_unread: sum.floor_unread + growth(before.floor_unread, after.floor_unread),
                floor_unsent: sum.floor_unsent + growth(before.floor_unsent, after.floor_unsent),
                voice: sum.voice + growth(before.voice, after.voice),
            })
        })
    }

    fn parse(metrics: &str) -> Self {
        let mut losses = Self::default();
        for (series, count) in metrics.lines().filter_map(|line| line.rsplit_once(' ')) {
            let (name, labels) = series.split_once('{').unwrap_or((series, ""));
            let counter = match name {
                "fc_kernel_drops_total" | "fc_datagrams_shed_total" | "fc_send_errors_total"
                    if labels.contains("media") =>
                {
                    &mut losses.voice
                }
                "fc_kernel_drops_total" => &mut losses.floor_unread,
                "fc_datagrams_dropped_total" if labels.contains("rate_limited") => {
                    &mut losses.floor_unread
                }
                "fc_datagrams_shed_total" | "fc_send_errors_total" | "fc_datagrams_lost_total" => {
                    &mut losses.floor_unsent
                }
                _ => continue,
            };
            *counter = counter.saturating_add(count.parse().unwrap_or(0));
        }
        losses
    }
}
