//! Seeded property tests.

use fc_config::{
    Counter, Group, McdataConfig, ServiceConfig, Severity, Timer, UserProfile, Verdict,
};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::support::{SERVICE, read, set};

const SAMPLES: &[&str] = &[
    SERVICE,
    McdataConfig::SAMPLE_XML,
    UserProfile::SAMPLE_XML,
    Group::SAMPLE_XML,
];
const FRAGMENTS: &[&str] = &[
    "<",
    ">",
    "/>",
    "</",
    "&",
    ";",
    "\"",
    "'",
    "=",
    ":",
    "é",
    "音",
    "\u{301}",
    "\u{feff}",
    "\u{202e}",
    "\t",
    "\r",
    "\n",
    "<!--",
    "-->",
    "<![CDATA[",
    "]]>",
    "<?",
    "<!DOCTYPE",
    "&#x;",
    "&#32;",
    "<anyExt>",
    "<anyExt/>",
    "<x/>",
    " xmlns=''",
    " xmlns:='x'",
    " a='1'",
];

/// Whatever the input, the report is consistent and each of its forms can be made.
fn check_report(bytes: &[u8]) {
    let report = read(bytes);
    let has_error = report
        .diagnostics()
        .iter()
        .any(|fault| fault.severity == Severity::Error);
    assert_eq!(report.verdict() == Verdict::Refuse, has_error);
    assert_eq!(report.constraint_failure().is_some(), has_error);
    for fault in report.diagnostics() {
        assert!(fault.line >= 1 && fault.column >= 1 && !fault.message.is_empty());
        assert!(!fault.message.contains(char::is_control), "{fault:?}");
    }
    assert_eq!(
        report.render("a.xml", false).is_empty(),
        report.diagnostics().is_empty()
    );
    serde_json::to_string(&report).unwrap();
}

/// A value as it might be written: padded, and split by a comment, CDATA or a character reference.
fn spell(value: &str, split: Index, style: u8) -> String {
    let (head, tail) = value.split_at(split.index(value.len()));
    match style % 4 {
        0 => format!("\r\n\t {value} "),
        1 => format!("{head}<!-- 9 -->{tail}"),
        2 => format!("{head}<![CDATA[{tail} ]]>"),
        _ => format!("{head}&#{};{}", tail.as_bytes()[0], &tail[1..]),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(24_484), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_bytes_give_a_report(bytes in prop::collection::vec(any::<u8>(), 0..64)) {
        check_report(&bytes);
    }

    #[test]
    fn any_markup_gives_a_report(fragments in prop::collection::vec(select(FRAGMENTS), 0..8)) {
        check_report(fragments.concat().as_bytes());
        check_report(format!("<group{}", fragments.concat()).as_bytes());
    }

    #[test]
    fn any_damage_gives_a_report(sample in select(SAMPLES), edits in prop::collection::vec((any::<Index>(), 0..4_usize, select(FRAGMENTS)), 1..3)) {
        let mut bytes = sample.as_bytes().to_vec();
        for (at, removed, fragment) in edits {
            let at = at.index(bytes.len() - removed);
            bytes.splice(at..at + removed, fragment.bytes());
        }
        check_report(&bytes);
    }

    #[test]
    fn any_line_may_be_moved_or_repeated(sample in select(SAMPLES), from in any::<Index>(), to in any::<Index>(), keep in any::<bool>()) {
        let mut lines: Vec<_> = sample.lines().collect();
        let from = from.index(lines.len());
        let line = if keep { lines[from] } else { lines.remove(from) };
        lines.insert(to.index(lines.len()), line);
        check_report(lines.join("\n").as_bytes());
    }

    #[test]
    fn a_cut_document_is_refused(sample in select(SAMPLES), length in any::<Index>()) {
        let cut = &sample.as_bytes()[..length.index(sample.trim_end().len())];
        prop_assert_eq!(read(cut).verdict(), Verdict::Refuse);
    }

    #[test]
    fn a_written_value_is_the_effective_value(
        timer in select(Timer::ALL).prop_filter("only a group document sets it", |&timer| timer != Timer::T4),
        counter in select(Counter::ALL),
        (hours, minutes, millis, count) in (0..99_u128, 0..99_u128, 0..99_000_u128, any::<u16>()),
        (split, style) in (any::<Index>(), any::<u8>()),
    ) {
        let duration = format!("PT{hours}H{minutes}M{}.{:03}S", millis / 1000, millis % 1000);
        let xml = set(SERVICE, timer.element(), &spell(&duration, split, style));
        let xml = set(&xml, counter.element(), &spell(&count.to_string(), split, style));
        let limits = ServiceConfig::parse(xml.as_bytes()).unwrap().limits();
        prop_assert_eq!(limits.timer(timer).as_millis(), (hours * 60 + minutes) * 60_000 + millis);
        prop_assert_eq!(limits.counter(counter), count);
    }

    #[test]
    fn a_misspelt_timer_is_named_with_its_correction(timer in select(Timer::ALL), at in any::<Index>()) {
        let mut misspelt = timer.element().to_owned();
        misspelt.insert(1 + at.index(misspelt.len()), 'x');
        let sample = if timer == Timer::T4 { Group::SAMPLE_XML } else { SERVICE };
        let text = read(sample.replace(timer.element(), &misspelt)).to_string();
        prop_assert!(text.contains(&misspelt) && text.contains(&format!("did you mean <{}>?", timer.element())), "{}", text);
    }
}
