//! The server as its users meet it: HTTP and UDP on loopback, with packets made and read by hand.

mod access;
mod api;
mod bearers;
mod clients;
mod command;
mod documents;
mod floor;
mod overload;
mod protection;
mod sdp;
mod sessions;
mod support;
