//! The MCData service configuration (TS 24.484 clause 10.4), with its limits as queries.
//!
//! ```
//! use fc_config::McdataConfig;
//! use fc_config::mcdata::Plane;
//!
//! let config = McdataConfig::parse(McdataConfig::SAMPLE_XML.as_bytes())?;
//! assert_eq!(config.short_data_plane(200), Some(Plane::Signalling));
//! assert!(config.allows_file(1 << 20));
//! # Ok::<(), fc_config::Report>(())
//! ```

use std::time::Duration;

use crate::schema::{Context, SEQUENCE, attribute, child, elements, extension};
use crate::shared::{
    FunctionalAlias, FunctionalAliasList, RESOURCE_PRIORITIES, ResourcePriority,
    SignallingProtection, check_parameters, check_priority_order,
};
use crate::xml::Node;

const AVAILABILITY: &str = "file-availability";
const DEFAULT_AVAILABILITY: &str = "default-file-availability";
const MAX_AVAILABILITY: &str = "max-file-availability";
const TRANSFER: &str = "tx-and-rx-control";

elements! {
    /// An MCData service configuration: its `service-configuration-params`.
    pub struct McdataConfig(SEQUENCE, check_parameters) {
        /// The domain of the organisation that it applies to.
        domain: Option<String> = attribute("domain").expected(),
        /// Values for use on and off the network.
        common: Option<Common> = child("common").section(),
        /// Values for the servers.
        on_network: Option<OnNetwork> = child("on-network").section(),
        /// Values for devices in direct mode.
        off_network: Option<OffNetwork> = child("off-network").section(),
    }

    /// The `common` section.
    pub struct Common(SEQUENCE) {
        /// The times for data that waits for its recipient.
        waiting_data: Option<WaitingData> = child(TRANSFER),
    }

    /// The times for data that waits for its recipient.
    pub struct WaitingData(SEQUENCE) {
        /// How long it is kept.
        kept_for: Option<Duration> = child("time-temp-data-waiting"),
        /// How often it is announced.
        announced_every: Option<Duration> = child("time-periodic-announcement"),
    }

    /// The `on-network` section, with the contents of its `anyExt`.
    pub struct OnNetwork(SEQUENCE, check_on_network) {
        /// The largest messages and files.
        sizes: Option<Sizes> = child(TRANSFER),
        /// Protection between client and server.
        signalling_protection: Option<SignallingProtection> = child("signalling-protection"),
        /// Protection between servers.
        protection_between_servers: Option<ServerProtection> = child("protection-between-mcdata-servers"),
        /// How long files are kept.
        file_availability: Option<FileAvailability> = child(AVAILABILITY),
        /// The resource priority of emergencies.
        emergency_resource_priority: Option<ResourcePriority> = extension(RESOURCE_PRIORITIES[0]),
        /// The resource priority of imminent peril.
        imminent_peril_resource_priority: Option<ResourcePriority> = extension(RESOURCE_PRIORITIES[1]),
        /// The resource priority of other communications.
        normal_resource_priority: Option<ResourcePriority> = extension(RESOURCE_PRIORITIES[2]),
        /// The functional aliases.
        functional_aliases: Option<FunctionalAliasList> = extension("functional-alias-list"),
        /// On how many clients a user may be signed in.
        max_simultaneous_authorizations: Option<u32> = extension("max-simultaneous-authorizations").at_least(1),
    }

    /// The largest messages and files.
    pub struct Sizes(SEQUENCE) {
        /// A short data message.
        max_short_data_bytes: Option<u32> = child("max-data-size-sds-bytes"),
        /// The payload of a short data message on the signalling plane.
        max_signalling_plane_bytes: Option<u32> = child("max-payload-size-sds-cplane-bytes"),
        /// A file.
        max_file_bytes: Option<u32> = child("max-data-size-fd-bytes"),
        /// Data that is delivered without asking the recipient.
        max_auto_receive_bytes: Option<u32> = child("max-data-size-auto-recv-bytes"),
        /// [`FileAvailability::default_seconds`], where the standard's prose puts it.
        default_availability_seconds: Option<u32> = child(DEFAULT_AVAILABILITY),
        /// [`FileAvailability::max_seconds`], where the standard's prose puts it.
        max_availability_seconds: Option<u32> = child(MAX_AVAILABILITY),
    }

    /// Protection between servers.
    pub struct ServerProtection(SEQUENCE) {
        /// Of signalling; true when absent.
        signalling: Option<bool> = child("allow-signalling-protection").true_when_empty(),
    }

    /// How long files are kept. The standard gives no unit; we read seconds.
    pub struct FileAvailability(SEQUENCE) {
        /// When the sender names no time.
        default_seconds: Option<u32> = child(DEFAULT_AVAILABILITY).expected(),
        /// At most.
        max_seconds: Option<u32> = child(MAX_AVAILABILITY),
    }

    /// The `off-network` section.
    pub struct OffNetwork(SEQUENCE) {
        /// The priorities of one-to-one communication over ProSe.
        prose_priorities: Option<ProsePriorities> = child("default-prose-per-packet-priority"),
    }

    /// ProSe per-packet priorities of one-to-one communication, from 1 to 8.
    pub struct ProsePriorities(SEQUENCE, check_prose_priorities) {
        /// Of signalling.
        signalling: Option<u16> = child("mcdata-one-to-one-call-signalling"),
        /// Of media.
        media: Option<u16> = child("mcdata-one-to-one-call-media"),
    }
}

