//! Drives a real server over UDP, set up through its control API like any integrator's.

mod arrival;
mod clock;
mod control;
mod embedded;
mod events;
mod evidence;
mod http;
mod legs;
mod losses;
mod pump;
mod sockets;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "portable.rs")]
mod system;

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;

use mio::Waker;
use serde_json::json;
use ureq::http::Method;

use crate::address::AddressBook;
use crate::capture::Capture;
use crate::check::Tap;
use crate::error::Error;
use crate::options::{Options, Target, limits_of};
use crate::plan::Plan;
use crate::report::{Conditions, Report, TargetKind};
use crate::scenario::Script;
use crate::stats::Progress;
use crate::world::{Outcome, World};
use clock::Clock;
use control::{Control, Prefix, local_addresses};
use embedded::Embedded;
use events::Heard;
use evidence::Evidence;
use http::Http;
use losses::Losses;
use pump::{Health, Mail, Pump};
use sockets::Sockets;

/// Connections that carry commands.
const LANES: usize = 4;

pub(crate) fn run(
    script: &Script,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, Error> {
    let given_limits = options.limits()?;
    let (embedded, urls) = match &options.target {
        Target::Remote(urls) => (None, urls.clone()),
        _ => {
            let server = Embedded::start(options)?;
            let url = server.control.to_string();
            (Some(server), vec![url])
        }
    };
    let (http, prefix) = (Arc::new(Http::new(&urls, options)?), Prefix::unique());
    let mut plan = Plan::new(script, limits_of(&http.first_contact("/v1/config")?.body)?);
    let mut notes = Vec::new();
    if options.config.is_some() && plan.limits != given_limits {
        notes.push(
            "the server has another configuration than the one given, and keeps its own".to_owned(),
        );
    }
    let server = find_server(&http, &prefix)?;
    let mut sockets = Sockets::open(server, &plan, options.separate_sockets)?;
    if plan.has_nat() && !sockets.is_shared {
        plan.remove_nat();
        notes.push("no client is behind NAT, since each has a socket of its own".to_owned());
    }
    let addresses = AddressBook::new(&plan, sockets.layout());
    let control = Control {
        http: &http,
        prefix: &prefix,
        plan: &plan,
        addresses: &addresses,
    };

    let before = Losses::of_servers(&http);
    let (outcome, health, capture) = drive(&http, &control, &mut sockets, options, progress)?;
    let lost = Losses::between(&before, &Losses::of_servers(&http));
    notes.extend(capture.map(Capture::finish).transpose()?.flatten());

    let has_sessions = plan.members.iter().any(|member| member.pre_established);
    let evidence = Evidence {
        health,
        own: sockets.losses(),
        server: lost,
        is_path_lossless: server.ip().is_loopback() || options.lossless_path,
        is_ordered: sockets.is_ordered,
        needs_events: has_sessions || urls.len() > 1,
    };
    let target = if embedded.is_some() {
        TargetKind::Embedded
    } else {
        TargetKind::Remote
    };
    let conditions = Conditions {
        target,
        doubt: evidence.doubt(),
        machine: Some(evidence.machine(&outcome.stats)),
        notes,
    };
    Ok(Report::new(&plan, outcome, conditions))
}

/// Learns where the server takes datagrams, from a session that has no address yet.
fn find_server(http: &Http, prefix: &Prefix) -> Result<SocketAddr, Error> {
    let path = format!("/v1/sessions/{}", prefix.name("probe"));
    let reply = http.request(&Method::PUT, &path, Some(&json!({})))?;
    http.request(&Method::DELETE, &path, None)?;
    let refused = || Error::Refused {
        command: "put session".to_owned(),
        reason: reply.problem(),
    };
    let server = local_addresses(&reply.json()).ok_or_else(refused)?.floor;
    if http.is_loopback && !server.ip().is_loopback() {
        let ip = server.ip();
        return Err(Error::Server(format!(
            "the server takes its traffic at {ip}; name it by an address other than loopback to allow that"
        )));
    }
    Ok(server)
}

fn drive(
    http: &Arc<Http>,
    control: &Control<'_>,
    sockets: &mut Sockets,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<(Outcome, Health, Option<Capture>), Error> {
    let clock = Clock::start();
    let capture = options
        .pcap
        .as_deref()
        .map(|path| Capture::create(path, clock.origin))
        .transpose()?;
    let (post, mail) = mpsc::channel();
    let post = Post {
        sender: post,
        waker: Arc::new(sockets.waker()?),
    };
    let is_over = listen(Arc::clone(http), control.prefix.clone(), post.clone())?;
    let (world, health, capture) = thread::scope(|scope| {
        let lane = |_| {
            let ((lane, commands), post) = (mpsc::channel(), post.clone());
            scope.spawn(move || {
                commands
                    .iter()
                    .for_each(|command| post.send(Mail::Answer(command, control.execute(command))))
            });
            lane
        };
        let world = World::new(control.plan, control.addresses, Tap::SOCKETS);
        let lanes = (0..LANES).map(lane).collect();
        let mut pump = Pump {
            world,
            control,
            sockets,
            clock,
            capture,
            lanes,
            mail,
            health: Health::default(),
        };
        pump.run(options, progress);
        (pump.world.finish(), pump.health, pump.capture)
    });
    is_over.store(true, Ordering::Relaxed);
    Ok((world?, health, capture))
}

#[derive(Clone)]
struct Post {
    sender: mpsc::Sender<Mail>,
    waker: Arc<Waker>,
}

impl Post {
    /// Mail that comes after the run has ended is of no interest.
    fn send(&self, mail: Mail) {
        let _ = self.sender.send(mail);
        let _ = self.waker.wake();
    }
}

/// Follows the events on a thread, which ends by itself soon after the flag is set.
fn listen(http: Arc<Http>, prefix: Prefix, post: Post) -> Result<Arc<AtomicBool>, Error> {
    let stream = (0..5)
        .find_map(|_| http.events(None))
        .ok_or_else(|| Error::Server("cannot open the server's event stream".to_owned()))?;
    let flag = Arc::new(AtomicBool::new(false));
    let is_over = Arc::clone(&flag);
    let tell = move |heard| {
        if heard != Heard::Other {
            post.send(Mail::Heard(heard));
        }
        !is_over.load(Ordering::Relaxed)
    };
    let thread = thread::Builder::new().name("fc-sim-events".to_owned());
    thread
        .spawn(move || events::follow(&http, &prefix, stream, tell))
        .map_err(Error::io("start a thread"))?;
    Ok(flag)
}
