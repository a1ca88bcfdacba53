//! A network of a million users, worked out on paper from the measured costs.

use crate::report::Report;

const USERS: f64 = 1e6;
const MEMBERS: f64 = 10.0;
/// The share of groups in which somebody talks at any moment.
const TALKING: f64 = 0.1;
const BURST_SECONDS: f64 = 5.0;
/// C7 of the sample configuration. Each repeat is half the datagrams of a floor cycle.
const IDLE_REPEATS: f64 = 10.0;
/// The share of a core that a worker is planned to use.
const HEADROOM: f64 = 0.5;

/// Needs the voice, floor and server memory measures, and adds nothing without them.
pub(crate) fn extrapolate(report: &mut Report) {
    let [Some(voice), Some(cycle), Some(bytes)] =
        ["voice.200x10", "floor", "memory.server"].map(|id| report.median(id))
    else {
        return;
    };
    let talkers = USERS / MEMBERS * TALKING;
    let (packets, cycles) = (talkers * 50.0 * (MEMBERS - 1.0), talkers / BURST_SECONDS);
    let voice_cores = packets * voice / 1e6;
    let floor_cores = cycles * cycle * (1.0 + IDLE_REPEATS / 2.0) / 1e6;
    let workers = ((voice_cores + floor_cores) / HEADROOM).ceil();
    report.extrapolation = vec![
        "These figures are calculated, not measured. They take loopback's cost per packet for a \
         network card's, and assume that workers scale without loss."
            .into(),
        format!(
            "Assumed: {USERS} users, all in unicast calls of {MEMBERS}, and {talkers} talkers at once \
             in bursts of {BURST_SECONDS} s."
        ),
        format!("Voice: {packets} packets/s delivered, which take {voice_cores:.1} cores."),
        format!(
            "Floor control: {cycles} cycles/s, each with {IDLE_REPEATS} repeats of Floor Idle, which take {floor_cores:.1} cores."
        ),
        format!(
            "In all: {workers} workers at half load, and {:.0} MB of memory.",
            USERS * bytes / 1e6
        ),
    ];
}
