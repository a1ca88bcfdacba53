//! Every timer, counter and limit, changed in the XML, changes its own behaviour and no other.

use fc_core::config::{Counter, Limits, ServiceConfig, Timer};
use fc_core::{
    BearerKind, CallSettings, CallType, Engine, Error, FloorMode, ParticipantSettings, Time,
    Urgency,
};

use crate::harness::{Scene, Setup, ms};

/// No two durations are alike, before or after the change.
const DOCUMENT: &str = r#"<service-configuration-info xmlns="urn:3gpp:ns:mcpttServiceConfig:1.0">
<service-configuration-params domain="example.org"><on-network>
  <emergency-call><private-cancel-timeout>{}</private-cancel-timeout><group-time-limit>{}</group-time-limit></emergency-call>
  <private-call>
    <hang-time>{}</hang-time>
    <max-duration-with-floor-control>{}</max-duration-with-floor-control>
    <max-duration-without-floor-control>{}</max-duration-without-floor-control>
  </private-call>
  <num-levels-priority-hierarchy>{}</num-levels-priority-hierarchy>
  <transmit-time><time-limit>{}</time-limit><time-warning>{}</time-warning></transmit-time>
  <hang-time-warning>{}</hang-time-warning>
  <floor-control-queue><depth>{}</depth><max-user-request-time>{}</max-user-request-time></floor-control-queue>
  <fc-timers-counters>
    <T1-end-of-rtp-media>{}</T1-end-of-rtp-media>
    <T3-stop-talking-grace>{}</T3-stop-talking-grace>
    <T7-floor-idle>{}</T7-floor-idle>
    <T8-floor-revoke>{}</T8-floor-revoke>
    <T11-end-of-RTP-dual>{}</T11-end-of-RTP-dual>
    <T12-stop-talking-dual>{}</T12-stop-talking-dual>
    <T15-conversation>{}</T15-conversation>
    <T16-map-group-to-bearer>{}</T16-map-group-to-bearer>
    <T17-unmap-group-to-bearer>{}</T17-unmap-group-to-bearer>
    <T20-floor-granted>{}</T20-floor-granted>
    <T25-mbs-conversation>{}</T25-mbs-conversation>
    <T26-map-group-to-session-stream>{}</T26-map-group-to-session-stream>
    <T27-unmap-group-from-session-stream>{}</T27-unmap-group-from-session-stream>
    <T55-connect>{}</T55-connect>
    <T56-disconnect>{}</T56-disconnect>
    <C7-floor-idle>{}</C7-floor-idle>
    <C17-unmap-group-to-bearer>{}</C17-unmap-group-to-bearer>
    <C20-floor-granted>{}</C20-floor-granted>
    <C27-unmap-group-from-session-stream>{}</C27-unmap-group-from-session-stream>
    <C55-connect>{}</C55-connect>
    <C56-disconnect>{}</C56-disconnect>
  </fc-timers-counters>
  <emergency-resource-priority>
    <resource-priority-namespace>mcpttp</resource-priority-namespace><resource-priority-priority>{}</resource-priority-priority>
  </emergency-resource-priority>
  <imminent-peril-resource-priority>
    <resource-priority-namespace>mcpttp</resource-priority-namespace><resource-priority-priority>{}</resource-priority-priority>
  </imminent-peril-resource-priority>
  <normal-resource-priority>
    <resource-priority-namespace>mcpttp</resource-priority-namespace><resource-priority-priority>{}</resource-priority-priority>
  </normal-resource-priority>
  <anyExt>
    <adhoc-group-call>
      <allow-adhoc-group-call-support>true</allow-adhoc-group-call-support>
      <max-no-participants>{}</max-no-participants>
      <hang-time>{}</hang-time>
      <max-duration-of-call>{}</max-duration-of-call>
      <anyExt><broadcast-hang-time>{}</broadcast-hang-time></anyExt>
    </adhoc-group-call>
    <adhoc-multi-talker-control>true</adhoc-multi-talker-control>
    <adhoc-multi-talker-max-talkers>{}</adhoc-multi-talker-max-talkers>
  </anyExt>
</on-network></service-configuration-params></service-configuration-info>"#;

