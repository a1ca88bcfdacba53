//! Any text parses without a panic, and the answer to any offer says what was agreed.

#![no_main]

use std::net::SocketAddr;

use fc_core::sdp::{Description, FloorParameters, Terms, negotiate};

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(parameters) = text.parse::<FloorParameters>() {
        assert_eq!(parameters.to_string().parse().ok(), Some(parameters));
    }
    let offer = match Description::parse(text) {
        Ok(offer) => offer,
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    let mut terms = Terms::default();
    (terms.queueing, terms.accept_implicit_request, terms.granted) = (true, true, true);
    let agreed = negotiate(offer.parameters(), &terms);
    let [floor, media] = [5002, 5000].map(|port| SocketAddr::from(([127, 0, 0, 1], port)));
    let text = offer.answer(floor, media, &agreed);
    let is_one_line = |line: &str| !line.contains(['\r', '\n']);
    assert!(
        text.split("\r\n").all(is_one_line),
        "the offer broke a line of {text:?}"
    );

    let answer = Description::parse(&text).expect("the answer can be read");
    assert_eq!(answer.parameters(), &agreed);
    assert_eq!(answer.floor_line(), offer.floor_line());
    assert_eq!(answer.floor_address(), offer.floor_line().map(|_| floor));
    if answer.media_line().is_some() {
        assert_eq!(answer.media_line(), offer.media_line());
        assert_eq!(answer.media_address(), Some(media));
        assert_eq!(answer.voice_payload_type(), offer.voice_payload_type());
        assert_eq!(answer.is_srtp(), offer.is_srtp());
    }
});
