//! The three resource priorities of a service, and their order.

use crate::diagnostic::shown;
use crate::schema::{Context, SEQUENCE, child, elements};
use crate::xml::Node;

/// The elements of the three resource priorities, from the one that must be highest.
pub(crate) const RESOURCE_PRIORITIES: [&str; 3] = [
    "emergency-resource-priority",
    "imminent-peril-resource-priority",
    "normal-resource-priority",
];

elements! {
    /// A value for the SIP `Resource-Priority` header (RFC 8101).
    pub struct ResourcePriority(SEQUENCE, check_resource_priority) {
        /// `mcpttp` (pre-emption) or `mcpttq` (queueing).
        namespace: String = child("resource-priority-namespace").expected(),
        /// 0 (lowest) to 15. The schema types it as text.
        priority: String = child("resource-priority-priority").expected(),
    }
}

impl ResourcePriority {
    /// The header's value, such as `mcpttp.15`. `None` if a part is absent or could not stand in a header.
    pub fn header_value(&self) -> Option<String> {
        let is_token = |part: &str| {
            !part.is_empty()
                && part
                    .chars()
                    .all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
        };
        let priority = self
            .level()
            .map_or_else(|| self.priority.clone(), |level| level.to_string());
        (is_token(&self.namespace) && is_token(&priority))
            .then(|| format!("{}.{priority}", self.namespace))
    }

    fn level(&self) -> Option<u32> {
        self.priority.parse().ok()
    }
}

fn check_resource_priority(value: &ResourcePriority, node: &Node<'_>, cx: &mut Context<'_>) {
    let known = ["mcpttp", "mcpttq"]
        .iter()
        .any(|known| known.eq_ignore_ascii_case(&value.namespace));
    let parts = [
        ("resource-priority-namespace", known, "mcpttp or mcpttq"),
        (
            "resource-priority-priority",
            value.level().is_some_and(|level| level <= 15),
            "a level from 0 to 15",
        ),
    ];
    for (name, valid, expected) in parts {
        if let Some(part) = node.find(name).filter(|_| !valid) {
            cx.warn_value(
                part,
                format!(
                    "{part} of {node} is \"{}\"; RFC 8101 expects {expected}",
                    shown(part.text())
                ),
            );
        }
    }
}

/// Takes the values in the order of [`RESOURCE_PRIORITIES`].
pub(crate) fn check_priority_order(
    values: [&Option<ResourcePriority>; 3],
    section: &Node<'_>,
    cx: &mut Context<'_>,
) {
    let levels = values.map(|value| value.as_ref().and_then(ResourcePriority::level));
    for (higher, lower) in [(0, 1), (0, 2), (1, 2)] {
        if let (Some(high), Some(low)) = (levels[higher], levels[lower])
            && high < low
        {
            let (higher, lower) = (RESOURCE_PRIORITIES[higher], RESOURCE_PRIORITIES[lower]);
            let message = format!(
                "<{higher}> ({high}) is below <{lower}> ({low}); 15 is the highest level, and the more urgent call needs at least the same"
            );
            cx.warn(section.nearest(higher), message);
        }
    }
}