/// A value, in the document's order: its name, its first and second setting, and the probe that
/// reads it back from behaviour alone. Values of 50 or more are milliseconds.
type Row = (&'static str, u64, u64, fn(&Limits) -> u64);

#[rustfmt::skip]
const ROWS: [Row; 40] = [
    ("private-cancel-timeout", 11_100, 11_700, |l| emergency_time(l, CallType::Private)),
    ("group-time-limit", 12_100, 12_700, |l| emergency_time(l, CallType::Group)),
    ("private hang-time", 13_100, 13_700, |l| first(&idle(l, CallType::Private), "HangTime(")),
    ("max-duration-with-floor-control", 14_100, 14_700, |l| first(&idle(l, CallType::Private), "MaxDuration")),
    ("max-duration-without-floor-control", 15_100, 15_700, duplex_duration),
    ("num-levels-priority-hierarchy", 5, 7, granted_priority),
    ("time-limit", 3_100, 3_160, |l| first(&talks_on(l), "A: REVOKE(2)")),
    ("time-warning", 1_110, 1_170, |l| between(&talks_on(l), "TransmitWarning", "A: REVOKE(2)")),
    ("hang-time-warning", 1_210, 1_270, |l| between(&idle(l, CallType::Group), "HangTimeWarning", "HangTime(")),
    ("depth", 2, 3, |l| count(&crowd(l, CallType::Group), "Queued")),
    ("max-user-request-time", 1_310, 1_370, |l| first(&crowd(l, CallType::Group), "B: CANCELLED")),
    ("T1", 2_410, 2_470, |l| first(&after(setup(l, "AB"), &["A REQ(1)"]), "B: IDLE")),
    ("T3", 1_510, 1_570, |l| between(&talks_on(l), "A: REVOKE(2)", "Idle")),
    ("T7", 610, 670, |l| period(&released(l), "B: IDLE")),
    ("T8", 510, 570, |l| period(&talks_on(l), "A: REVOKE(2)")),
    ("T11", 1_610, 1_670, |l| first(&overridden(l, "B ACK"), "Released(B")),
    ("T12", 1_710, 1_770, |l| first(&overridden(l, "B RTP"), "B: REVOKE(2)")),
    ("T15", 5_100, 5_700, |l| first(&conversation(l, BearerKind::Mbms), "SUB: UNMAP")),
    ("T16", 710, 770, |l| period(&conversation(l, BearerKind::Mbms), "GP: MAP")),
    ("T17", 110, 170, |l| period(&conversation(l, BearerKind::Mbms), "SUB: UNMAP")),
    ("T20", 210, 270, |l| period(&granted_from_the_queue(l), "B: GRANTED")),
    ("T25", 6_100, 6_700, |l| first(&conversation(l, BearerKind::Mbs), "SUB: UNMAP")),
    ("T26", 810, 870, |l| period(&conversation(l, BearerKind::Mbs), "GP: MAP")),
    ("T27", 310, 370, |l| period(&conversation(l, BearerKind::Mbs), "SUB: UNMAP")),
    ("T55", 910, 970, |l| period(&on_a_session(l, &["B joins"]), "B: CONNECT")),
    ("T56", 410, 470, |l| period(&on_a_session(l, &["B joins", "call ends"]), "B: DISCONNECT")),
    ("C7", 2, 3, |l| count(&released(l), "B: IDLE")),
    ("C17", 4, 5, |l| count(&conversation(l, BearerKind::Mbms), "SUB: UNMAP") - 1),
    ("C20", 6, 7, |l| count(&granted_from_the_queue(l), "B: GRANTED")),
    ("C27", 8, 9, |l| count(&conversation(l, BearerKind::Mbs), "SUB: UNMAP") - 1),
    ("C55", 10, 11, |l| count(&on_a_session(l, &["B joins"]), "B: CONNECT")),
    ("C56", 12, 13, |l| count(&on_a_session(l, &["B joins", "call ends"]), "B: DISCONNECT")),
    ("emergency-resource-priority", 14, 15, |l| resource_priority(l, Urgency::Emergency)),
    ("imminent-peril-resource-priority", 8, 9, |l| resource_priority(l, Urgency::ImminentPeril)),
    ("normal-resource-priority", 0, 1, |l| resource_priority(l, Urgency::Normal)),
    ("max-no-participants", 20, 21, adhoc_invitees),
    ("ad hoc hang-time", 16_100, 16_700, |l| first(&idle(l, CallType::Adhoc), "HangTime(")),
    ("max-duration-of-call", 17_100, 17_700, |l| first(&idle(l, CallType::Adhoc), "MaxDuration")),
    ("broadcast-hang-time", 18_100, 18_700, |l| first(&idle(l, CallType::AdhocBroadcast), "HangTime(")),
    ("adhoc-multi-talker-max-talkers", 3, 4, |l| {
        crowd(l, CallType::Adhoc).times("Granted").iter().filter(|&&at| at == 0).count() as u64
    }),
];

fn read(xml: &str) -> Limits {
    ServiceConfig::parse(xml.as_bytes()).unwrap().limits()
}

fn document(values: &[u64]) -> String {
    let text = |&value: &u64| match value {
        0..50 => value.to_string(),
        _ => format!("PT{}.{:03}S", value / 1000, value % 1000),
    };
    let mut texts = values.iter().map(text).chain([String::new()]);
    DOCUMENT
        .split("{}")
        .map(|part| part.to_owned() + &texts.next().unwrap())
        .collect()
}

fn first_values() -> Vec<u64> {
    ROWS.iter().map(|row| row.1).collect()
}

#[test]
fn each_value_changes_its_own_behaviour_and_no_other() {
    for (changed, &(name, _, second, _)) in ROWS.iter().enumerate() {
        let mut values = first_values();
        values[changed] = second;
        let limits = read(&document(&values));
        for (&(probed, .., probe), &value) in ROWS.iter().zip(&values) {
            assert_eq!(probe(&limits), value, "{probed}, after changing {name}");
        }
    }
}

#[test]
fn the_table_has_all_21_timers_and_counters() {
    let timers = Timer::ALL
        .iter()
        .filter(|timer| !matches!(timer, Timer::T2 | Timer::T4))
        .map(|timer| timer.name());
    let names: Vec<_> = timers
        .chain(Counter::ALL.iter().map(|counter| counter.name()))
        .collect();
    assert_eq!(names.len(), 21);
    assert!(
        names
            .iter()
            .all(|name| ROWS.iter().any(|row| row.0 == *name))
    );
}

#[test]
fn the_switches_of_ad_hoc_calls_forbid_them() {
    let xml = document(&first_values());
    let create = |xml: &str, max_talkers| {
        let settings = CallSettings::default()
            .with_call_type(CallType::Adhoc)
            .with_mode(FloorMode::MultiTalker);
        Engine::builder(read(xml))
            .build()
            .create_call(Time::ZERO, &settings.with_max_talkers(max_talkers))
            .err()
    };
    assert_eq!(create(&xml, 3), None);
    assert_eq!(
        create(&xml, 4),
        Some(Error::Forbidden {
            element: "adhoc-multi-talker-max-talkers"
        })
    );
    for element in [
        "allow-adhoc-group-call-support",
        "adhoc-multi-talker-control",
    ] {
        let off = xml.replace(&format!("<{element}>true"), &format!("<{element}>false"));
        assert_eq!(create(&off, 3), Some(Error::Forbidden { element }));
    }
}

#[test]
fn a_call_keeps_the_values_that_it_started_with() {
    let mut scene = Setup::new("AB").free();
    let mut faster = Limits::default();
    faster.set_timer(Timer::T4, ms(1000));
    faster.set_timer(Timer::T1, ms(1000));
    scene.engine.set_config(&faster);
    scene.update_call(|_| {}).unwrap();
    assert_eq!(first(scene.input("A REQ(1)").run_to(9.0), "Idle"), 4000);
    let later = scene
        .engine
        .create_call(scene.now(), &CallSettings::default())
        .unwrap();
    assert_eq!(scene.engine.call(later).unwrap().hang_time.as_secs(), 1);
}

fn setup(limits: &Limits, present: &'static str) -> Setup {
    Setup::new(present)
        .limits(|own| *own = limits.clone())
        .call(|call| call.preempt_priority = None)
}

fn run(mut scene: Scene, inputs: &[&str], seconds: f64) -> Scene {
    for input in inputs {
        scene.input(input);
    }
    scene.run_to(seconds);
    scene
}

fn after(setup: Setup, inputs: &[&str]) -> Scene {
    run(setup.joined(), inputs, 31.0)
}

fn first(scene: &Scene, line: &str) -> u64 {
    scene.times(line)[0]
}

fn between(scene: &Scene, earlier: &str, later: &str) -> u64 {
    first(scene, later) - first(scene, earlier)
}

fn count(scene: &Scene, line: &str) -> u64 {
    scene.times(line).len() as u64
}

fn period(scene: &Scene, line: &str) -> u64 {
    let times = scene.times(line);
    let period = times[1] - times[0];
    assert!(
        times.windows(2).all(|pair| pair[1] - pair[0] == period),
        "{line} at {times:?}"
    );
    period
}

fn idle(limits: &Limits, call_type: CallType) -> Scene {
    after(setup(limits, "AB").call_type(call_type), &[])
}

fn released(limits: &Limits) -> Scene {
    after(setup(limits, "AB"), &["A REQ(1)", "A REL"])
}

fn talks_on(limits: &Limits) -> Scene {
    run(setup(limits, "AB").joined(), &["A REQ(1)", "A RTP"], 5.0)
}

fn crowd(limits: &Limits, call_type: CallType) -> Scene {
    let requests = [
        "A REQ(1)", "B REQ(1)", "C REQ(1)", "D REQ(1)", "E REQ(1)", "F REQ(1)",
    ];
    run(
        setup(limits, "ABCDEF").call_type(call_type).joined(),
        &requests,
        2.0,
    )
}

fn granted_from_the_queue(limits: &Limits) -> Scene {
    after(setup(limits, "AB"), &["A REQ(1)", "B REQ(1)", "A REL"])
}

fn overridden(limits: &Limits, then: &str) -> Scene {
    run(
        setup(limits, "AB").mode(FloorMode::Dual).joined(),
        &["A REQ(1)", "B REQ(10)", then],
        2.0,
    )
}

/// A denied request is the conversation's only traffic.
fn conversation(limits: &Limits, kind: BearerKind) -> Scene {
    let mut scene = setup(limits, "A").bearer(kind, "A").free();
    scene.input("A REQ(1)").run_to(12.0);
    scene
}

fn on_a_session(limits: &Limits, inputs: &[&str]) -> Scene {
    let mut scene = setup(limits, "A").joined();
    scene.give_session('B');
    run(scene, inputs, 20.0)
}

fn emergency_time(limits: &Limits, call_type: CallType) -> u64 {
    let setup = setup(limits, "AB")
        .call_type(call_type)
        .call(|call| call.urgency = Urgency::Emergency);
    first(&after(setup, &[]), "EmergencyTime")
}

fn duplex_duration(limits: &Limits) -> u64 {
    let setup = setup(limits, "AB")
        .call_type(CallType::Private)
        .call(|call| call.floor_control = false);
    first(&after(setup, &[]), "MaxDuration")
}

fn granted_priority(limits: &Limits) -> u64 {
    let scene = run(setup(limits, "AB").joined(), &["A REQ(10)"], 0.0);
    scene
        .last_floor("A", "GRANTED")
        .priority()
        .unwrap()
        .0
        .into()
}

fn resource_priority(limits: &Limits, urgency: Urgency) -> u64 {
    let value = setup(limits, "")
        .call(|call| call.urgency = urgency)
        .empty()
        .status()
        .resource_priority
        .unwrap();
    value.strip_prefix("mcpttp.").unwrap().parse().unwrap()
}

fn adhoc_invitees(limits: &Limits) -> u64 {
    let mut scene = setup(limits, "A")
        .call_type(CallType::Adhoc)
        .members("A", |a| a.initiator = true)
        .joined();
    let invitee = ParticipantSettings::new("sip:invitee@example.org");
    (0..100)
        .take_while(|_| {
            scene
                .engine
                .add_participant(Time::ZERO, scene.call, &invitee)
                .is_ok()
        })
        .count() as u64
}
