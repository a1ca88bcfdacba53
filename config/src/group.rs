//! The parts of a group document (TS 24.481 clause 7.2) that floor control needs.
//!
//! The fields hold what the document says. The methods of the same names apply the defaults.
//!
//! ```
//! let group = fc_config::Group::parse(fc_config::Group::SAMPLE_XML.as_bytes())?;
//! let member = group.member("sip:dispatcher@example.org").expect("listed");
//! assert_eq!((member.priority(), member.receive_only), (15, false));
//! # Ok::<(), fc_config::Report>(())
//! ```

use std::time::Duration;

use crate::kind::Namespace::ListService;
use crate::schema::{ANY_ORDER, Context, anywhere, attribute, child, elements};
use crate::shared::{Text, check_unique};
use crate::timers::Timer;
use crate::xml::Node;

/// The other children of `list-service` in TS 24.481 V19.3.0, which concern signalling or other services.
const OTHER_GROUP_ELEMENTS: &[&str] = &[
    "mcdata-",
    "mcvideo-",
    "off-network-",
    "audio-mixing-entity",
    "audio-mixing-performed-in-the-network",
    "forbidden-deaffiliation-FAs",
    "forbidden-deaffiliation-if-last-FAs",
    "level-within-group-hierarchy",
    "level-within-user-hierarchy",
    "mandatory-geographic-area",
    "on-network-action-upon-expiration-of-timeout-for-acknowledgement-of-required-members",
    "on-network-in-progress-emergency-state-cancellation-timeout",
    "on-network-in-progress-imminent-peril-state-cancellation-timeout",
    "on-network-minimum-number-of-affiliated-members",
    "on-network-reception-hang-timer",
    "on-network-regrouped",
    "on-network-temporary",
    "owner",
    "permitted-geographic-area",
    "preconfigured-group-use-only",
    "preferred-voice-encodings",
    "require-multicast-floor-control-signalling",
];

/// Likewise for `entry`.
const OTHER_MEMBER_ELEMENTS: &[&str] = &[
    "mcdata-",
    "mcvideo-",
    "on-network-affiliation-to-group-required",
    "user-reception-priority",
];

elements! {
    /// A group: the `list-service` of a group document.
    pub struct Group(ANY_ORDER.skipping(OTHER_GROUP_ELEMENTS), check_group) {
        /// The MCPTT group ID.
        uri: String = attribute("uri").uri().required(),
        /// The group's name.
        display_name: Option<Text> = child("display-name").within(ListService),
        /// The members.
        members: Vec<Member> = child("list").within(ListService).entries(),
        /// T4.
        hang_time: Option<Duration> = anywhere(Timer::T4.element()),
        /// The longest call (TNG3); no limit when absent.
        max_duration: Option<Duration> = anywhere("on-network-maximum-duration"),
        /// Whether each request takes the floor from the talker.
        audio_cut_in: Option<bool> = anywhere("mcptt-on-network-audio-cut-in"),
        /// Whether several members may talk at once.
        multi_talker: Option<bool> = anywhere("multi-talker-control"),
        /// How many may talk at once.
        max_talkers: Option<u32> = anywhere("max-number-simultaneous-talkers").at_least(1),
        /// Whether floor control messages must be protected.
        protect_floor_control: Option<bool> = anywhere("protect-floor-control-signalling"),
        /// Whether media must be protected.
        protect_media: Option<bool> = anywhere("protect-media"),
        /// Whether a call invites the members (prearranged) or waits for them to join (chat).
        invite_members: Option<bool> = anywhere("on-network-invite-members"),
        /// The most participants in a call; no limit when absent or zero.
        max_participants: Option<u32> = anywhere("on-network-max-participant-count").at_least(0),
        /// Whether the group is disabled on the network.
        disabled: bool = anywhere("on-network-disabled").marker(),
        /// The group's priority among groups.
        group_priority: Option<u8> = anywhere("on-network-group-priority"),
        /// How many members must answer before a call starts.
        min_to_start: Option<u16> = anywhere("on-network-minimum-number-to-start"),
        /// How long call set-up waits for required members (TNG1).
        required_members_timeout: Option<Duration> = anywhere("on-network-timeout-for-acknowledgement-of-required-members"),
    }

    /// A member of a group.
    pub struct Member(ANY_ORDER.skipping(OTHER_MEMBER_ELEMENTS)) {
        /// The member's MCPTT ID.
        uri: String = attribute("uri").uri().required(),
        /// The member's name.
        display_name: Option<Text> = child("display-name").within(ListService),
        /// The highest floor priority that the member may use.
        priority: Option<u8> = anywhere("user-priority"),
        /// The member's role, such as `dispatcher`.
        participant_type: Option<String> = anywhere("participant-type"),
        /// Whether the member's floor requests are denied.
        receive_only: bool = anywhere("on-network-recvonly").marker(),
        /// Whether the member may be one of several talkers.
        multi_talker_allowed: bool = anywhere("multi-talker-allowed").marker(),
        /// Whether call set-up waits for this member.
        required: bool = anywhere("on-network-required").marker(),
    }
}

impl Group {
    /// The MCPTT group ID.
    pub fn group_id(&self) -> &str {
        &self.uri
    }

    /// The member with this MCPTT ID.
    pub fn member(&self, uri: &str) -> Option<&Member> {
        self.members.iter().find(|member| member.uri == uri)
    }

    /// T4; 30 s by default.
    pub fn hang_time(&self) -> Duration {
        self.hang_time.unwrap_or(Timer::T4.default_value())
    }

    /// Whether each request takes the floor from the talker; false by default.
    pub fn audio_cut_in(&self) -> bool {
        self.audio_cut_in.unwrap_or(false)
    }

    /// Whether several members may talk at once; false by default.
    pub fn multi_talker(&self) -> bool {
        self.multi_talker.unwrap_or(false)
    }

    /// How many may talk at once; 1 by default.
    pub fn max_talkers(&self) -> u32 {
        self.max_talkers.unwrap_or(1)
    }

    /// Whether floor control messages must be protected; true by default.
    pub fn protect_floor_control(&self) -> bool {
        self.protect_floor_control.unwrap_or(true)
    }

    /// Whether media must be protected; true by default.
    pub fn protect_media(&self) -> bool {
        self.protect_media.unwrap_or(true)
    }

    /// Whether it is a chat group, not a prearranged one; true by default.
    pub fn is_chat(&self) -> bool {
        !self.invite_members.unwrap_or(false)
    }
}

impl Member {
    /// The highest floor priority that the member may use; 0 by default. Higher wins.
    pub fn priority(&self) -> u8 {
        self.priority.unwrap_or(0)
    }
}

fn check_group(group: &Group, node: &Node<'_>, cx: &mut Context<'_>) {
    if let Some(list) = node.find("list") {
        check_unique(
            list.children_named("entry")
                .filter_map(|entry| entry.attribute("uri")),
            cx,
        );
        for reference in ["external", "entry-ref", "list"]
            .into_iter()
            .flat_map(|name| list.children_named(name))
        {
            cx.warn(reference, format!("{reference} is not followed; list each member in an <entry> of the group's own <list>"));
        }
    }
    if group.audio_cut_in() && group.multi_talker() {
        let cut_in = node.nearest("mcptt-on-network-audio-cut-in");
        cx.warn(cut_in, format!("{cut_in} and <multi-talker-control> are both true, but a call can have only one of these modes"));
    }
}
