//! The small value types.

use fc_core::wire::*;
use serde_json::json;

#[test]
fn sequence_numbers_wrap() {
    let newer = |a, b| SequenceNumber(a).is_newer_than(SequenceNumber(b));
    assert_eq!(SequenceNumber(65_535).next(), SequenceNumber(0));
    assert!(newer(0, 65_535) && newer(32_767, 0));
    assert!(!newer(5, 5) && !newer(65_535, 0) && !newer(32_768, 0));
}

#[test]
fn indicator_bits_a_to_i_run_down_from_the_top() {
    use FloorIndicator as F;
    let bits = [
        F::NORMAL,
        F::BROADCAST,
        F::SYSTEM,
        F::EMERGENCY,
        F::IMMINENT_PERIL,
        F::QUEUEING,
        F::DUAL_FLOOR,
        F::TEMPORARY_GROUP,
        F::MULTI_TALKER,
    ];
    for (index, bit) in bits.into_iter().enumerate() {
        assert_eq!(bit, FloorIndicator(0x8000 >> index));
    }
    let both = F::NORMAL | F::QUEUEING;
    assert!(both.contains(F::QUEUEING) && !F::QUEUEING.contains(both));
    assert_eq!(both.without(F::NORMAL), F::QUEUEING);
    assert!((both & F::EMERGENCY).is_empty());
}

#[test]
fn codes_have_the_numbers_of_the_specification() {
    macro_rules! check {
        ($Enum:ident, $numbers:expr) => {
            assert!(
                $Enum::ALL.iter().map(|value| value.code()).eq($numbers),
                stringify!($Enum)
            );
            for &value in $Enum::ALL {
                assert_eq!($Enum::from(value.code()), value);
                assert_eq!(json!(value), json!(value.name()));
            }
            assert_eq!(
                ($Enum::from(99).code(), $Enum::from(99).name()),
                (99, "unknown")
            );
        };
    }
    check!(DenyCause, [1, 2, 3, 4, 5, 6, 7, 255]);
    check!(RevokeCause, [1, 2, 3, 4, 6, 7, 255]);
    check!(Source, 0..=3);
    check!(QueuePurpose, 0..=2);
    check!(CancelResult, [0, 1, 2, 3, 4, 5, 255]);
    check!(SessionType, [0, 1, 3, 4]);
    check!(ReasonCode, 0..=5);
    check!(ReasonCause, 0..=10);
    check!(GroupStatus, 0..=1);
}

#[test]
fn a_refusal_maps_to_its_disconnect_cause() {
    let causes = (0..=5).map(|code| ReasonCode::from(code).disconnect_cause().map(u16::from));
    assert_eq!(
        Vec::from_iter(causes),
        [None, Some(0), None, Some(1), Some(2), Some(3)]
    );
}
