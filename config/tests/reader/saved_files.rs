//! Files as editors save them give the same model as a clean file, or a message that names the cause.

use fc_config::Group;

use crate::support::{SERVICE, edit, read, refused, set, warned};

fn clean() -> String {
    edit(Group::SAMPLE_XML, "Fireground 1", "Löschzug Süd")
}

fn latin_1(text: &str) -> Vec<u8> {
    text.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

fn utf_16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn encodings_and_layouts_give_the_same_report() {
    let clean = clean();
    let marked = format!("\u{feff}{clean}");
    let declared = |encoding| edit(&clean, "UTF-8", encoding);
    let variants = [
        marked.clone().into_bytes(),
        utf_16(&marked, u16::to_le_bytes),
        utf_16(&marked, u16::to_be_bytes),
        utf_16(&declared("UTF-16"), u16::to_le_bytes),
        utf_16(&declared("UTF-16"), u16::to_be_bytes),
        declared("utf-16").into_bytes(),
        latin_1(&declared("ISO-8859-1")),
        latin_1(&format!("\r\n{}", declared("windows-1252"))),
        clean.replace('\n', "\r\n").into_bytes(),
        clean.replace('\n', "\r").into_bytes(),
        format!("\n  \n{clean}\n\n").into_bytes(),
        clean.split_once('\n').unwrap().1.into(),
        clean
            .replace("gi:", "x:")
            .replace(":gi=", ":x=")
            .into_bytes(),
        edit(
            &clean,
            "Löschzug Süd",
            "L&#246;sch<!-- - --><![CDATA[zug]]> S&#xFC;d",
        )
        .into_bytes(),
        edit(
            &clean,
            "<group",
            "<?pi?><!DOCTYPE group SYSTEM 'group.dtd'><group",
        )
        .into_bytes(),
    ];
    let expected = read(&clean);
    assert_eq!(
        Group::parse(clean.as_bytes())
            .unwrap()
            .display_name
            .unwrap()
            .text,
        "Löschzug Süd"
    );
    for (index, variant) in variants.iter().enumerate() {
        assert_eq!(read(variant), expected, "variant {index}");
    }
}

#[test]
fn an_unclear_encoding_is_named() {
    let clean = clean();
    refused(latin_1(&clean), None, "not valid UTF-8");
    assert_eq!(read(latin_1(&clean)).diagnostics()[0].line, 7);
    refused(
        edit(&clean, "UTF-8", "EBCDIC"),
        None,
        "\"EBCDIC\" is not supported",
    );
    refused(
        clean
            .chars()
            .flat_map(|c| u32::from(c).to_le_bytes())
            .collect::<Vec<_>>(),
        None,
        "UTF-32",
    );
    warned(edit(&clean, "UTF-8", "ISO-8859-1"), "looks like UTF-8");
}

#[test]
fn malformed_xml_is_refused_with_its_cause() {
    let rows = [
        (String::new(), "empty"),
        ("{\"T1\": 4}".to_owned(), "outside the root"),
        (format!("{SERVICE}<more/>"), "second root"),
        (format!("{SERVICE}\0"), "U+0000"),
        (format!("<!-- -->{SERVICE}"), "declaration must come first"),
        (
            edit(SERVICE, "</service-configuration-info>", ""),
            "ends before <service-configuration-info>",
        ),
        (edit(SERVICE, "</common>", "</Common>"), "</Common>"),
        (edit(SERVICE, "<common>", "<common><v:x/>"), "prefix \"v\""),
        (
            edit(SERVICE, "<common>", "<common v:x='1'>"),
            "prefix \"v\"",
        ),
        (edit(SERVICE, "<common>", "<common x=1>"), "not well-formed"),
        (
            edit(SERVICE, "<common>", "<common x='<'>"),
            "the attribute x",
        ),
        (edit(SERVICE, "<common>", "<common><1/>"), "not an XML name"),
        (set(SERVICE, "depth", "a & b"), "not well-formed"),
        (set(SERVICE, "depth", "&#1;"), "&#1;"),
        (set(SERVICE, "depth", "&nbsp;1"), "&nbsp;"),
    ];
    for (xml, words) in rows {
        refused(xml, None, words);
    }
}

#[test]
fn entities_are_never_expanded() {
    for definition in ["'7'", "SYSTEM 'Cargo.toml'"] {
        let doctype = format!("<!DOCTYPE x [<!ENTITY e {definition}>]><service-configuration-info");
        let xml = edit(SERVICE, "<service-configuration-info", &doctype);
        warned(&xml, "DOCTYPE");
        refused(set(&xml, "depth", "&e;"), None, "the entity &e;");
        refused(
            edit(&xml, "example.org", "&e;"),
            None,
            "the attribute domain",
        );
    }
}
