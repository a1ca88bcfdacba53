//! Reading and changing scenarios.

use std::time::Duration;

use fc_sim::{Error, Options, Scenario, Target};

#[test]
fn a_wrong_key_or_value_is_named_with_its_line() {
    let cases = [
        ("seed = 1\n[[groups]]\nmembres = 3", "line 3", "membres"),
        (
            "[network]\ndelay = '1ms'\nloss = 1.5",
            "line 3",
            "between 0 and 1",
        ),
        ("[network]\nloss = nan", "line 2", "between 0 and 1"),
        ("\nduration = 'soon'", "line 2", "`soon`"),
        ("[[groups]]\ncount = -1", "line 2", "between 1 and"),
        ("[[groups]]\nmode = 'duel'", "line 2", "`dual`"),
        (
            "[[groups]]\n[[groups]]\ntype = 'private'",
            "line 2",
            "members = 2",
        ),
        ("groups = []", "line 1", "at least one group"),
    ];
    for (text, line, cause) in cases {
        let message = Scenario::from_toml(text).unwrap_err().to_string();
        assert!(
            message.contains(line) && message.contains(cause),
            "{message}"
        );
    }
}

#[test]
fn sizes_have_limits() {
    let scenario = Scenario::default;
    assert!(scenario().with_groups(0).is_err() && scenario().with_members(10_001).is_err());
    assert!(
        scenario()
            .with_groups(1_000_000)
            .unwrap_err()
            .to_string()
            .contains("4000000")
    );
    assert!(
        scenario().with_duration(Duration::ZERO).is_err()
            && scenario().with_duration(Duration::MAX).is_err()
    );
    assert!(scenario().with_delay(Duration::from_secs(61)).is_err());
    let bearers = |count| "[[groups]]\nbearer = { subchannels = 1000 }\n".repeat(count);
    assert!(Scenario::from_toml(&bearers(1000)).is_ok());
    let error = Scenario::from_toml(&bearers(1001)).unwrap_err();
    assert!(error.to_string().contains("subchannels"), "{error}");
}

#[test]
fn the_number_of_groups_keeps_the_mix() {
    let incident = || Scenario::preset("incident").unwrap();
    let clients = [1, 2, 72].map(|groups| incident().with_groups(groups).unwrap().clients());
    assert_eq!(clients, [500, 540, 2 * 500 + 70 * 40]);
}

#[test]
fn a_refused_set_up_is_an_error_with_its_reason() {
    let scenario = Scenario::from_toml("[[groups]]\ntype = 'adhoc'").unwrap();
    for target in [Target::Virtual, Target::Embedded] {
        let mut options = Options::from(target);
        options.config = Some(crate::config_with(&[(
            "allow-adhoc-group-call-support",
            "false",
        )]));
        let error = fc_sim::run(&scenario, &options).unwrap_err();
        assert!(
            matches!(&error, Error::Refused { reason, .. } if reason.contains("adhoc")),
            "{error}"
        );
    }
}
