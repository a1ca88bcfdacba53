//! The fields of Floor Taken and its neighbours (TS 24.380 8.2).

use fc_core::wire::{FloorField, FloorKind, Location, TrackInfo};
use fc_core::{CallType, Channel, DropReason, FloorMode, Leg, ParticipantSettings, Ssrc, Urgency};

use crate::harness::{Scene, Setup, floor_address, floor_message, user_id};

const COORDINATES: Location<'static> = Location {
    kind: 6,
    value: &[0x45, 0x7c, 0xcc, 0x01, 0xa1, 0xb3],
};
const ALTITUDE: Location<'static> = Location {
    kind: 7,
    value: &[0, 35],
};
const ALIAS: &str = "sip:driver@example.org";

fn request_from(scene: &mut Scene, name: char, locations: &[Location<'_>]) {
    let request = floor_message(FloorKind::Request, |writer| {
        writer.field(FloorField::FunctionalAlias("sip:unchecked@example.org"));
        match *locations {
            [location] => writer.field(FloorField::Location(location)),
            _ => writer.locations(locations.iter().copied()),
        };
    });
    scene
        .receive(Channel::Floor, floor_address(name), &request)
        .unwrap();
}

fn with_alias() -> Setup {
    Setup::new("ABC").members("A", |a| a.functional_alias = Some(ALIAS.into()))
}

#[test]
fn taken_names_the_talker_its_alias_its_location_and_its_audio() {
    let mut scene = with_alias().free();
    request_from(&mut scene, 'A', &[COORDINATES]);
    let (granted, taken) = (
        scene.last_floor("A", "GRANTED"),
        scene.last_floor("B", "TAKEN"),
    );
    assert_eq!(
        (taken.granted_party(), taken.functional_alias()),
        (Some("sip:A@example.org"), Some(ALIAS))
    );
    assert_eq!(
        (taken.location(), taken.permission_to_request()),
        (Some(COORDINATES), Some(true))
    );
    assert_eq!(
        (taken.audio_ssrc(), taken.ssrc),
        (granted.audio_ssrc(), granted.ssrc)
    );
    assert_eq!(scene.member('A').audio_ssrc, granted.audio_ssrc());
}

#[test]
fn granted_leaves_before_the_fan_out_and_each_grant_has_a_new_audio_ssrc() {
    let mut scene = Setup::new("ABC").free();
    let first = scene
        .input("C REQ(1)")
        .last_floor("C", "GRANTED")
        .audio_ssrc();
    assert_eq!(scene.messages[0].to, "C");
    assert_ne!(
        scene
            .input("C REL")
            .input("C REQ(1)")
            .last_floor("C", "GRANTED")
            .audio_ssrc(),
        first
    );
}

#[test]
fn an_offered_audio_ssrc_is_kept_unless_it_collides() {
    let mut scene = Setup::new("")
        .members("AB", |m| {
            (m.implicit_request, m.audio_ssrc) = (true, Some(Ssrc(42)))
        })
        .empty();
    assert_eq!(
        scene.input("A joins").member('A').audio_ssrc,
        Some(Ssrc(42))
    );
    assert_eq!(
        scene
            .input("B joins")
            .last_floor("A", "GRANTED")
            .audio_ssrc(),
        Some(Ssrc(42))
    );
    assert!(
        scene
            .member('B')
            .audio_ssrc
            .is_some_and(|ssrc| ssrc != Ssrc(42))
    );
}

#[test]
fn an_altitude_travels_in_a_list() {
    let mut scene = Setup::new("AB").free();
    request_from(&mut scene, 'A', &[COORDINATES, ALTITUDE]);
    let taken = scene.last_floor("B", "TAKEN");
    assert_eq!(
        taken.locations().unwrap().iter().collect::<Vec<_>>(),
        [COORDINATES, ALTITUDE]
    );
    assert_eq!(
        taken.functional_alias(),
        None,
        "an alias counts only if signalling gave it"
    );
}

#[test]
fn a_location_is_withheld_without_the_right_or_if_it_is_of_no_known_size() {
    let oversized = Location {
        kind: 99,
        value: &[1; 8],
    };
    for (allowed, location) in [(false, COORDINATES), (true, oversized)] {
        let mut scene = Setup::new("AB")
            .members("A", |a| a.rights.send_location = allowed)
            .free();
        request_from(&mut scene, 'A', &[location]);
        assert_eq!(
            scene.last_floor("B", "TAKEN").location(),
            Some(Location::NOT_PROVIDED)
        );
    }
}

#[test]
fn privacy_hides_identity_alias_and_location() {
    let mut scene = with_alias().members("A", |a| a.privacy = true).free();
    request_from(&mut scene, 'A', &[COORDINATES]);
    let taken = scene.last_floor("B", "TAKEN");
    assert_eq!(
        (taken.granted_party(), taken.functional_alias()),
        (None, None)
    );
    assert_eq!(taken.location(), Some(Location::NOT_PROVIDED));
}

#[test]
fn a_private_talker_among_several_is_named_only_to_itself() {
    Setup::new("ABC")
        .mode(FloorMode::MultiTalker)
        .members("B", |b| b.privacy = true)
        .talk()
        .play(
            "
        1 | B REQ(1) | B: GRANTED(30,1)+I; A,C: TAKEN([A?],s1)+I
        2 | B REL    | B: RELMT(B)+I; A,C: RELMT(?)+I
    ",
        );
}

#[test]
fn several_talkers_are_listed_in_one_order_and_a_legacy_client_gets_no_list() {
    let mut scene = with_alias()
        .mode(FloorMode::MultiTalker)
        .members("C", |c| c.leg.legacy_fields = true)
        .talk();
    request_from(&mut scene, 'B', &[COORDINATES]);
    let ssrcs = ['A', 'B'].map(|name| scene.member(name).audio_ssrc.unwrap());
    let taken = scene.last_floor("A", "TAKEN([AB]");
    assert_eq!(
        (taken.granted_party(), taken.audio_ssrc()),
        (Some("sip:B@example.org"), None)
    );
    assert_eq!(taken.ssrcs().unwrap().iter().collect::<Vec<_>>(), ssrcs);
    assert_eq!(
        taken
            .functional_aliases()
            .unwrap()
            .iter()
            .collect::<Vec<_>>(),
        [ALIAS, ""]
    );
    assert_eq!(
        taken.locations().unwrap().iter().collect::<Vec<_>>(),
        [Location::NOT_PROVIDED, COORDINATES]
    );

    let legacy = scene.last_floor("C", "TAKEN(B");
    assert!(legacy.fields().all(|field| field.id() <= 14));
    assert_eq!(
        (legacy.audio_ssrc(), legacy.sequence()),
        (Some(ssrcs[1]), taken.sequence())
    );
    assert_eq!(
        scene.input("B REL").last_floor("A", "RELMT").audio_ssrc(),
        Some(ssrcs[1])
    );
}

#[test]
fn a_list_of_talkers_is_left_out_once_it_passes_255_octets() {
    for (second_length, fits) in [(126, true), (127, false)] {
        let setup = Setup::new("ABC")
            .mode(FloorMode::MultiTalker)
            .members("A", |a| a.user_id = "a".repeat(126));
        let mut scene = setup
            .members("B", |b| b.user_id = "b".repeat(second_length))
            .talk();
        let taken = scene.input("B REQ(1)").last_floor("C", "TAKEN");
        assert_eq!(
            (taken.granted_users().is_some(), taken.functional_aliases()),
            (fits, None)
        );
        assert_eq!(taken.ssrcs().unwrap().iter().count(), 2);
    }
}

#[test]
fn the_indicator_shows_system_and_imminent_peril_calls() {
    Setup::new("AB")
        .call(|call| call.system = true)
        .free()
        .play("0 | A REQ(1) | A: GRANTED(30,1)+C; B: TAKEN(A,s1)+C");
    Setup::new("AB")
        .call(|call| call.urgency = Urgency::ImminentPeril)
        .talk()
        .play("1 | A REL ! | A: ACK(4); all: IDLE(s1)+E");
}

#[test]
fn acks_are_asked_for_by_a_setting_on_all_but_revoke() {
    Setup::new("ABC")
        .call(|call| call.request_acks = true)
        .talk()
        .play(
            "
        1   | B REQ(10) | A: REVOKE(4); B: QPI(1,10)!
        1.1 | A REL     | B: GRANTED(30,10)!; A,C: TAKEN(B,s1)!
    ",
        );
}

#[test]
fn a_position_that_cannot_be_coded_is_unknown() {
    let mut scene = Setup::new("A")
        .limits(|limits| limits.queue_depth = None)
        .joined();
    scene.input("B joins").input("A REQ(1)");
    let request = floor_message(FloorKind::Request, |_| {});
    let positions: Vec<_> = (1..=255)
        .map(|port| {
            let leg = Leg::new(
                ([127, 0, 0, b'Q'], port).into(),
                ([127, 0, 1, b'Q'], port).into(),
            );
            let settings = ParticipantSettings::new("sip:q@example.org")
                .with_queueing(true)
                .with_leg(leg.clone());
            scene
                .engine
                .add_participant(scene.now(), scene.call, &settings)
                .unwrap();
            scene
                .receive(Channel::Floor, leg.floor.unwrap(), &request)
                .unwrap();
            scene.last_floor("Q", "QPI").queue_info().unwrap().position
        })
        .collect();
    assert_eq!(positions[251..], [252, 253, 255, 255]);
}

#[test]
fn the_alias_of_a_client_behind_a_leg_comes_from_its_request() {
    for alias in [Some("sip:chief@example.org"), None] {
        let mut scene = Setup::new("AE")
            .members("E", |e| e.non_controlling = true)
            .free();
        let mut storage = Vec::new();
        let track_info = TrackInfo::build(&mut storage, true, "unknown", &[1]).unwrap();
        let request = floor_message(FloorKind::Request, |writer| {
            writer.field(FloorField::TrackInfo(track_info));
            alias.map(|alias| writer.field(FloorField::FunctionalAlias(alias)));
        });
        scene
            .receive(Channel::Floor, floor_address('E'), &request)
            .unwrap();
        assert_eq!(scene.last_floor("A", "TAKEN").functional_alias(), alias);
    }
}

#[test]
fn in_ambient_listening_only_a_grant_that_was_not_asked_for_must_be_acknowledged() {
    let setup = Setup::new("AB")
        .call_type(CallType::Ambient)
        .members("A", |a| a.initiator = true);
    let mut scene = setup.members("B", |b| b.implicit_request = true).empty();
    scene
        .input("A joins")
        .input("B joins")
        .input("B REL")
        .input("A REQ(1)");
    for name in ["A", "B"] {
        assert!(!scene.last_floor(name, "GRANTED").ack_required, "{name}");
    }
}

#[test]
fn a_revoke_request_with_an_ssrc_must_name_that_of_the_grant() {
    let mut scene = Setup::new("AB")
        .members("B", |b| b.rights.revoke = true)
        .talk();
    let granted = scene.member('A').audio_ssrc.unwrap();
    for (ssrc, outcome) in [
        (Ssrc(!granted.0), Err(DropReason::Unexpected)),
        (granted, Ok(())),
    ] {
        let request = floor_message(FloorKind::RevokeRequest, |writer| {
            writer.field(FloorField::RevokeUserId(&user_id('A')));
            writer.field(FloorField::AudioSsrc(ssrc));
        });
        assert_eq!(
            scene.receive(Channel::Floor, floor_address('B'), &request),
            outcome
        );
    }
    assert_eq!(scene.times("A: REVOKE(7)"), [0]);
}