/// The way that a short data message travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Plane {
    /// In a SIP MESSAGE (the C-plane).
    Signalling,
    /// Over MSRP.
    Media,
}

impl McdataConfig {
    /// The plane for a short data message of this size, or `None` if it is too large to send.
    pub fn short_data_plane(&self, bytes: u64) -> Option<Plane> {
        let signalling = self.fits(bytes, |sizes| sizes.max_signalling_plane_bytes);
        self.fits(bytes, |sizes| sizes.max_short_data_bytes)
            .then_some(if signalling {
                Plane::Signalling
            } else {
                Plane::Media
            })
    }

    /// Whether a file of this size may be sent.
    pub fn allows_file(&self, bytes: u64) -> bool {
        self.fits(bytes, |sizes| sizes.max_file_bytes)
    }

    /// Whether data of this size is delivered without asking the recipient.
    pub fn auto_receives(&self, bytes: u64) -> bool {
        self.fits(bytes, |sizes| sizes.max_auto_receive_bytes)
    }

    /// How long a file is kept: the time requested, or else the default, cut to the maximum.
    /// `None` if none of the three is given.
    pub fn file_availability(&self, requested: Option<Duration>) -> Option<Duration> {
        let seconds = self
            .on_network
            .as_ref()
            .map(OnNetwork::availability)
            .unwrap_or_default();
        let [default, max] = seconds.map(|seconds| Some(Duration::from_secs(seconds?.into())));
        [requested.or(default), max].into_iter().flatten().min()
    }

    /// The functional aliases, or `None` if the document has no list.
    pub fn functional_aliases(&self) -> Option<&[FunctionalAlias]> {
        let list = self.on_network.as_ref()?.functional_aliases.as_ref()?;
        Some(&list.aliases)
    }

    /// A limit that the document does not set admits every size.
    fn fits(&self, bytes: u64, limit: impl Fn(&Sizes) -> Option<u32>) -> bool {
        let sizes = self
            .on_network
            .as_ref()
            .and_then(|section| section.sizes.as_ref());
        sizes
            .and_then(limit)
            .is_none_or(|limit| bytes <= u64::from(limit))
    }
}

impl OnNetwork {
    /// The default and the maximum, from whichever place has them.
    fn availability(&self) -> [Option<u32>; 2] {
        let schema = self.file_availability.clone().unwrap_or_default();
        let prose = self.sizes.clone().unwrap_or_default();
        [
            schema
                .default_seconds
                .or(prose.default_availability_seconds),
            schema.max_seconds.or(prose.max_availability_seconds),
        ]
    }
}

fn check_on_network(section: &OnNetwork, node: &Node<'_>, cx: &mut Context<'_>) {
    let in_block = |block, name| node.find(block)?.child(name);
    for name in [DEFAULT_AVAILABILITY, MAX_AVAILABILITY] {
        match (in_block(TRANSFER, name), in_block(AVAILABILITY, name)) {
            (Some(_), Some(again)) => cx.refuse(
                again,
                None,
                format!("{again} is also in <{TRANSFER}>; keep one"),
            ),
            (Some(stray), None) => cx.warn(
                stray,
                format!("{stray} is applied, but the schema puts it in <{AVAILABILITY}>"),
            ),
            _ => {}
        }
    }
    if section.file_availability.is_none() && in_block(TRANSFER, DEFAULT_AVAILABILITY).is_none() {
        cx.warn(
            node,
            format!("{node} lacks <{AVAILABILITY}> with its <{DEFAULT_AVAILABILITY}>"),
        );
    }
    if let [Some(default), Some(max)] = section.availability()
        && default > max
    {
        let message = format!(
            "<{DEFAULT_AVAILABILITY}> ({default}) is above <{MAX_AVAILABILITY}> ({max}), which cuts it short"
        );
        cx.warn_value(
            node.nearest(AVAILABILITY).nearest(DEFAULT_AVAILABILITY),
            message,
        );
    }
    check_priority_order(
        [
            &section.emergency_resource_priority,
            &section.imminent_peril_resource_priority,
            &section.normal_resource_priority,
        ],
        node,
        cx,
    );
}

/// Unlike MCPTT's, these have no constraint failure, so a value that ProSe lacks is only harmful.
fn check_prose_priorities(_: &ProsePriorities, node: &Node<'_>, cx: &mut Context<'_>) {
    for priority in node
        .elements()
        .filter(|priority| priority.namespace == node.namespace)
    {
        if let Ok(value @ (0 | 9..)) = priority.text().parse::<u16>() {
            cx.warn_value(
                priority,
                format!("{priority} is {value}; ProSe has the priorities 1 to 8"),
            );
        }
    }
}
