//! The server as its users meet it: HTTP and UDP on loopback, with packets made and read by hand.

mod access;
mod api;
mod bearers;
mod clients;
#[cfg(feature = "etcd")]
mod cluster;
mod command;
mod documents;
mod floor;
mod overload;
mod ports;
mod protection;
mod restarts;
mod sdp;
mod sessions;
mod stored_formats;
mod support;
mod voice;
